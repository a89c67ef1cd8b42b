// The contract between the trainer and every kind of model, built in or not.
import type { Batch } from '../batch/batch.js';
import type { Input } from '../batch/column.js';
import type { Logger } from '../log.js';
import type { AnyTask, Task } from '../stats/report.js';
import type { ClassValue } from './classes.js';

/** Describes a kind of model and its settings. It holds no state: each trainer and scorer creates a learner. */
export interface LearnerDefinition<State = unknown> {
  /** Its name in messages, stores and races, such as `naiveBayes`. */
  readonly type: string;
  /** The settings that its results depend on, as JSON data. A job refuses to resume when they have changed. */
  readonly options?: object;
  /** What it can learn. By default classes or a regression, and the first labels decide. */
  readonly task?: AnyTask | 'auto';
  /**
   * The columns that it reads as vectors, from `Rows.features`. Without them it reads `Rows.batch`,
   * and then every cell of a row is kept while the row waits for its label.
   */
  readonly features?: readonly string[];
  /** Set when it is registered, so that its stored models load without the job that trained them. @internal */
  readonly builtIn?: true;
  /**
   * Whether a model that it is part of keeps track of labels: it is given `Rows.latest`, and nothing
   * negative is predicted until a label has been. @internal
   */
  readonly tracksLabels?: true;
  /** The same, with an estimator's seed. @internal */
  readonly seeded?: (seed: number) => LearnerDefinition<State>;
  create(context: LearnerContext): Learner<State> | Promise<Learner<State>>;
}

/**
 * The last step of a model's preprocessing carries the definition of each candidate that is the
 * user's own. Code is never stored, so wherever the job lends its preprocessing, it lends these too.
 */
export interface CarriesLearners {
  readonly learners?: readonly LearnerDefinition[];
}

/** What a learner is created for. */
export interface LearnerContext<Of extends AnyTask = Task> {
  readonly task: Of;
  /** For each feature column, the size of its vectors, or 0 if they are sparse. */
  readonly layout: readonly number[];
  readonly log: Logger;
}

/** Rows `start` up to `end` of some columns. They are lent for one call: copy what you keep. */
export interface Rows {
  /** The rows' columns, without the label. It may be empty for a learner that names `features`. */
  readonly batch: Batch;
  /** The feature columns, with 0 for a missing number. */
  readonly features: readonly Input[];
  readonly start: number;
  readonly end: number;
  /** The class of each index so far: at least two, of which some may be null. A regression has none. */
  readonly classes: readonly (ClassValue | null)[];
  /** For each row, the latest target that was known before it, or NaN. See `tracksLabels`. @internal */
  readonly latest?: Float64Array;
}

/** A run: the rows of one call to `learn`. Its arrays are indexed like the columns, and not from `start`. */
export interface LabelledRows extends Rows {
  /** `targetSize` numbers for each row: the index of its class, or a regression's values. */
  readonly targets: Float64Array;
  readonly targetSize: number;
  /** How much each row counts. Without it, all are 1. */
  readonly weights: Float64Array | undefined;
  /** Whether the rows were tested when they arrived, as with late labels. What `learn` returns is then not looked at. */
  readonly tested: boolean;
  /** For each tested row, the notes that `predict` made of it, if any. @internal */
  readonly notes: readonly (readonly number[] | undefined)[] | undefined;
}

/** Predictions from the row `start` on. They need only be valid until the learner's next call. */
export interface Predictions {
  /** The numbers for each row: a probability for each of `classes`, or a regression's values. */
  readonly width: number;
  /** Row after row. A row with NaN is no prediction. */
  readonly values: Float64Array;
  /** What the learner wants to be told again when a row's label comes. @internal */
  readonly notes?: Predictions;
}

/**
 * A model that learns from runs of rows. What it predicts and remembers must depend on the order of
 * rows alone, never on where runs were cut. `checkLearner` tests that.
 */
export interface Learner<State = unknown> {
  /** Changes nothing. */
  predict(rows: Rows): Predictions;
  /** Learns the rows in order, and returns what `predict` would have said of each just before. */
  learn(run: LabelledRows): Predictions;
  /** All of the state, as plain data and typed arrays. It is encoded at once, so need not be a copy. */
  snapshot(): State;
  /** Replaces all of the state with what `snapshot` returned. */
  restore(state: State): void;
  /** The part of the state that predicting needs, if that is less than all. Versions hold it. Undefined until there is one. */
  exportModel?(): unknown;
  /** Goes on from what `exportModel` returned, and forgets the rest. */
  importModel?(model: never): void;
  /** Learns a whole table at once, in place of all that it knew. An estimator's `fit` calls it if it is there, and otherwise `learn`. */
  fit?(rows: LabelledRows, signal: AbortSignal): void | Promise<void>;
  /** Called after a large drift, with the number of rows that have come since the change. */
  adapt?(rowsSince: number): void;
  /** Called at points fixed by row counts, with its share in a blend, so that it can work less while it adds little. */
  pace?(share: number): void;
  /** For a learner that holds rows until it has enough for a step. @internal */
  readonly miniBatches?: MiniBatching;
  /** The numbers that it predicts for a row, if that is fixed. It limits the classes. */
  readonly outputs?: number;
  /** What runs it, for the summary. By default its type. */
  readonly engine?: string;
  /** Without it, the guard goes by snapshots and predictions. @internal */
  readonly recovery?: Recovery;
  /** Without it, the learner cannot be trained by a group. @internal */
  readonly sharing?: Sharing;
  dispose?(): void;
}

/** How a learner gathers rows into steps. */
export interface MiniBatching {
  /** The rows that it has been given, and has not learned yet. */
  readonly queued: number;
  /** The fewest more rows, and at least so many, after which a step ends. Runs are cut there. */
  stepEnd(rows: number): number;
  /** Learns the queued rows now. */
  flush(): void;
}

/** What the guard needs of a learner in order to take it back to a good state. */
export interface Recovery<Backup = unknown> {
  /**
   * Like `learn`, or like `flush` if there is no run. It ends early, after a step that diverges or
   * that it has backed up for, which is the first that starts once it has learned `backUpAfter` more rows.
   */
  attempt(run: LabelledRows | undefined, backUpAfter: number): Attempt<Backup>;
  revert(backup: Backup): void;
  /** Roughly the numbers in a backup, which says how often one is worth its cost. */
  sizeOf(backup: Backup): number;
  /** Like `exportModel`, but from the backup if the present model is `suspect` or is not finite. */
  exportSound?(backup: Backup | null, suspect: boolean): unknown;
  /** Multiplies the learning rate that it was given. */
  scaleRate?(scale: number): void;
}

export interface Attempt<Backup = unknown> {
  predictions: Predictions;
  /** The rows of the run that it took, and the rows that it learned, queued ones included. */
  taken: number;
  learned: number;
  /** Of the last step, as a multiple of what knowing nothing costs. Undefined if there was none. */
  loss: number | undefined;
  /** How the last step diverged, if it did. */
  fault: string | undefined;
  /** From before the last step. */
  backup: Backup | undefined;
}

/** What data-parallel training needs of a learner. */
export interface Sharing<Seed = unknown> {
  /** Takes a model that a group has taught so many rows. It keeps its own optimiser, or else starts with the seed's. */
  adopt(model: never, rows: number, seed?: Seed): void;
  /** What a new worker starts from. */
  seed(): Seed;
}
