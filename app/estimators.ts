import { anomalyDetector } from '../src/learners/anomaly/detector.js';
import { existsSync } from 'node:fs';
import type { EngineName } from '../src/learners/network/engines/engine.js';
import { UsageError } from '../src/errors.js';
import { linear, mlp } from '../src/learners/network/spec.js';
import { boostedTrees } from '../src/learners/trees/boosted-trees.js';
import type { ClassValue } from '../src/learning/classes.js';
import type { AnyTask } from '../src/stats/report.js';
import { NNEstimator } from '../src/nnframes/estimator.js';
import { autoModel, type EstimatorRace, race } from '../src/nnframes/race.js';

/** What the command line and SQL can say about an estimator. */
export interface Tuning {
  readonly task?: AnyTask;
  readonly batchSize?: number;
  readonly replay?: number;
  readonly learningRate?: number;
  readonly seed?: number;
  readonly weight?: string;
  readonly classWeights?: 'balanced' | [string, number][];
  readonly classes?: readonly ClassValue[];
  readonly engine?: EngineName;
}

/** What `--model` names, unless it is the path of a model. */
export function raceNamed(name: string, option = '--model'): EstimatorRace | undefined {
  if (name === 'auto') return autoModel();
  if (name === 'linear') return race([new NNEstimator(linear()).setTask('auto')]);
  if (name === 'anomaly') return race([anomalyDetector()]);
  if (name === 'trees') return race([boostedTrees()]);
  if (/^mlp(:\d+(,\d+)*)?$/.test(name)) {
    const widths = name === 'mlp' ? [64, 32] : name.slice(4).split(',').map(Number);
    return race([new NNEstimator(mlp(widths)).setTask('auto').setBatchSize(4).setReplay(28)]);
  }
  if (existsSync(name)) return undefined;
  throw new UsageError(
    `${option} is "${name}", and there is no such file. Give auto, linear, trees, the widths of hidden layers as in mlp:64,32, or a saved model.`,
  );
}

/** In a race, each option holds for every candidate. */
export function tuned(estimator: NNEstimator, flags: Tuning): NNEstimator {
  const { task, batchSize, replay, engine, seed, learningRate, weight, classWeights } = flags;
  if (task !== undefined && task !== 'anomaly') estimator.setTask(task);
  if (batchSize !== undefined) estimator.setBatchSize(batchSize);
  if (replay !== undefined) estimator.setReplay(replay, estimator.getReplayWindow());
  if (engine !== undefined) estimator.setEngine(engine);
  if (seed !== undefined) estimator.setSeed(seed);
  if (learningRate !== undefined) estimator.setLearningRate(learningRate);
  if (flags.classes) estimator.setClasses(flags.classes);
  if (weight !== undefined) estimator.setWeightCol(weight);
  if (classWeights)
    estimator.setClassWeights(classWeights === 'balanced' ? classWeights : new Map(classWeights));
  return estimator;
}
