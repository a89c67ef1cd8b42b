// What the dashboard shows, as four questions. `{}` in a query stands for the chosen jobs and workers.

export interface Panel {
  readonly title: string;
  readonly description: string;
  /** One of Grafana's units. */
  readonly unit: string;
  /** Each legend with its query. */
  readonly queries: Readonly<Record<string, string>>;
}

const rate = (series: string): string => `rate(freshet_${series}[$__rate_interval])`;
const events = (counter: string, by: string): string =>
  `sum by (job, ${by}) (increase(freshet_${counter}{}[$__rate_interval]))`;
const quantile = (share: number, series: string): string =>
  `histogram_quantile(${share}, sum by (job, le) (${rate(series)}))`;
const recent = (whose: 'model' | 'baseline', metrics: string): string =>
  `avg by (job, model, metric) (freshet_recent_${whose}_quality{metric=~"${metrics}"})`;
const served = (whose: 'served' | 'served_baseline', metrics: string): string =>
  `avg by (job, metric) (freshet_recent_${whose}_quality{metric=~"${metrics}"})`;

export const QUESTIONS: Readonly<Record<string, readonly Panel[]>> = {
  'Is it keeping up?': [
    {
      title: 'Throughput',
      description: 'Rows a second at each stage, over all workers.',
      unit: 'rowsps',
      queries: {
        '{{job}} {{stage}}': `sum by (job, stage) (${rate('rows_total{stage=~"read|learned|scored"}')})`,
      },
    },
    {
      title: 'Consumer lag',
      description: 'Records yet to be read. If it grows, add workers or use a smaller model.',
      unit: 'short',
      queries: { '{{job}} {{source}}': 'sum by (job, source) (freshet_lag_records{})' },
    },
    {
      title: 'Backpressure',
      description: 'The share of time in which a lane holds its sources back. 100% is its limit.',
      unit: 'percentunit',
      queries: { '{{instance}} {{lane}}': rate('backpressure_seconds_total{}') },
    },
    {
      title: 'Training step',
      description: 'The time for one mini-batch.',
      unit: 's',
      queries: {
        '{{job}} median': quantile(0.5, 'step_duration_seconds_bucket{}'),
        '{{job}} p99': quantile(0.99, 'step_duration_seconds_bucket{}'),
      },
    },
    {
      title: 'Scoring',
      description: 'The time to score one batch of rows.',
      unit: 's',
      queries: {
        '{{job}} median': quantile(0.5, 'batch_duration_seconds_bucket{operator="score"}'),
        '{{job}} p99': quantile(0.99, 'batch_duration_seconds_bucket{operator="score"}'),
      },
    },
    {
      title: 'Partitions',
      description: "How a group's work is shared. A worker with none is idle.",
      unit: 'none',
      queries: { '{{instance}}': 'freshet_partitions{}' },
    },
  ],
  'Is the model good?': [
    {
      title: 'Served accuracy and AUC',
      description: 'Of the latest predictions that were written. Higher is better.',
      unit: 'percentunit',
      queries: {
        '{{job}} {{metric}}': served('served', 'accuracy|auc'),
        '{{job}} baseline {{metric}}': served('served_baseline', 'accuracy'),
      },
    },
    {
      title: 'Served loss',
      description: 'Log loss or MAE of the latest predictions that were written. Lower is better.',
      unit: 'none',
      queries: {
        '{{job}} {{metric}}': served('served', 'logLoss|mae'),
        '{{job}} baseline {{metric}}': served('served_baseline', 'mae'),
      },
    },
    {
      title: 'The rarer class',
      description:
        'Precision, recall and average precision on recent rows, where there are two classes.',
      unit: 'percentunit',
      queries: {
        '{{job}} served {{metric}}': served('served', 'precision|recall|averagePrecision'),
        '{{job}} {{model}} {{metric}}': recent('model', 'precision|recall|averagePrecision'),
      },
    },
    {
      title: 'Accuracy and AUC',
      description: 'On recent rows, each before it was learned. Higher is better.',
      unit: 'percentunit',
      queries: {
        '{{job}} {{model}} {{metric}}': recent('model', 'accuracy|auc'),
        '{{job}} baseline {{metric}}': recent('baseline', 'accuracy'),
      },
    },
    {
      title: 'Loss',
      description: 'Log loss or MAE on recent rows. Lower is better.',
      unit: 'none',
      queries: {
        '{{job}} {{model}} {{metric}}': recent('model', 'logLoss|mae'),
        '{{job}} baseline {{metric}}': recent('baseline', 'mae'),
      },
    },
    {
      title: 'Drifts and rollbacks',
      description: 'Rises in the loss, and returns to a good state after training diverged.',
      unit: 'none',
      queries: {
        '{{job}} {{model}} drift': events('loss_drifts_total', 'model'),
        '{{job}} {{model}} rollback': events('guard_rollbacks_total', 'model'),
      },
    },
    {
      title: 'Features that moved most',
      description: "The share of a column's values that had moved at the latest comparison.",
      unit: 'percentunit',
      queries: {
        '{{job}} {{column}}': 'topk(5, max by (job, column) (freshet_feature_distance{}))',
      },
    },
    {
      title: 'Columns that matter',
      description:
        "The mean size of each column's effect on recent predictions, for the five largest.",
      unit: 'none',
      queries: {
        '{{job}} {{column}}': 'topk(5, avg by (job, column) (freshet_column_importance{}))',
      },
    },
    {
      title: 'Candidates',
      description: "Each candidate's share of the automatic model's predictions.",
      unit: 'percentunit',
      queries: { '{{job}} {{candidate}}': 'avg by (job, candidate) (freshet_candidate_share{})' },
    },
  ],
  'Is it fresh?': [
    {
      title: 'Age of the model',
      description: 'Of the newest version made, and of the one that each worker serves.',
      unit: 's',
      queries: {
        '{{job}} {{model}} newest': 'min by (job, model) (freshet_model_age_seconds{})',
        '{{instance}} serving': 'freshet_serving_age_seconds{}',
      },
    },
    {
      title: 'Versions',
      description: 'Serving versions should follow the newest, unless a rollback has pinned one.',
      unit: 'none',
      queries: {
        '{{job}} {{model}} newest': 'max by (job, model) (freshet_model_version{})',
        '{{instance}} serving': 'freshet_serving_version{}',
        '{{job}} {{model}} pinned': 'max by (job, model) (freshet_pinned_version{})',
      },
    },
    {
      title: 'Label join',
      description: 'Labels read, rows that met theirs or expired, and labels that met no row.',
      unit: 'rowsps',
      queries: { '{{job}} {{outcome}}': `sum by (job, outcome) (${rate('labels_total{}')})` },
    },
    {
      title: 'Waiting',
      description: 'Rows without their label yet, and labels without their row.',
      unit: 'short',
      queries: {
        '{{job}} rows': 'sum by (job) (freshet_pending_rows{})',
        '{{job}} labels': 'sum by (job) (freshet_early_labels{})',
      },
    },
  ],
  'Is the data safe?': [
    {
      title: 'Rejects',
      description: 'Rows sent to dead letters, by kind of fault.',
      unit: 'rowsps',
      queries: { '{{job}} {{reason}}': `sum by (job, reason) (${rate('rejects_total{}')})` },
    },
    {
      title: 'Checkpoints',
      description: 'Uncommitted work is what a crash would repeat. An idle job has none.',
      unit: 's',
      queries: {
        '{{instance}} uncommitted': 'freshet_uncommitted_seconds{}',
        '{{instance}} age': 'freshet_checkpoint_age_seconds{}',
        '{{instance}} duration': 'freshet_checkpoint_duration_seconds{}',
      },
    },
    {
      title: 'Sizes',
      description: 'All should level off.',
      unit: 'bytes',
      queries: {
        '{{instance}} store': 'freshet_store_bytes{}',
        '{{instance}} checkpoint': 'freshet_checkpoint_bytes{}',
        '{{instance}} memory': 'process_resident_memory_bytes{}',
      },
    },
  ],
};
