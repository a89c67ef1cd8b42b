import type { Reading } from '../batch/reading.js';
import type { OptimizerState } from '../learners/network/engines/engine.js';
import type { NetworkSettings } from '../learners/network/settings.js';
import type { ModelState } from '../learning/model-state.js';
import type { OperatorDefinition } from '../runtime/operator.js';
import { fittedStepOf } from '../runtime/registry.js';
import { encode } from '../store/codec.js';
import type { Snapshot } from '../store/snapshot.js';
import type { SamplingDefinition } from './to-tensors.js';

/** The key of the method that gives all of a model, or of a pipeline that ends in one, as a `Fitted`. */
export const FITTED = Symbol('fitted');

/** A model with its preprocessing, whether `fit` made it, a stream did, or it was loaded. */
export interface Fitted {
  /** Each starts from the state that it was fitted to. */
  readonly before: readonly OperatorDefinition[];
  readonly sampling: SamplingDefinition;
  readonly state: ModelState;
  /** Its version in the store that it came from, or 0. */
  readonly version: number;
  /** See `Snapshot.reading`. */
  readonly reading?: Reading;
  readonly batchSize?: number;
  /** What `fit` leaves so that learning can go on as it was. */
  readonly training?: Resumable;
}

export interface Resumable {
  readonly settings: Omit<NetworkSettings, 'model' | 'start'>;
  readonly optimizer: OptimizerState;
  /** What must be the same for `fit` to resume. */
  readonly fingerprint: string;
  /** Epochs and steps that are complete, rows of the next epoch, and the latest validation's score. */
  readonly progress: {
    readonly epoch: number;
    readonly iteration: number;
    readonly rows: number;
    readonly score: number;
  };
}

export function servable({ before, sampling, state, version, reading }: Fitted): {
  snapshot: Snapshot;
  steps: OperatorDefinition[];
} {
  const steps = [...before, sampling];
  return {
    snapshot: {
      version,
      steps: steps.map((step) => fittedStepOf(step)),
      model: encode(state),
      reading,
    },
    steps,
  };
}
