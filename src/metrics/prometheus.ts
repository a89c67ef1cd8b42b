import { Counter, collectDefaultMetrics, Gauge, Registry } from 'prom-client';
import type { Status } from '../runtime/summary.js';

type Sample = readonly [labels: Record<string, string>, value: number | null | undefined];

interface Metric {
  readonly name: string;
  readonly help: string;
  readonly labelNames?: readonly string[];
  samples(status: Status): readonly Sample[];
}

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

/** Names that end in `_total` are counters. No label takes its values from the data, but for at most 64 column names. */
const METRICS: readonly Metric[] = [
  {
    name: 'rows_total',
    help: "Rows by stage, over the store's life.",
    labelNames: ['stage'],
    samples: ({ rows }) =>
      (['read', 'learned', 'scored', 'rejected', 'unlabeled', 'skipped'] as const).map((stage) => [
        { stage },
        rows[stage],
      ]),
  },
  {
    name: 'pending_rows',
    help: 'Rows waiting for a label or a full mini-batch.',
    samples: ({ rows }) => one(rows.pending),
  },
  {
    name: 'labels_total',
    help: 'What became of the labels and rows in the label join.',
    labelNames: ['outcome'],
    samples: ({ labels }) =>
      (['read', 'joined', 'expired', 'unmatched'] as const).map((outcome) => [
        { outcome },
        labels?.[outcome],
      ]),
  },
  {
    name: 'early_labels',
    help: 'Labels waiting for their row.',
    samples: ({ labels }) => one(labels?.early),
  },
  {
    name: 'lag_records',
    help: 'Records in a topic that the job has yet to read.',
    labelNames: ['source'],
    samples: ({ lags }) => lags.map(([source, records]) => [{ source }, records]),
  },
  {
    name: 'rejects_total',
    help: 'Rejected rows by kind of fault.',
    labelNames: ['reason'],
    samples: ({ rejects }) => Object.entries(rejects).map(([reason, rows]) => [{ reason }, rows]),
  },
  {
    name: 'model_quality',
    help: "Test-then-train metrics over the store's life.",
    labelNames: ['model', 'metric'],
    samples: qualityOf('metrics'),
  },
  {
    name: 'baseline_quality',
    help: 'The same metrics for the baseline.',
    labelNames: ['model', 'metric'],
    samples: qualityOf('baseline'),
  },
  {
    name: 'recent_model_quality',
    help: 'Test-then-train metrics over the latest rows.',
    labelNames: ['model', 'metric'],
    samples: qualityOf('metrics', true),
  },
  {
    name: 'recent_baseline_quality',
    help: 'The same metrics for the baseline.',
    labelNames: ['model', 'metric'],
    samples: qualityOf('baseline', true),
  },
  {
    name: 'loss_drifts_total',
    help: 'Times that the loss has drifted upward.',
    labelNames: ['model'],
    samples: ({ models }) => models.map(({ name, drifts }) => [{ model: name }, drifts]),
  },
  {
    name: 'feature_drifts_total',
    help: "Times that a feature's distribution has changed.",
    labelNames: ['column'],
    samples: ({ features }) => features.map(({ column, drifts }) => [{ column }, drifts]),
  },
  {
    name: 'feature_distance',
    help: "The share of a feature's values that had moved at the latest comparison.",
    labelNames: ['column'],
    samples: ({ features }) => features.map(({ column, distance }) => [{ column }, distance]),
  },
  {
    name: 'guard_rollbacks_total',
    help: 'Times that training diverged, and went back to a good state.',
    labelNames: ['model'],
    samples: ({ models }) => models.map(({ name, rollbacks }) => [{ model: name }, rollbacks]),
  },
  {
    name: 'candidate_share',
    help: "Each candidate's share of a race's predictions.",
    labelNames: ['model', 'candidate'],
    samples: ({ models }) =>
      models.flatMap(({ name: model, candidates = [] }) =>
        candidates.map(({ name, share }): Sample => [{ model, candidate: name }, share]),
      ),
  },
  {
    name: 'pinned_version',
    help: 'The version that a rollback has pinned.',
    labelNames: ['model'],
    samples: ({ models }) => models.map(({ name, pinned }) => [{ model: name }, pinned]),
  },
  {
    name: 'model_version',
    help: 'The newest version made.',
    labelNames: ['model'],
    samples: ({ models }) => models.map(({ name, version }) => [{ model: name }, version]),
  },
  {
    name: 'serving_version',
    help: 'The version that scores rows.',
    samples: (status) => one(status.servingVersion),
  },
  {
    name: 'checkpoint_timestamp_seconds',
    help: 'When the last checkpoint was committed.',
    samples: ({ checkpoint }) => one(checkpoint && checkpoint.at / 1000),
  },
  {
    name: 'checkpoint_duration_seconds',
    help: 'How long the last checkpoint took.',
    samples: ({ checkpoint }) => one(checkpoint?.seconds),
  },
  {
    name: 'checkpoint_bytes',
    help: 'The size of the last checkpoint, without tables.',
    samples: ({ checkpoint }) => one(checkpoint?.bytes),
  },
  {
    name: 'partitions',
    help: 'Those that this worker of a group is running.',
    samples: (status) => one(status.partitions),
  },
  {
    name: 'store_bytes',
    help: "The size of the store's file.",
    samples: (status) => one(status.storeBytes),
  },
];

/** Returns a function that renders a job's status, and the process's own metrics, for Prometheus. */
export function prometheusExporter(
  status: () => Status,
): () => Promise<{ type: string; body: string }> {
  const registry = new Registry();
  collectDefaultMetrics({ register: registry, eventLoopMonitoringPrecision: 100 });
  const series = METRICS.map(({ name, help, labelNames = [] }) => {
    const config = { name: `freshet_${name}`, help, labelNames, registers: [registry] };
    return name.endsWith('_total') ? new Counter(config) : new Gauge(config);
  });
  return async () => {
    const now = status();
    METRICS.forEach((metric, i) => {
      series[i].reset();
      for (const [labels, value] of metric.samples(now)) {
        if (value != null && Number.isFinite(value)) series[i].inc(labels, value);
      }
    });
    return { type: registry.contentType, body: await registry.metrics() };
  };
}
