import { collectDefaultMetrics, type Metric as Collector, Registry } from 'prom-client';
import { type Metric, METRICS, type Observed, type Sample } from './catalog.js';
import { BOUNDS } from '../../src/stats/durations.js';

/** prom-client's gauges with a counter's name, which `promtool` refuses. Each is the sum of another. */
const MISNAMED = ['handles', 'requests', 'resources'].map((kind) => `nodejs_active_${kind}_total`);

interface Value {
  readonly metricName?: string;
  readonly labels: Record<string, string | number>;
  readonly value: number;
}

/** Renders a job's metrics, and the process's own, for Prometheus. */
export class Exporter {
  private readonly registry = new Registry();
  /** A crash takes a store's counts back a little, which Prometheus would read as a fall to zero. So counters leave out earlier runs. */
  private readonly before = new Map<string, number>();
  private now?: Observed;

  constructor() {
    collectDefaultMetrics({ register: this.registry, eventLoopMonitoringPrecision: 100 });
    for (const name of MISNAMED) this.registry.removeSingleMetric(name);
    for (const metric of METRICS) {
      const head = { name: `freshet_${metric.name}`, help: metric.help, type: metric.type };
      const get = (): object => ({ ...head, values: this.valuesOf(metric) });
      this.registry.registerMetric({ ...head, get } as unknown as Collector);
    }
  }

  get contentType(): string {
    return this.registry.contentType;
  }

  /** Call before the first row is read. */
  begin(first: Observed): void {
    for (const metric of METRICS.filter(({ type }) => type === 'counter'))
      for (const [labels, value] of metric.samples(first))
        this.before.set(keyOf(metric, labels), Number(value ?? 0));
  }

  /** Until the job is open there are only the process's metrics. */
  render(now: Observed | undefined): Promise<string> {
    this.now = now;
    return this.registry.metrics();
  }

  private valuesOf(metric: Metric): Value[] {
    return (this.now ? metric.samples(this.now) : []).flatMap(([labels, value]): Value[] => {
      if (typeof value === 'number' && Number.isFinite(value))
        return [{ labels, value: value - (this.before.get(keyOf(metric, labels)) ?? 0) }];
      if (!value || typeof value === 'number') return [];
      const name = `freshet_${metric.name}`;
      let count = 0;
      return [
        ...value.counts.map((each, i) => ({
          metricName: `${name}_bucket`,
          labels: { ...labels, le: BOUNDS.at(i) ?? '+Inf' },
          value: (count += each),
        })),
        { metricName: `${name}_sum`, labels, value: value.seconds },
        { metricName: `${name}_count`, labels, value: count },
      ];
    });
  }
}

function keyOf({ name }: Metric, labels: Sample[0]): string {
  return JSON.stringify([name, labels]);
}
