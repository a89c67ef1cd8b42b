import type { EngineName, Loss, Network, OptimizerSettings } from '../engines/engine.js';
import type { Task } from '../metrics/report.js';
import type { Blueprint } from './blueprint.js';
import type { ClassValue } from './classes.js';

/** Everything that an estimator decides, with its defaults filled in. */
export interface LearningSettings {
  readonly task: Task | 'auto';
  readonly model: Blueprint | Network;
  /** By default, the cross-entropy that fits the outputs, or the squared error. */
  readonly loss: Loss | undefined;
  readonly optimizer: OptimizerSettings;
  readonly engine: EngineName | 'auto';
  readonly batchSize: number;
  /** Remembered rows added to each mini-batch, and how many of the latest they are drawn from. */
  readonly replay: number;
  readonly replayWindow: number;
  readonly seed: number;
  readonly classes: readonly ClassValue[] | undefined;
  readonly featuresCols: readonly string[];
  readonly labelCol: string;
  readonly predictionCol: string;
}
