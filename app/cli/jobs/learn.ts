import { isKafka } from '../../../connectors/kafka/address.js';
import { detectDrift } from '../../../operators/detect-drift.js';
import { autoFeatures } from '../../../operators/features/auto-features.js';
import { embed } from '../../../operators/features/embed.js';
import { score } from '../../../operators/score.js';
import { train } from '../../../operators/train.js';
import { UsageError } from '../../../src/errors.js';
import { headOf, predictsClasses } from '../../../src/learners/network/heads.js';
import { networkIn } from '../../../src/learners/network/model.js';
import { noWorse } from '../../../src/learning/publish-gate.js';
import { NNEstimator } from '../../../src/nnframes/estimator.js';
import { FITTED } from '../../../src/nnframes/fitted.js';
import { raceFrom } from '../../../src/nnframes/learnable.js';
import { Adam } from '../../../src/nnframes/optim-methods.js';
import { type EstimatorRace, LEARNINGS, race } from '../../../src/nnframes/race.js';
import { readFrom } from '../../../src/runtime/graph.js';
import { defineJob } from '../../../src/runtime/job.js';
import { sourceAt } from '../../addresses.js';
import { raceNamed, tuned } from '../../estimators.js';
import { ignoredBy } from '../column-flags.js';
import type { LearnFlags } from '../learn.js';
import { labelsFor } from './labels.js';
import { writeScores } from './output.js';

/** The job that `freshet learn` runs. */
export default defineJob(async (flags: LearnFlags & { source: string }) => {
  const rows = readFrom(sourceAt(flags.source, flags));
  const { label, explain } = flags;
  const findsAnomalies = flags.task === 'anomaly';
  const labelling = label === undefined ? [] : [labelsFor({ ...flags, label })];
  const columns = flags.features?.toSorted();
  const ignore = ignoredBy(
    findsAnomalies && label ? { ...flags, ignore: [...(flags.ignore ?? []), label] } : flags,
  );
  if (findsAnomalies && flags.labels !== undefined)
    throw new UsageError(
      'With --task anomaly, only a label in the rows themselves can judge. Leave out --labels.',
    );
  const named = raceNamed(findsAnomalies && flags.model === 'auto' ? 'anomaly' : flags.model);
  if (named && flags.format === 'images' && !flags.embed)
    throw new UsageError(
      'Images need a model that takes them. Give --model FILE, or --embed image=MODEL.',
    );
  const candidates = named ?? (await raceAt(flags));
  if (findsAnomalies && candidates[LEARNINGS]().settings.task !== 'anomaly')
    throw new UsageError(
      `${flags.model} learns from labels, so cannot find anomalies. Leave out --model.`,
    );
  const trainer = train(
    candidates.map((candidate) => tuned(candidate, flags)),
    {
      window: flags.window,
      threshold: flags.threshold,
      interval: flags.interval,
      publishIf: flags.publish === 'no-worse' ? noWorse() : undefined,
    },
  );
  const features = [
    detectDrift({ columns, ignore }),
    ...Object.entries(flags.embed ?? {}).map(([column, model]) => embed({ column, model })),
    ...(named ? [autoFeatures({ columns, ignore })] : []),
  ];
  // A label that only judges is taken once the features are made, so that none is made of it.
  const steps = findsAnomalies ? [...features, ...labelling] : [...labelling, ...features];
  const learning = steps.reduce((stream, step) => stream.pipe(step), rows).pipe(trainer);
  if (flags.out === undefined) return learning;
  // On a topic, scores must not wait for learning.
  const backtest = !isKafka(flags.source) && flags.publish !== 'no-worse';
  return [learning, rows.pipe(score({ backtest, explain }), writeScores(flags.out, flags))];
});

async function raceAt(flags: LearnFlags): Promise<EstimatorRace> {
  const { model, bare } = await (await import('../model-file.js')).modelAt(flags.model, flags);
  if (!bare || !networkIn(model[FITTED]().state)) return raceFrom(model);
  if (
    !flags.features &&
    flags.format !== 'images' &&
    (flags.id ?? flags.ignore ?? flags.weight) !== undefined
  )
    throw new UsageError(
      `${flags.model} takes its inputs in a fixed order. Name them with --features.`,
    );
  const network = networkIn(model[FITTED]().state)!;
  const isOnnx = flags.model.toLowerCase().endsWith('.onnx');
  const task = predictsClasses(network)
    ? 'classification'
    : headOf(network) === 'single' && !isOnnx
      ? 'regression'
      : 'auto';
  const estimator = new NNEstimator(model)
    .setTask(task)
    .setOptimMethod(new Adam())
    .setBatchSize(32);
  return race([estimator.setRawPrediction(isOnnx)]);
}
