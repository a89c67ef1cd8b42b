import type { DeadLetter } from '../../batch/origin.js';
import type { DataFrame } from '../../frames/data-frame.js';
import type { Logger } from '../../log.js';
import { checkOptions } from '../../util/options.js';
import type { TrainSummary, ValidationSummary } from '../summary/summaries.js';
import type { Trigger } from '../triggers.js';
import type { ValidationMethod } from '../validation-methods.js';
import type { CacheLevel } from './cache-level.js';

/** What an estimator says about `fit` alone. */
export interface FitPlan {
  readonly endWhen: Trigger;
  readonly cache: CacheLevel;
  readonly caching: boolean;
  readonly checkpoint?: {
    readonly path: string;
    readonly trigger: Trigger;
    readonly overwrite: boolean;
  };
  readonly validation?: {
    readonly trigger: Trigger;
    readonly frame: DataFrame;
    readonly methods: readonly ValidationMethod[];
    readonly batchSize: number;
  };
  readonly trainSummary?: TrainSummary;
  readonly validationSummary?: ValidationSummary;
}

/** What `fit` takes. */
export interface FitOptions {
  /** Goes on from the newest checkpoint in `setCheckpoint`'s path, if there is one. */
  readonly resume?: boolean;
  /** Gets each row that cannot be used. By default the first few are logged. */
  readonly onReject?: (letter: DeadLetter) => void;
  /** Makes `fit` reject with the signal's reason. */
  readonly signal?: AbortSignal;
  /** The default writes to standard error. */
  readonly log?: Logger;
}

export function checkFitOptions(options: FitOptions): void {
  checkOptions('fit', options, { resume: true, onReject: true, signal: true, log: true });
}
