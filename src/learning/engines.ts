import type { Engine, EngineSetup, Loss, Network } from '../engines/engine.js';
import { loadEngine } from '../engines/load.js';
import { UsageError } from '../errors.js';
import type { Logger } from '../log.js';
import type { Task } from '../metrics/report.js';
import { Blueprint, layOut } from './blueprint.js';
import { activationOf, headOf, withProbabilities } from './heads.js';
import type { Layout } from './examples.js';
import type { LearningSettings } from './settings.js';

/** Makes the training engines of one model. */
export interface Engines {
  /** The size of the model's output, unless it is a blueprint and can grow. */
  readonly outputs: number | undefined;
  /** Whether a classifier's outputs become probabilities only by a softmax or sigmoid, which its engine adds. */
  readonly logits: boolean;
  /** The loss of a network with this many outputs. */
  lossFor(outputs: number, task: Task): Loss;
  create(network: Network, task: Task): Engine;
}

/** Which inputs of a model are sparse. A single vector may feed several. */
export function sparseInputs(layout: Layout): boolean[] {
  return layout.map((size) => size === 0);
}

/** Chooses and loads the engine, which is the only part of training that must be awaited. */
export async function loadEngines(
  settings: LearningSettings,
  layout: Layout,
  log: Logger,
): Promise<Engines> {
  const { model, optimizer } = settings;
  const setup = (network: Network, loss: Loss): EngineSetup => ({
    network,
    sparse: sparseInputs(layout),
    training: { loss, optimizer },
  });
  if (model instanceof Blueprint && layout.length > 1) {
    throw new UsageError(
      `${model.toString()} reads one feature column, not ${layout.length}. Join them with assemble().`,
    );
  }
  const logits = !(model instanceof Blueprint) && givesLogits(model, settings);
  const form = (network: Network, task: Task | 'auto'): Network =>
    logits && task !== 'regression' ? withProbabilities(network) : network;
  const sample = setup(
    model instanceof Blueprint ? layOut(model, 'regression', 1, 1) : form(model, settings.task),
    settings.loss ?? 'mse',
  );
  const factory = await loadEngine(sample, settings.engine, log);
  const probe = factory({ ...sample, training: undefined });
  const outputs = model instanceof Blueprint ? undefined : probe.outputSize;
  if (probe.name === 'fused') log.info('Training on the fused engine.');
  probe.dispose();

  const lossFor = (size: number, task: Task): Loss => {
    if (settings.loss && !(settings.loss === 'sparseCrossEntropy' && size === 1))
      return settings.loss;
    if (task === 'regression') return 'mse';
    return size === 1 ? 'binaryCrossEntropy' : 'sparseCrossEntropy';
  };
  return {
    outputs,
    logits,
    lossFor,
    create: (network, task) =>
      factory(
        setup(form(network, task), lossFor(outputs ?? network.weights.at(-1)!.shape[0], task)),
      ),
  };
}

function givesLogits(
  network: Network,
  { loss = 'sparseCrossEntropy', logits }: LearningSettings,
): boolean {
  const head = headOf(network);
  if (head === 'single')
    return loss === 'binaryCrossEntropy'
      ? logits
      : loss === 'sparseCrossEntropy' && activationOf(network) === 'linear';
  if (loss !== 'sparseCrossEntropy' || head === 'softmax') return false;
  return logits || head === 'logSoftmax' || head === 'linear';
}
