import { autoFeatures } from '../../../operators/features/auto-features.js';
import { label } from '../../../operators/label.js';
import { score } from '../../../operators/score.js';
import { train } from '../../../operators/train.js';
import { writeTo } from '../../../operators/write-to.js';
import { UsageError } from '../../../src/errors.js';
import { type Blueprint, linear, mlp } from '../../../src/learning/blueprint.js';
import { NNEstimator } from '../../../src/nnframes/estimator.js';
import { readFrom } from '../../../src/runtime/graph.js';
import { defineJob } from '../../../src/runtime/job.js';
import { sinkAt, sourceAt } from '../../addresses.js';
import type { LearnFlags } from '../learn.js';

/** The job that `freshet learn` runs. */
export default defineJob((flags: LearnFlags & { source: string }) => {
  const ignore = [...(flags.ignore ?? []), ...(flags.id === undefined ? [] : [flags.id])];
  const rows = readFrom(sourceAt(flags.source, flags));
  const learning = rows.pipe(
    label(flags.label, { time: flags.time, delay: flags.labelDelay, timeUnit: flags.timeUnit }),
    autoFeatures({
      columns: flags.features?.toSorted(),
      ignore: ignore.length > 0 ? ignore.sort() : undefined,
    }),
    train(estimatorFor(flags)),
  );
  return flags.out === undefined
    ? learning
    : [learning, rows.pipe(score(), writeTo(sinkAt(flags.out)))];
});

function estimatorFor(flags: LearnFlags): NNEstimator {
  const model = blueprintNamed(flags.model);
  const deep = model.hidden.length > 0;
  const estimator = new NNEstimator(model)
    .setTask(flags.task ?? 'auto')
    .setBatchSize(flags.batchSize ?? (deep ? 4 : 1))
    .setReplay(flags.replay ?? (deep ? 28 : 0))
    .setEngine(flags.engine ?? 'auto');
  if (flags.seed !== undefined) estimator.setSeed(flags.seed);
  if (flags.learningRate !== undefined) estimator.setLearningRate(flags.learningRate);
  return estimator;
}

function blueprintNamed(name: string): Blueprint {
  if (name === 'linear') return linear();
  if (name === 'auto' || name === 'mlp') return mlp([64, 32]);
  if (/^mlp:\d+(,\d+)*$/.test(name)) return mlp(name.slice(4).split(',').map(Number));
  throw new UsageError(
    `--model is "${name}". Give auto, linear, or the widths of hidden layers, as in mlp:64,32.`,
  );
}
