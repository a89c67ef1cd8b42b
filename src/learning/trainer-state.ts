import type { Reading } from '../batch/reading.js';
import type { AnyTask } from '../stats/report.js';
import type { Cells } from './held-rows.js';
import type { ValidationState } from './progressive-validation.js';
import type { Features, Layout } from './row-buffer.js';
import type { SuccessionState } from './succession.js';
import type { Label, TargetsState } from './targets.js';

/** A labelled row that is held until the labels show what the task is. */
export interface Undecided {
  readonly features: Features;
  readonly cells?: Cells;
  readonly label: Label;
  readonly weight: number;
  /** Whether it went by without a prediction, so that it is not to be judged. */
  readonly late: boolean;
  /** Its number among the rows given. */
  readonly row?: number;
}

/** What a trainer has from the evolutions of its job. */
export interface Inheritance {
  readonly generation: number;
  /** The generations since which a waiting row's features fit, and its forecast is this model's. */
  readonly featuresSince: number;
  readonly modelSince: number;
  /** The rows that earlier models learned. */
  readonly learned: number;
  /** What they found out about the labels. */
  readonly labels?: { readonly task: AnyTask; readonly targets?: TargetsState };
  /** Null once the new model has taken over. */
  readonly succession: SuccessionState | null;
}

/** What a checkpoint holds of a trainer, beside its table of waiting rows. */
export interface TrainerState {
  readonly recipe: number;
  readonly layout: Layout | null;
  readonly labelName: string;
  readonly labelSeen: boolean;
  readonly hasLateLabels?: boolean;
  readonly reading?: Reading;
  /** Counts of rows. */
  readonly given: number;
  readonly waiting: number;
  readonly unlabeled: number;
  readonly undecided: Undecided[];
  readonly inheritance?: Inheritance;
  /** Null until the task is known. */
  readonly learning: {
    readonly task: AnyTask;
    readonly targets: TargetsState;
    readonly validation: ValidationState;
  } | null;
}
