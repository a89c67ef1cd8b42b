import { modelTopic } from '../../../connectors/kafka/model-topic.js';
import { score } from '../../../operators/score.js';
import type { HeldScorer } from '../../../operators/score/scorers.js';
import { Pass } from '../../../src/frames/pass.js';
import { silentLogger } from '../../../src/log.js';
import { readFrom, type Step } from '../../../src/runtime/graph.js';
import { defineJob } from '../../../src/runtime/job.js';
import { isEndless, sourceAt } from '../../addresses.js';
import type { ScoreFlags } from '../score.js';
import { writeScores } from './output.js';

export type ScoreParams = ScoreFlags & { source: string };

/** The job that `freshet score` runs. Here `job` is a URL. */
export default defineJob(async (flags: ScoreParams) =>
  readFrom(sourceAt(flags.source, flags)).pipe(
    await scorerFor(flags),
    writeScores(flags.out, flags),
  ),
);

/**
 * The columns that the model has learned as text, for the source to read as such. Left to itself, it
 * would take a column of mostly numeric codes for numbers, and reject the rest. Likewise for
 * nested objects, whose strings the model itself reads as it learned them.
 */
export async function textColumnsFor(flags: ScoreParams): Promise<ScoreFlags['learnedTypes']> {
  if (flags.format === 'images') return [];
  const { definition } = await scorerFor(flags);
  const scorer = (await definition.create(new Pass(silentLogger).context())) as HeldScorer;
  try {
    return [...((await scorer.current())?.columns ?? [])].filter(
      ([, type]) => type === 'text' || type === 'mixed',
    );
  } finally {
    await scorer.close();
  }
}

async function scorerFor(flags: ScoreParams): Promise<Step> {
  const { source, store, name, job, model, threshold, explain, interval } = flags;
  return model === undefined
    ? score({
        ...(flags.modelTopic === undefined ? { store } : { from: modelTopic(flags.modelTopic) }),
        name,
        threshold,
        explain,
        interval,
        job: job === undefined ? undefined : new URL(job),
        allowEmpty: isEndless(source, flags),
      })
    : score({
        model: (await (await import('../model-file.js')).modelAt(model, flags, true)).model,
        threshold,
        explain,
        interval,
      });
}
