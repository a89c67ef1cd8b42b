import { isKafka } from '../../../connectors/kafka/address.js';
import { detectDrift } from '../../../operators/detect-drift.js';
import { autoFeatures } from '../../../operators/features/auto-features.js';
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
import { type EstimatorRace, race } from '../../../src/nnframes/race.js';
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
  const [columns, ignore] = [flags.features?.toSorted(), ignoredBy(flags)];
  const labelled = rows.pipe(labelsFor(flags), detectDrift({ columns, ignore }));
  const named = raceNamed(flags.model);
  if (named && flags.format === 'images')
    throw new UsageError('Images need a model that takes them. Give --model FILE.');
  const trainer = train(
    (named ?? (await raceAt(flags))).map((candidate) => tuned(candidate, flags)),
    {
      window: flags.window,
      threshold: flags.threshold,
      publishIf: flags.publish === 'no-worse' ? noWorse() : undefined,
    },
  );
  const learning = named
    ? labelled.pipe(autoFeatures({ columns, ignore }), trainer)
    : labelled.pipe(trainer);
  if (flags.out === undefined) return learning;
  // On a topic, scores must not wait for learning.
  const backtest = !isKafka(flags.source) && flags.publish !== 'no-worse';
  return [learning, rows.pipe(score({ backtest }), writeScores(flags.out, flags))];
});

async function raceAt(flags: LearnFlags): Promise<EstimatorRace> {
  const { model, bare } = await (await import('../model-file.js')).modelAt(flags.model, flags);
  if (!bare) return raceFrom(model);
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
