import { modelTopic } from '../../../connectors/kafka/model-topic.js';
import { score } from '../../../operators/score.js';
import { readFrom } from '../../../src/runtime/graph.js';
import { defineJob } from '../../../src/runtime/job.js';
import { isEndless, sourceAt } from '../../addresses.js';
import type { ScoreFlags } from '../score.js';
import { writeScores } from './output.js';

/** The job that `freshet score` runs. Here `job` is a URL. */
export default defineJob(async (flags: ScoreFlags & { source: string }) => {
  const { source, store, name, job, model } = flags;
  const scorer =
    model === undefined
      ? score({
          ...(flags.modelTopic === undefined ? { store } : { from: modelTopic(flags.modelTopic) }),
          name,
          job: job === undefined ? undefined : new URL(job),
          allowEmpty: isEndless(source, flags),
        })
      : score({ model: (await (await import('../model-file.js')).modelAt(model, flags)).model });
  return readFrom(sourceAt(source, flags)).pipe(scorer, writeScores(flags.out, flags));
});
