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
 * What the source is told of the model: how its rows were read, and its columns. Left to itself, a source
 * would take a column of mostly numeric codes for numbers, and reject the rest, so it is told which are
 * text. The others go by their values, and the model itself reads them as it learned them.
 */
export async function typingFor(
  flags: ScoreParams,
): Promise<Pick<ScoreFlags, 'learnedTypes' | 'learnedReading'>> {
  if (flags.format === 'images') return {};
  const { definition } = await scorerFor(flags);
  const scorer = (await definition.create(new Pass(silentLogger).context())) as HeldScorer;
  try {
    const model = await scorer.current();
    return {
      learnedTypes: Array.from(model?.columns ?? [], ([name, type]) => [
        name,
        type === 'text' ? type : 'mixed',
      ]),
      learnedReading: model?.snapshot.reading,
    };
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
