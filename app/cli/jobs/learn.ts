import { existsSync } from 'node:fs';
import { autoFeatures } from '../../../operators/features/auto-features.js';
import { joinLabels } from '../../../operators/join-labels.js';
import { label } from '../../../operators/label.js';
import { score } from '../../../operators/score.js';
import { train } from '../../../operators/train.js';
import { UsageError } from '../../../src/errors.js';
import { type Blueprint, linear, mlp } from '../../../src/learning/blueprint.js';
import { headOf, predictsClasses } from '../../../src/learning/heads.js';
import { NNEstimator } from '../../../src/nnframes/estimator.js';
import { FITTED } from '../../../src/nnframes/fitted.js';
import { estimatorFrom } from '../../../src/nnframes/learnable.js';
import { Adam } from '../../../src/nnframes/optim-methods.js';
import { readFrom, type Step } from '../../../src/runtime/graph.js';
import { defineJob } from '../../../src/runtime/job.js';
import { isEndless, sourceAt } from '../../addresses.js';
import type { LearnFlags } from '../learn.js';
import { writeScores } from './output.js';

/** The job that `freshet learn` runs. */
export default defineJob(async (flags: LearnFlags & { source: string }) => {
  const rows = readFrom(sourceAt(flags.source, flags));
  const labelled = rows.pipe(labelsFor(flags));
  const blueprint = blueprintNamed(flags.model);
  const learning = blueprint
    ? labelled.pipe(featuresFor(flags), train(tuned(estimatorFor(blueprint), flags)))
    : labelled.pipe(train(tuned(await estimatorAt(flags), flags)));
  return flags.out === undefined
    ? learning
    : [learning, rows.pipe(score(), writeScores(flags.out, flags))];
});

function featuresFor({ features, ignore = [], metadata = [], id, format }: LearnFlags): Step {
  if (format === 'images')
    throw new UsageError('Images need a model that takes them. Give --model FILE.');
  const parts = features ? [] : metadata.map((part) => `_${part}`);
  const ignored = [...new Set([...ignore, ...parts, ...(id === undefined ? [] : [id])])];
  return autoFeatures({
    columns: features?.toSorted(),
    ignore: ignored.length > 0 ? ignored.sort() : undefined,
  });
}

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

function estimatorFor(model: Blueprint): NNEstimator {
  const deep = model.hidden.length > 0;
  return new NNEstimator(model)
    .setTask('auto')
    .setBatchSize(deep ? 4 : 1)
    .setReplay(deep ? 28 : 0);
}

async function estimatorAt(flags: LearnFlags): Promise<NNEstimator> {
  const { model, bare } = await (await import('../model-file.js')).modelAt(flags.model, flags);
  if (!bare) return estimatorFrom(model);
  if (!flags.features && flags.format !== 'images' && (flags.id !== undefined || flags.ignore))
    throw new UsageError(
      `${flags.model} takes its inputs in a fixed order. Name them with --features.`,
    );
  const { network } = model[FITTED]().state;
  const task = predictsClasses(network)
    ? 'classification'
    : headOf(network) === 'single'
      ? 'regression'
      : 'auto';
  return new NNEstimator(model).setTask(task).setOptimMethod(new Adam()).setBatchSize(32);
}

function tuned(estimator: NNEstimator, flags: LearnFlags): NNEstimator {
  const { task, batchSize, replay, engine, seed, learningRate } = flags;
  if (task !== undefined) estimator.setTask(task);
  if (batchSize !== undefined) estimator.setBatchSize(batchSize);
  if (replay !== undefined) estimator.setReplay(replay);
  if (engine !== undefined) estimator.setEngine(engine);
  if (seed !== undefined) estimator.setSeed(seed);
  if (learningRate !== undefined) estimator.setLearningRate(learningRate);
  return estimator;
}

/** Undefined for the path of a model. */
function blueprintNamed(name: string): Blueprint | undefined {
  if (name === 'linear') return linear();
  if (name === 'auto' || name === 'mlp') return mlp([64, 32]);
  if (/^mlp:\d+(,\d+)*$/.test(name)) return mlp(name.slice(4).split(',').map(Number));
  if (existsSync(name)) return undefined;
  throw new UsageError(
    `--model is "${name}", and there is no such file. Give auto, linear, the widths of hidden layers as in mlp:64,32, or a saved model.`,
  );
}
