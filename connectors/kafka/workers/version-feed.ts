import type { Logger } from '../../../src/log.js';
import type { OfferedVersion } from '../../../src/runtime/roles.js';
import type { Scorers } from './scorers.js';
import type { SharedModel } from './shared-model.js';

/** Handing a version to the scorers is followed by a pause of this many times what it took. */
const REST = 4;

/**
 * Hands a trainer's scorers the group's newest version, or the one that is pinned. The group's model
 * has only learned rows whose scores are committed, so any version of it scores honestly.
 */
export class VersionFeed {
  private served?: number;
  private unusablePin?: number;
  private dueAt = 0;

  constructor(
    private readonly model: SharedModel,
    private readonly scorers: Scorers,
    private readonly log: Logger,
    private readonly pin: () => OfferedVersion | undefined,
    /** Brings `model` up to date. */
    private readonly publish: () => Promise<unknown>,
  ) {}

  /** Call between batches. Unless `now`, it does so only if that is due. */
  async serve(now = false): Promise<void> {
    const { model, scorers } = this;
    const startedAt = performance.now();
    if (!scorers.follows || (!now && this.served !== undefined && startedAt < this.dueAt)) return;
    const pinned = this.pinned();
    if (!pinned) await this.publish();
    const { version, createdAt } = pinned ?? model;
    if (version === this.served || version === undefined) return;
    await scorers.serve(pinned?.read() ?? model.snapshot!, createdAt);
    this.served = version;
    this.dueAt = performance.now() + REST * (performance.now() - startedAt);
  }

  /** The pin, as far as this job can follow it: the version may be an earlier job's. */
  private pinned(): OfferedVersion | undefined {
    const pin = this.pin();
    if (!pin || pin.version === this.served) return pin;
    if (pin.version === this.unusablePin) return undefined;
    if (this.model.canRun(pin.read())) return pin;
    this.unusablePin = pin.version;
    this.log.warn(
      `Version ${pin.version} of ${this.model.name} is pinned, but needs code that the job no longer has. Only a scorer with the old job can serve it.`,
    );
    return undefined;
  }
}
