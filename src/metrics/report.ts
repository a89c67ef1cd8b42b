export type Task = 'classification' | 'regression';

/** Test-then-train figures. Classifiers have the first three (`auc` with two classes), regressors the last two. */
export interface Quality {
  readonly accuracy?: number;
  readonly auc?: number;
  readonly logLoss?: number;
  readonly mae?: number;
  readonly rmse?: number;
}

/** How a model has done, over the life of its store. */
export interface Report {
  /** Null until the labels have shown which it is. */
  readonly task: Task | null;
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
  readonly recent: { readonly rows: number; readonly metrics: Quality; readonly baseline: Quality };
  /** Times that the loss has drifted, and that the guard has returned to a good state. */
  readonly drifts: number;
  readonly rollbacks: number;
  /** In a race, each candidate's share of the blend. */
  readonly candidates?: readonly { readonly name: string; readonly share: number }[];
}
