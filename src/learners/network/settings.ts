import type { Loss, Network, OptimizerSettings, OptimizerState } from './engines/engine.js';
import type { TrainerSettings } from '../../learning/settings.js';
import type { NetworkModel } from './model.js';
import type { NetworkSpec } from './spec.js';

/** Everything that an estimator of a network decides, with its defaults filled in. */
export interface NetworkSettings extends TrainerSettings, StepSettings {
  readonly model: NetworkSpec | Network;
  /** By default, the cross-entropy that fits the outputs, or the squared error. */
  readonly loss: Loss | undefined;
  /** Whether the criterion takes scores or log-probabilities, rather than probabilities. */
  readonly logits: boolean;
  /** The model to go on from, and the state of this same optimiser if there is one. */
  readonly start?: {
    readonly model: NetworkModel;
    readonly labelSize?: number;
    readonly optimizer?: OptimizerState;
  };
  readonly seed: number;
}

/** How a network takes its steps. A version holds it, so that learning can go on in the same way. */
export interface StepSettings {
  readonly optimizer: OptimizerSettings;
  readonly batchSize: number;
  /** The batch size doubles after `every` rows, after twice as many more, and so on up to `growTo`. */
  readonly growth?: Growth;
  /** Remembered rows added to each mini-batch, and how many of the latest they are drawn from. */
  readonly replay: number;
  readonly replayWindow: number;
}

/** How a batch size grows with the age of a model. */
export interface Growth {
  readonly growTo: number;
  readonly every: number;
}

export function stepSettingsOf({
  optimizer,
  batchSize,
  growth,
  replay,
  replayWindow,
}: StepSettings): StepSettings {
  return { optimizer, batchSize, growth, replay, replayWindow };
}

export function startOf(
  model: NetworkModel,
  optimizer: OptimizerState | undefined,
): NetworkSettings['start'] {
  return { model, labelSize: model.targets.length, optimizer };
}
