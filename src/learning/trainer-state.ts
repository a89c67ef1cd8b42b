import type { AnyTask } from '../stats/report.js';
import type { Cells } from './held-rows.js';
import type { ValidationState } from './progressive-validation.js';
import type { Features, Layout } from './row-buffer.js';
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

/** What a checkpoint holds of a trainer, beside its table of waiting rows. */
export interface TrainerState {
  readonly recipe: number;
  readonly layout: Layout | null;
  readonly labelName: string;
  readonly labelSeen: boolean;
  readonly hasLateLabels?: boolean;
  /** Counts of rows. */
  readonly given: number;
  readonly waiting: number;
  readonly unlabeled: number;
  readonly undecided: Undecided[];
  /** Null until the task is known. */
  readonly learning: {
    readonly task: AnyTask;
    readonly targets: TargetsState;
    readonly validation: ValidationState;
  } | null;
}
