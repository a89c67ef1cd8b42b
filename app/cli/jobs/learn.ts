import { autoFeatures } from '../../../operators/features/auto-features.js';
import { joinLabels } from '../../../operators/join-labels.js';
import { label } from '../../../operators/label.js';
import { score } from '../../../operators/score.js';
import { train } from '../../../operators/train.js';
import { writeTo } from '../../../operators/write-to.js';
import { UsageError } from '../../../src/errors.js';
import { type Blueprint, linear, mlp } from '../../../src/learning/blueprint.js';
import { NNEstimator } from '../../../src/nnframes/estimator.js';
import { readFrom, type Step } from '../../../src/runtime/graph.js';
import { defineJob } from '../../../src/runtime/job.js';
import { isEndless, sinkAt, sourceAt } from '../../addresses.js';
import type { LearnFlags } from '../learn.js';

/** The job that `freshet learn` runs. */
export default defineJob((flags: LearnFlags & { source: string }) => {
  const metadata = flags.features ? [] : (flags.metadata ?? []).map((part) => `_${part}`);
  const ignore = [
    ...new Set([
      ...(flags.ignore ?? []),
      ...metadata,
      ...(flags.id === undefined ? [] : [flags.id]),
    ]),
  ];
  const rows = readFrom(sourceAt(flags.source, flags));
  const learning = rows.pipe(
    labelsFor(flags),
    autoFeatures({
      columns: flags.features?.toSorted(),
      ignore: ignore.length > 0 ? ignore.sort() : undefined,
    }),
    train(estimatorFor(flags)),
  );
  return flags.out === undefined
    ? learning
    : [learning, rows.pipe(score(), writeTo(sinkAt(flags.out, flags)))];
});

function labelsFor(flags: LearnFlags & { source: string }): Step {
  const { labels, id, time, timeUnit, maxWaiting, labelTime, defaultLabel } = flags;
  if (labels === undefined) {
    if ([flags.labelWindow, defaultLabel, labelTime].every((flag) => flag === undefined))
      return label(flags.label, { time, delay: flags.labelDelay, timeUnit, maxWaiting });
    throw new UsageError(
      '--label-window, --default-label and --label-time are for labels on their own stream. Name it with --labels.',
    );
  }
  if (id === undefined)
    throw new UsageError(
      '--labels needs the column that pairs labels with rows. Give --id COLUMN.',
    );
  if (flags.labelDelay !== undefined)
    throw new UsageError(
      '--label-delay is for labels that come with their rows. With --labels, give --label-window.',
    );
  if (labels === '-' && flags.source === '-')
    throw new UsageError(
      'Rows and labels cannot both come from standard input. Put one in a file.',
    );
  // The labels may be in another format than the rows, and --limit counts rows alone.
  const types = Object.entries(flags.types ?? {}).filter(([name]) =>
    [id, flags.label, labelTime ?? time].includes(name),
  );
  const from = sourceAt(labels, {
    ...flags,
    ...{ format: undefined, limit: undefined, types: Object.fromEntries(types) },
    follow: flags.follow ?? (isEndless(flags.source, flags) || undefined),
    group: flags.group && `${flags.group}-labels`,
  });
  const window = flags.labelWindow;
  return joinLabels(flags.label, {
    from,
    id,
    window,
    defaultLabel,
    time,
    labelTime,
    timeUnit,
    maxWaiting,
  });
}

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
