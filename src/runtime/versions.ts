import type { Logger } from '../log.js';
import type { Durations } from '../stats/durations.js';
import type { Pin } from '../store/models.js';
import type { Snapshot } from '../store/snapshot.js';
import type { Store } from '../store/store.js';
import { approvedId, type Checkpoints } from './checkpoints.js';
import { notCompared } from './evolution.js';
import type { Lane, States } from './lane.js';
import type { Plan } from './plan.js';
import { Publisher } from './publisher.js';
import { isScorer, isTrainer } from './roles.js';
import type { Scoring } from './scoring.js';
import type { ModelSummary } from './summary.js';

/** How long other processes may have to wait for a version. */
const SAVE_EVERY_MS = 250;
/** How soon a rollback takes effect. */
const PINS_EVERY_MS = 250;
/** Making and saving versions each pause for this many times what they took. */
const REST = 9;

/** Decides when each of a job's models makes a version, hands it to the scorer, and saves it. */
export class Versions {
  private readonly publishers: Publisher[];
  /** The models that this job scores with. */
  private readonly served: ReadonlySet<string | null>;
  private publishAt = 0;
  private saveAt = 0;
  private pinsAt = 0;
  /** By model: the version that is pinned, and the one that training has restarted from since the last checkpoint. */
  private readonly pinned = new Map<string, number>();
  private readonly restarted = new Map<string, number>();
  /** By model: a pinned version that this job cannot run. */
  private readonly unusable = new Map<string, number>();

  constructor(
    plan: Plan,
    lane: Lane,
    private readonly store: Store,
    private readonly scoring: Scoring | undefined,
    private readonly checkpoints: Checkpoints,
    private readonly settings: { readonly keepVersions: number; readonly log: Logger },
  ) {
    const definitions = plan.operators.map((node) => node.definition);
    this.publishers = definitions
      .filter(isTrainer)
      .map(
        ({ trains }) =>
          new Publisher(trains, plan, lane, store.models, settings.keepVersions, checkpoints.job),
      );
    this.served = new Set(definitions.filter(isScorer).map(({ scores }) => scores));
    for (const model of this.served) if (model !== null) plan.trainerOf(model);
  }

  /** Whether the job scores with versions of a model that it trains. */
  get serves(): boolean {
    return this.publishers.some(this.isServed);
  }

  isPinned(model: string): boolean {
    return this.pinned.has(model);
  }

  /** Of the first model. */
  get steps(): Durations | undefined {
    return this.publishers.at(0)?.steps;
  }

  /** When `update` next has work, on the clock of `performance.now()`. */
  get dueAt(): number {
    if (this.publishers.some((p) => p.outdated && this.isServed(p))) return this.publishAt;
    if (this.publishers.length === 0) return Infinity;
    return Math.min(
      this.pinsAt,
      this.publishers.some((p) => p.outdated || p.unsaved) ? this.saveAt : Infinity,
    );
  }

  /** Gives the scorer its first versions. */
  async start(): Promise<void> {
    for (const publisher of this.publishers) {
      await this.resume(publisher);
      if (publisher.unreserved) this.store.commit(() => this.save());
      this.serve(publisher, publisher.snapshot);
    }
    await this.publishAll();
  }

  private async resume(publisher: Publisher): Promise<void> {
    const { name, trainer } = publisher;
    const evolves = this.checkpoints.evolves(name);
    await publisher.resume(this.checkpoints.states.get(approvedId(name)), evolves);
    if (trainer.succession?.isOver === false)
      this.settings.log.info(
        `Version ${publisher.version} of ${name} serves until the new model does no worse.`,
      );
    else if (evolves) this.settings.log.warn(notCompared(name), 'not_compared');
  }

