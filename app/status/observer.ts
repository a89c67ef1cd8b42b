import type { Observed } from '../prometheus/catalog.js';
import type { Plan } from '../../src/runtime/plan.js';
import type { Running, Status } from '../../src/runtime/status.js';
import type { Models } from '../../src/store/models.js';
import type { VersionInfo } from '../../src/store/snapshot.js';
import { History, type Point } from './history.js';

/** A job is looked at often while it is young, so that a short one has a curve too. */
const EVERY_MS = { least: 200, most: 1000 } as const;
const VERSIONS = 8;

export type Phase = 'starting' | 'running' | 'stopping';

/** All that the status page shows. */
export interface View {
  readonly sources: readonly string[];
  readonly phase: Phase;
  readonly status: Status;
  readonly points: readonly Point[];
  /** Newest first. A job that trains nothing lists those that it has scored with. */
  readonly versions: readonly (Partial<VersionInfo> & { readonly version: number })[];
}

/** Looks at a running job, and remembers what it saw. */
export class Observer {
  private readonly history = new History();
  private served: NonNullable<Status['serving']>[] = [];
  private started = false;
  private timer?: NodeJS.Timeout;

  constructor(
    private readonly running: Running,
    readonly plan: Plan,
    readonly models: Models,
  ) {}

  get phase(): Phase {
    if (!this.started) return 'starting';
    return this.running.signal.aborted ? 'stopping' : 'running';
  }

  start(): void {
    this.started = true;
    const { seconds } = this.look();
    const wait = Math.min(EVERY_MS.most, Math.max(EVERY_MS.least, 20 * seconds));
    this.timer = setTimeout(() => this.start(), wait).unref();
  }

  stop(): void {
    if (this.timer) this.look();
    clearTimeout(this.timer);
    this.timer = undefined;
  }

  observe(): Observed | undefined {
    if (!this.started) return undefined;
    const status = this.running.status();
    return {
      ...status,
      newest: status.models.flatMap(({ name }) => this.models.newest(name) ?? []),
    };
  }

  /** Call once it has started. */
  view(span: 'latest' | 'whole' = 'whole'): View {
    const status = this.running.status();
    const [model] = status.models as Iterable<Status['models'][number] | undefined>;
    return {
      sources: this.plan.sources.map(({ reads }) => reads.name),
      phase: this.phase,
      status,
      points: this.history[span],
      versions: model ? this.models.list(model.name).reverse().slice(0, VERSIONS) : this.served,
    };
  }

  private look(): Status {
    const status = this.running.status();
    this.history.add(status);
    if (status.serving && status.serving.version !== this.served.at(0)?.version)
      this.served = [status.serving, ...this.served].slice(0, VERSIONS);
    return status;
  }
}
