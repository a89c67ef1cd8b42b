/** What is learned from labels. */
export type Task = 'classification' | 'regression';

/** Those, and finding odd rows, which needs no label. */
export type AnyTask = Task | 'anomaly';

/** How good predictions are. Classifiers have `accuracy` and `logLoss`, and regressors `mae` and `rmse`. */
export interface Quality {
  readonly accuracy?: number;
  /** With two classes. */
  readonly auc?: number;
  readonly logLoss?: number;
  /** For the rarer of two classes. `precision` is 0 while no row is predicted to have it. */
  readonly precision?: number;
  readonly recall?: number;
  readonly averagePrecision?: number;
  readonly mae?: number;
  readonly rmse?: number;
  /** With an interval: the share of labels that it held, and its mean width. */
  readonly coverage?: number;
  readonly intervalWidth?: number;
  /** Of recent rows, the share whose `anomaly` was above 0.99. It is about 0.01 while nothing changes. */
  readonly anomalyRate?: number;
}

/** The quality of some predictions, and of the baseline on the same rows. */
export interface Measured {
  readonly rows: number;
  readonly metrics: Quality;
  /** The better of repeating the last label and the running majority or mean. */
  readonly baseline: Quality;
}

/** The quality of the predictions that were written, over the rows whose label became known. */
export interface Served extends Measured {
  /** The same over the latest of them. */
  readonly recent: Measured;
}

export const NOTHING_MEASURED: Measured = { rows: 0, metrics: {}, baseline: {} };

/** How a model has done, over the life of its store. */
export interface Report {
  /** Null until the labels have shown which it is. */
  readonly task: AnyTask | null;
  readonly engine: string | null;
  /** Rows learned, each counted once however often it was replayed. */
  readonly learned: number;
  /** Rows waiting for their label, or for their mini-batch to fill. */
  readonly pending: number;
  /** Rows whose label was missing or never came. */
  readonly unlabeled: number;
  readonly metrics: Quality;
  /** The better of repeating the last label and the running majority or mean, on the same rows. */
  readonly baseline: Quality;
  /** The same over the latest rows that were judged. */
  readonly recent: Measured;
  /** Of two classes, the one that `precision`, `recall` and `averagePrecision` are for. */
  readonly rarerClass?: string;
  /** Times that the loss has drifted, and that the guard has returned to a good state. */
  readonly drifts: number;
  readonly rollbacks: number;
  /** The mean size of each column's effect on recent predictions, largest first. */
  readonly importance?: readonly { readonly column: string; readonly importance: number }[];
  /** In a race, each candidate's share of the blend. */
  readonly candidates?: readonly { readonly name: string; readonly share: number }[];
}
