import { existsSync } from 'node:fs';
import { UsageError } from '../../../src/errors.js';
import { linear, mlp } from '../../../src/learning/blueprint.js';
import { headOf, predictsClasses } from '../../../src/learning/heads.js';
import { NNEstimator } from '../../../src/nnframes/estimator.js';
import { FITTED } from '../../../src/nnframes/fitted.js';
import { raceFrom } from '../../../src/nnframes/learnable.js';
import { Adam } from '../../../src/nnframes/optim-methods.js';
import { autoModel, type EstimatorRace, race } from '../../../src/nnframes/race.js';
import type { LearnFlags } from '../learn.js';

/** What `--model` names, unless it is the path of a model. */
export function raceNamed(name: string): EstimatorRace | undefined {
  if (name === 'auto') return autoModel();
  if (name === 'linear') return race([new NNEstimator(linear()).setTask('auto')]);
  if (/^mlp(:\d+(,\d+)*)?$/.test(name)) {
    const widths = name === 'mlp' ? [64, 32] : name.slice(4).split(',').map(Number);
    return race([new NNEstimator(mlp(widths)).setTask('auto').setBatchSize(4).setReplay(28)]);
  }
  if (existsSync(name)) return undefined;
  throw new UsageError(
    `--model is "${name}", and there is no such file. Give auto, linear, the widths of hidden layers as in mlp:64,32, or a saved model.`,
  );
}

export async function raceAt(flags: LearnFlags): Promise<EstimatorRace> {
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
  const { network } = model[FITTED]().state;
  const task = predictsClasses(network)
    ? 'classification'
    : headOf(network) === 'single'
      ? 'regression'
      : 'auto';
  const estimator = new NNEstimator(model)
    .setTask(task)
    .setOptimMethod(new Adam())
    .setBatchSize(32);
  return race([
    flags.model.toLowerCase().endsWith('.onnx') ? estimator.setRawPrediction(true) : estimator,
  ]);
}

/** In a race, each option holds for every candidate. */
export function tuned(estimator: NNEstimator, flags: LearnFlags): NNEstimator {
  const { task, batchSize, replay, engine, seed, learningRate, weight, classWeights } = flags;
  if (task !== undefined) estimator.setTask(task);
  if (batchSize !== undefined) estimator.setBatchSize(batchSize);
  if (replay !== undefined) estimator.setReplay(replay);
  if (engine !== undefined) estimator.setEngine(engine);
  if (seed !== undefined) estimator.setSeed(seed);
  if (learningRate !== undefined) estimator.setLearningRate(learningRate);
  if (weight !== undefined) estimator.setWeightCol(weight);
  if (classWeights)
    estimator.setClassWeights(classWeights === 'balanced' ? classWeights : new Map(classWeights));
  return estimator;
}