  /** The pin, as far as this job can follow it: the version may be an earlier job's. */
  private pinOf(publisher: Publisher): Pin | undefined {
    const { name } = publisher;
    const { models } = this.store;
    const pin = models.pin(name);
    if (!pin || (!pin.restart && pin.version === this.pinned.get(name))) return pin;
    if (pin.version === this.unusable.get(name)) return undefined;
    const info = models.find(name, pin.version);
    const warn = (why: string): void =>
      this.settings.log.warn(
        `Version ${pin.version} of ${name} is from before the job evolved, ${why}`,
      );
    if (!publisher.canRun(models.read(info))) {
      this.unusable.set(name, pin.version);
      warn('and needs code that it no longer has. Only a scorer with the old job can serve it.');
      return undefined;
    }
    if (!pin.restart || info.job === this.checkpoints.job) return pin;
    warn('so training cannot restart from it. It is pinned instead.');
    models.setPin(name, { ...pin, restart: false });
    return { ...pin, restart: false };
  }

  /** Acts on rollbacks that have been asked for. Tells whether a checkpoint is now due. */
  async followPins(): Promise<boolean> {
    if (performance.now() < this.pinsAt) return false;
    this.pinsAt = performance.now() + PINS_EVERY_MS;
    const { models } = this.store;
    for (const publisher of this.publishers) {
      const [{ name }, { log }] = [publisher, this.settings];
      const pin = this.pinOf(publisher);
      if (pin?.restart ? this.restarted.has(name) : pin?.version === this.pinned.get(name))
        continue;
      const snapshot = pin && models.read({ name, version: pin.version });
      this.pinned.delete(name);
      if (snapshot && pin.restart) {
        await publisher.restartFrom(snapshot);
        this.restarted.set(name, pin.version);
        await this.publish([publisher]);
        log.info(`Training of ${name} restarts from version ${pin.version}.`);
      } else
        log.info(
          pin
            ? `Version ${pin.version} of ${name} is pinned, and serves until that is undone.`
            : `The newest version of ${name} serves again.`,
        );
      if (pin && snapshot && !pin.restart) {
        this.pinned.set(name, pin.version);
        if (this.served.has(name))
          this.scoring?.serve(name, snapshot, models.find(name, pin.version).createdAt);
      } else this.serve(publisher, publisher.snapshot);
    }
    return this.restarted.size > 0;
  }

  /** For a checkpoint. */
  states(): States {
    return new Map(
      this.publishers.map((publisher) => [approvedId(publisher.name), publisher.approved()]),
    );
  }

  /** Call within a checkpoint's transaction. */
  checkpointed(last: boolean): void {
    this.save(last);
    for (const [name, version] of this.restarted) this.store.models.restarted(name, version);
    if (this.restarted.size > 0) this.store.forbidGoingBack();
    this.restarted.clear();
  }

  rowsPassed(): void {
    for (const publisher of this.publishers) publisher.outdated = true;
  }

  /** Does what is due. With `now`, the scorer gets a version whatever that costs. */
  async update(now = false): Promise<void> {
    let start = performance.now();
    if (now || start >= this.publishAt) {
      await this.publish(this.publishers.filter(this.isServed));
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
  private save(last = false): void {
    for (const publisher of this.publishers) publisher.save(last);
  }

  summaries(): ModelSummary[] {
    return this.publishers.map((publisher) => ({
      name: publisher.name,
      version: publisher.version ?? null,
      digest: publisher.digest ?? null,
      pinned: this.pinned.get(publisher.name) ?? null,
      ...publisher.report(),
    }));
  }

  private async publish(publishers: readonly Publisher[]): Promise<void> {
    for (const publisher of publishers) {
      if (!publisher.outdated) continue;
      const snapshot = await publisher.publish();
      if (publisher.unreserved) this.store.commit(() => this.save());
      this.serve(publisher, snapshot);
    }
  }

  /** Whether a scorer needs each version. Any other model needs only those that are saved. */
  private readonly isServed = ({ name, trainer }: Publisher): boolean =>
    this.served.has(name) && !trainer.backtests;

  private serve(publisher: Publisher, snapshot: Snapshot | undefined): void {
    const { name, createdAt } = publisher;
    if (snapshot && this.isServed(publisher) && !this.pinned.has(name))
      this.scoring?.serve(name, snapshot, createdAt);
  }
}
