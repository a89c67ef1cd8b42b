import { UsageError } from '../../../src/errors.js';
import type { Plan } from '../../../src/runtime/plan.js';
import { isTrainer } from '../../../src/runtime/roles.js';
import type { Running } from '../../../src/runtime/status.js';
import type { Summary } from '../../../src/runtime/summary.js';
import type { Store } from '../../../src/store/store.js';
import { Forwarder } from '../messages/forwarder.js';
import type { ModelTopic } from '../model-topic.js';
import { groupTopicsOf } from './group-topics.js';
import { ScoringWorker } from './scoring-worker.js';
import { type TrainerSettings, TrainingWorker } from './training-worker.js';

/** Runs a job as one of a group's workers. */
export async function runWorker(
  plan: Plan,
  store: Store,
  settings: Omit<TrainerSettings, 'prefix' | 'offered'> & { readonly modelTopic?: ModelTopic },
  watch: (worker: Running) => Promise<Summary>,
): Promise<Summary> {
  const { modelTopic, group, signal, log, epochs } = settings;
  const trains = plan.operators.some(({ definition }) => isTrainer(definition));
  if (trains && !modelTopic)
    throw new UsageError(
      'Trainers that share a group need a topic for their model. Give --model-topic.',
    );
  if (trains && !/^[\w.-]+$/.test(group))
    throw new UsageError(
      `The group "${group}" also names topics. Use letters, digits, dots, dashes and underscores.`,
    );
  const topics = await groupTopicsOf(plan, signal, log);
  try {
    if (epochs > 1 && !topics.ends)
      throw new UsageError('--epochs needs an input that ends. Give --until-end.');
    if (!trains) return await watch(new ScoringWorker(plan, topics, store, settings));
    let worker: TrainingWorker | undefined;
    return await Forwarder.during(
      modelTopic!,
      store.models,
      { signal, log, publishes: () => worker?.publishes === true },
      (stopping, models) =>
        watch(
          (worker = new TrainingWorker(plan, topics, store, {
            ...settings,
            signal: stopping,
            offered: (name, kind) => models.offered(name, kind),
            prefix: `${modelTopic!.address.topics[0]}-${group}`,
          })),
        ),
    );
  } finally {
    topics.cluster.close();
  }
}
