import type { Status } from '../../src/runtime/status.js';
import type { VersionInfo } from '../../src/store/snapshot.js';
import type { Durations } from '../../src/stats/durations.js';

export interface Observed extends Status {
  /** Of each model that the job trains. */
  readonly newest: readonly VersionInfo[];
}

export type Sample = readonly [
  labels: Record<string, string>,
  value: number | Durations | null | undefined,
];

export interface Metric {
  readonly name: string;
  readonly type: 'counter' | 'gauge' | 'histogram';
  readonly help: string;
  samples(observed: Observed): readonly Sample[];
}

const ageOf = (time: number | null | undefined): number | undefined =>
  time == null ? undefined : Math.max(0, Date.now() - time) / 1000;

const one = (value: Sample[1]): Sample[] => [[{}, value]];

function qualityOf(part: 'metrics' | 'baseline', recent = false): Metric['samples'] {
  return ({ models }) =>
    models.flatMap((model) =>
      Object.entries((recent ? model.recent : model)[part]).map(([metric, value]): Sample => [
        { model: model.name, metric },
        value as number,
      ]),
    );
}

function servedOf(part: 'metrics' | 'baseline', recent = false): Metric['samples'] {
  return ({ served }) =>
    Object.entries((recent ? served?.recent : served)?.[part] ?? {}).map(
      ([metric, value]): Sample => [{ metric }, value as number],
    );
}

