import { chosenKernels } from '../kernels/choose.js';
import type { KernelsName } from '../kernels/kernels.js';
import type { Warning } from '../log.js';
import type { Quality, Report, Served } from '../stats/report.js';
import type { Counts } from './checkpoints.js';

/** Where a job stands. Counts and metrics cover the store's whole life, across resumes. */
export interface Summary {
  readonly rows: {
    /** Every record that the sources gave, rejected ones included. */
    readonly read: number;
    readonly learned: number;
    readonly scored: number;
    readonly rejected: number;
    /** Waiting for a label, or for their mini-batch to fill. */
    readonly pending: number;
    /** Not learned, because the label was missing or never came. */
    readonly unlabeled: number;
    /** Records that hold no row, such as tombstones. They are not among those read. */
    readonly skipped: number;
  };
  /** Of the job's first label join, if it has one. */
  readonly labels?: LabelCounts;
  /** Of the job's first model, like `rows.learned`, `baseline` and `model`. */
  readonly metrics: Quality;
  readonly baseline: Quality;
  readonly recent: Report['recent'];
  /** Of the predictions that the job's first scorer wrote, once some have met their labels. */
  readonly served?: Served;
  /** This run's warnings about the data, once each. */
  readonly warnings: readonly Warning[];
  /** What `detectDrift` has found in each feature that it watches. */
  readonly features: readonly FeatureDrift[];
  /** Null until there is a model. */
  readonly model: ModelIdentity | null;
  /** Every model that the job trains. */
  readonly models: readonly ModelSummary[];
  /** Rejected rows by kind of fault. */
  readonly rejects: Readonly<Record<string, number>>;
  /** Of this run alone. */
  readonly seconds: number;
}

/** How far the values of one feature have moved. */
export interface FeatureDrift {
  readonly column: string;
  /** The share of its values that had moved at the latest comparison. */
  readonly distance: number;
  readonly drifts: number;
}

/** What has become of the labels of a join. */
export interface LabelCounts {
  readonly read: number;
  /** Rows that got their label. */
  readonly joined: number;
  /** Rows that gave up waiting, and took the default label if there is one. */
  readonly expired: number;
  /** Labels that are waiting for their row. */
  readonly early: number;
  /** Labels that were dropped: empty, repeated, too late, or for a row that never came. */
  readonly unmatched: number;
}

/** Which version of a model it is, and what runs it. */
export interface ModelIdentity {
  readonly version: number;
  /** A hash of the weights and the fitted features. */
  readonly digest: string;
  readonly engine: string;
  /** What the fused engine ran on. Absent with other engines. */
  readonly kernels?: KernelsName;
}

/** The kernels belong to the process, not to the model, so no stored report holds them. */
function withKernels(model: ModelIdentity | null | undefined): ModelIdentity | null {
  if (!model?.engine?.includes('fused')) return model ?? null;
  return { ...model, kernels: chosenKernels().kernels.name };
}

/** One of the models that a job trains. */
export interface ModelSummary extends Report {
  readonly name: string;
  readonly version: number | null;
  readonly digest: string | null;
  /** The version that a rollback has scorers serve. */
  readonly pinned: number | null;
}

/** The scorer's `serving` identifies the model of a job that scores without training. */
export function summarize(
  { read, scored, skipped, rejects }: Counts,
  models: readonly ModelSummary[],
  { serving, served }: { readonly serving?: ModelIdentity; readonly served?: Served } = {},
  { labels, features, warnings }: Pick<Summary, 'labels' | 'features' | 'warnings'>,
  seconds: number,
): Summary {
  const first = models.at(0);
  const { learned = 0, pending = 0, unlabeled = 0, metrics = {}, baseline = {} } = first ?? {};
  const rejected = rejects.reduce((sum, [, rows]) => sum + rows, 0);
  const trained = first?.version
    ? { version: first.version, digest: first.digest!, engine: first.engine! }
    : null;
  return {
    rows: { read, learned, scored, rejected, pending, unlabeled, skipped },
    ...(labels && { labels }),
    metrics,
    baseline,
    recent: first?.recent ?? { rows: 0, metrics: {}, baseline: {} },
    ...(served && { served }),
    warnings: [...warnings],
    features,
    model: withKernels(first ? trained : serving),
    models,
    rejects: Object.fromEntries(rejects),
    seconds,
  };
}
