import type { Store } from '../store/store.js';
import type { Lane } from './lane.js';
import type { Plan } from './plan.js';
import { Publisher } from './publisher.js';
import { isScorer, isTrainer } from './roles.js';
import type { Scoring } from './scoring.js';
import type { ModelSummary } from './summary.js';

/** How long other processes may have to wait for a version. */
const SAVE_EVERY_MS = 250;
/** Making and saving versions each pause for this many times what they took. */
const REST = 9;

/** Decides when each of a job's models makes a version, hands it to the scorer, and saves it. */
export class Versions {
  private readonly publishers: Publisher[];
  /** The models that this job scores with. The others need only the versions that are saved. */
  private readonly served: ReadonlySet<string | null>;
  private publishAt = 0;
  private saveAt = 0;

  constructor(
    plan: Plan,
    lane: Lane,
    private readonly store: Store,
    private readonly scoring: Scoring | undefined,
    keep: number,
  ) {
    const definitions = plan.operators.map((node) => node.definition);
    this.publishers = definitions
      .filter(isTrainer)
      .map(({ trains }) => new Publisher(trains, plan, lane, store.models, keep));
    this.served = new Set(definitions.filter(isScorer).map(({ scores }) => scores));
    for (const model of this.served) if (model !== null) plan.trainerOf(model);
  }

  /** Whether the job scores with a model that it trains. */
  get serves(): boolean {
    return this.publishers.some(({ name }) => this.served.has(name));
  }

  /** When `update` next has work, on the clock of `performance.now()`. */
  get dueAt(): number {
    if (this.publishers.some((p) => p.outdated && this.served.has(p.name))) return this.publishAt;
    return this.publishers.some((p) => p.outdated || p.unsaved) ? this.saveAt : Infinity;
  }

  rowsPassed(): void {
    for (const publisher of this.publishers) publisher.outdated = true;
  }

  /** Does what is due. With `now`, the scorer gets a version whatever that costs. */
  async update(now = false): Promise<void> {
    let start = performance.now();
    if (now || start >= this.publishAt) {
      await this.publish(this.publishers.filter(({ name }) => this.served.has(name)));
      this.publishAt = performance.now() + REST * (performance.now() - start);
    }
    start = performance.now();
    if (start >= this.saveAt) {
      await this.publishAll();
      if (!this.publishers.some((publisher) => publisher.unsaved)) return;
      this.store.commit(() => this.save());
      this.saveAt = performance.now() + Math.max(SAVE_EVERY_MS, REST * (performance.now() - start));
    }
  }

  publishAll(): Promise<void> {
    return this.publish(this.publishers);
  }

  /** Call within a transaction. */
  save(last = false): void {
    for (const publisher of this.publishers) publisher.save(last);
  }

  summaries(): ModelSummary[] {
    return this.publishers.map((publisher) => ({
      name: publisher.name,
      version: publisher.version ?? null,
      digest: publisher.digest ?? null,
      ...publisher.report(),
    }));
  }

  private async publish(publishers: readonly Publisher[]): Promise<void> {
    for (const publisher of publishers) {
      if (!publisher.outdated) continue;
      const snapshot = await publisher.publish();
      if (publisher.unreserved) this.store.commit(() => this.save());
      if (snapshot && this.served.has(publisher.name))
        this.scoring?.serve(publisher.name, snapshot);
    }
  }
}