/** No label takes its values from the data, but for at most 64 column names. */
export const METRICS: readonly Metric[] = [
  {
    name: 'rows_total',
    type: 'counter',
    help: 'Rows by stage.',
    samples: ({ rows }) =>
      (['read', 'learned', 'scored', 'rejected', 'unlabeled', 'skipped'] as const).map((stage) => [
        { stage },
        rows[stage],
      ]),
  },
  {
    name: 'pending_rows',
    type: 'gauge',
    help: 'Rows waiting for a label or a full mini-batch.',
    samples: ({ rows }) => one(rows.pending),
  },
  {
    name: 'labels_total',
    type: 'counter',
    help: 'What became of the labels and rows in the label join.',
    samples: ({ labels }) =>
      (['read', 'joined', 'expired', 'unmatched'] as const).map((outcome) => [
        { outcome },
        labels?.[outcome],
      ]),
  },
  {
    name: 'early_labels',
    type: 'gauge',
    help: 'Labels waiting for their row.',
    samples: ({ labels }) => one(labels?.early),
  },
  {
    name: 'lag_records',
    type: 'gauge',
    help: 'Records in a topic that the job has yet to read.',
    samples: ({ lags }) => lags.map(([source, records]) => [{ source }, records]),
  },
  {
    name: 'backpressure_seconds_total',
    type: 'counter',
    help: 'Time in which a lane was busy, and so held its sources back.',
    samples: ({ lanes }) => lanes.map(({ lane, busySeconds }) => [{ lane }, busySeconds]),
  },
  {
    name: 'step_duration_seconds',
    type: 'histogram',
    help: 'What a training step takes, from a sample of them.',
    samples: ({ steps }) => one(steps),
  },
  {
    name: 'batch_duration_seconds',
    type: 'histogram',
    help: 'What an operator, such as score, takes over a batch.',
    samples: ({ lanes }) =>
      lanes.flatMap(({ lane, operators }) =>
        [...operators].map(([operator, durations]): Sample => [{ lane, operator }, durations]),
      ),
  },
  {
    name: 'rejects_total',
    type: 'counter',
    help: 'Rejected rows by kind of fault.',
    samples: ({ rejects }) => Object.entries(rejects).map(([reason, rows]) => [{ reason }, rows]),
  },
  {
    name: 'model_quality',
    type: 'gauge',
    help: "Test-then-train metrics over the store's life.",
    samples: qualityOf('metrics'),
  },
  {
    name: 'baseline_quality',
    type: 'gauge',
    help: 'The same metrics for the baseline.',
    samples: qualityOf('baseline'),
  },
  {
    name: 'recent_model_quality',
    type: 'gauge',
    help: 'Test-then-train metrics over the latest rows.',
    samples: qualityOf('metrics', true),
  },
  {
    name: 'recent_baseline_quality',
    type: 'gauge',
    help: 'The same metrics for the baseline.',
    samples: qualityOf('baseline', true),
  },
  {
    name: 'served_rows',
    type: 'gauge',
    help: 'Written predictions that have been judged by their labels.',
    samples: ({ served }) => one(served?.rows),
  },
  {
    name: 'served_quality',
    type: 'gauge',
    help: "The quality of the predictions that were written, over the store's life.",
    samples: servedOf('metrics'),
  },
  {
    name: 'served_baseline_quality',
    type: 'gauge',
    help: 'The same metrics for the baseline.',
    samples: servedOf('baseline'),
  },
  {
    name: 'recent_served_quality',
    type: 'gauge',
    help: 'The quality of the latest predictions that were written.',
    samples: servedOf('metrics', true),
  },
  {
    name: 'recent_served_baseline_quality',
    type: 'gauge',
    help: 'The same metrics for the baseline.',
    samples: servedOf('baseline', true),
  },
  {
    name: 'loss_drifts_total',
    type: 'counter',
    help: 'Times that the loss has drifted upward.',
    samples: ({ models }) => models.map(({ name, drifts }) => [{ model: name }, drifts]),
  },
  {
    name: 'feature_drifts_total',
    type: 'counter',
    help: "Times that a feature's distribution has changed.",
    samples: ({ features }) => features.map(({ column, drifts }) => [{ column }, drifts]),
  },
  {
    name: 'feature_distance',
    type: 'gauge',
    help: "The share of a feature's values that had moved at the latest comparison.",
    samples: ({ features }) => features.map(({ column, distance }) => [{ column }, distance]),
  },
  {
    name: 'guard_rollbacks_total',
    type: 'counter',
    help: 'Times that training diverged, and went back to a good state.',
    samples: ({ models }) => models.map(({ name, rollbacks }) => [{ model: name }, rollbacks]),
  },
  {
    name: 'candidate_share',
    type: 'gauge',
    help: "Each candidate's share of a race's predictions.",
    samples: ({ models }) =>
      models.flatMap(({ name: model, candidates = [] }) =>
        candidates.map(({ name, share }): Sample => [{ model, candidate: name }, share]),
      ),
  },
  {
    name: 'column_importance',
    type: 'gauge',
    help: "The mean size of a column's effect on recent predictions, for the 16 largest.",
    samples: ({ models }) =>
      models.flatMap(({ name: model, importance = [] }) =>
        importance
          .slice(0, 16)
          .map(({ column, importance }): Sample => [{ model, column }, importance]),
      ),
  },
  {
    name: 'pinned_version',
    type: 'gauge',
    help: 'The version that a rollback has pinned.',
    samples: ({ models }) => models.map(({ name, pinned }) => [{ model: name }, pinned]),
  },
  {
    name: 'model_version',
    type: 'gauge',
    help: 'The newest version made.',
    samples: ({ models }) => models.map(({ name, version }) => [{ model: name }, version]),
  },
  {
    name: 'serving_version',
    type: 'gauge',
    help: 'The version that scores rows.',
    samples: (status) => one(status.serving?.version),
  },
  {
    name: 'model_age_seconds',
    type: 'gauge',
    help: 'The age of the newest version in the store.',
    samples: ({ newest }) =>
      newest.map(({ name, createdAt }) => [{ model: name }, ageOf(createdAt)]),
  },
  {
    name: 'serving_age_seconds',
    type: 'gauge',
    help: 'The age of the version that scores rows.',
    samples: ({ serving }) => one(ageOf(serving?.createdAt)),
  },
  {
    name: 'checkpoint_age_seconds',
    type: 'gauge',
    help: 'The time since the last checkpoint.',
    samples: ({ checkpoint }) => one(ageOf(checkpoint?.at)),
  },
  {
    name: 'uncommitted_seconds',
    type: 'gauge',
    help: 'The age of the oldest work that no checkpoint holds.',
    samples: ({ uncommittedSince }) => one(ageOf(uncommittedSince) ?? 0),
  },
  {
    name: 'checkpoint_duration_seconds',
    type: 'gauge',
    help: 'How long the last checkpoint took.',
    samples: ({ checkpoint }) => one(checkpoint?.seconds),
  },
  {
    name: 'checkpoint_bytes',
    type: 'gauge',
    help: 'The size of the last checkpoint, without tables.',
    samples: ({ checkpoint }) => one(checkpoint?.bytes),
  },
  {
    name: 'partitions',
    type: 'gauge',
    help: 'Those that this worker of a group is running.',
    samples: (status) => one(status.partitions),
  },
  {
    name: 'store_bytes',
    type: 'gauge',
    help: "The size of the store's file.",
    samples: (status) => one(status.storeBytes),
  },
];
