import { score } from '../../../operators/score.js';
import { writeTo } from '../../../operators/write-to.js';
import { readFrom } from '../../../src/runtime/graph.js';
import { defineJob } from '../../../src/runtime/job.js';
import { isEndless, sinkAt, sourceAt } from '../../addresses.js';
import type { ScoreFlags } from '../score.js';

/** The job that `freshet score` runs. Here `job` is a URL. */
export default defineJob(
  ({ source, store, name, job, out, ...flags }: ScoreFlags & { source: string }) =>
    readFrom(sourceAt(source, flags)).pipe(
      score({
        store,
        name,
        job: job === undefined ? undefined : new URL(job),
        allowEmpty: isEndless(source, flags),
      }),
      writeTo(sinkAt(out, flags)),
    ),
);
