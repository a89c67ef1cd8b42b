import type {
  EngineName,
  Loss,
  Network,
  OptimizerSettings,
  OptimizerState,
} from '../engines/engine.js';
import type { Task } from '../metrics/report.js';
import type { Blueprint } from './blueprint.js';
import type { ClassValue } from './classes.js';
import type { ModelState } from './model-state.js';

/** Everything that an estimator decides, with its defaults filled in. */
export interface LearningSettings {
  readonly task: Task | 'auto';
  readonly model: Blueprint | Network;
  /** By default, the cross-entropy that fits the outputs, or the squared error. */
  readonly loss: Loss | undefined;
  /** With a criterion for numbered classes, the number of the first. */
  readonly firstClass: number | undefined;
  /** Whether the criterion takes scores or log-probabilities, rather than probabilities. */
  readonly logits: boolean;
  /** Whether to predict the model's outputs even though it learns classes. */
  readonly raw: boolean;
  readonly threshold: number | undefined;
  /** The model to go on from, and the state of this same optimiser if there is one. */
  readonly start?: { readonly model: ModelState; readonly optimizer?: OptimizerState };
  readonly optimizer: OptimizerSettings;
  readonly engine: EngineName | 'auto';
  readonly batchSize: number;
  /** The batch size doubles after `every` rows, after twice as many more, and so on up to `growTo`. */
  readonly growth?: Growth;
  /** Remembered rows added to each mini-batch, and how many of the latest they are drawn from. */
  readonly replay: number;
  readonly replayWindow: number;
  readonly seed: number;
  readonly classes: readonly ClassValue[] | undefined;
  readonly featuresCols: readonly string[];
  readonly labelCol: string;
  readonly predictionCol: string;
  readonly weightCol?: string;
  readonly classWeights?: 'balanced' | readonly (readonly [ClassValue, number])[];
  /** Other candidates, which race this one. */
  readonly rivals?: readonly LearningSettings[];
}

export function racersOf(settings: LearningSettings): LearningSettings[] {
  return [settings, ...(settings.rivals ?? [])];
}

export function batchSizeAt({ batchSize, growth }: LearningSettings, rows: number): number {
  if (!growth) return batchSize;
  return Math.min(
    growth.growTo,
    batchSize * 2 ** (31 - Math.clz32(Math.min(2 ** 30, 1 + rows / growth.every))),
  );
}

export interface Growth {
  readonly growTo: number;
  readonly every: number;
}
