import { UsageError } from '../errors.js';
import type { Report } from '../stats/report.js';
import { decode, encode } from '../store/codec.js';
import type { Models } from '../store/models.js';
import {
  decodeSnapshot,
  digestOf,
  encodeSnapshot,
  sameContent,
  type Snapshot,
  type VersionInfo,
} from '../store/snapshot.js';
import type { Lane } from './lane.js';
import type { Plan } from './plan.js';
import { fittedStepOf } from './registry.js';
import { isTrainer, type TrainerRole } from './roles.js';
import { VersionWriter } from './version-writer.js';

/** Version numbers claimed ahead on disk, so that a crash cannot lead to one being used twice. */
const RESERVE = 1000;

/**
 * Makes the versions of a model that one lane trains. A version costs a copy of the model, so the
 * job's own scorer can have one after nearly every batch; only some are also written to the store.
 */
export class Publisher extends VersionWriter {
  /** Whether rows have passed since the latest version was made. */
  outdated = true;
  readonly trainer: TrainerRole;
  private lastUsed: number;
  private reserved: number;
  /** Steps that another model's preprocessing has too. */
  private readonly shared: ReadonlySet<unknown>;

  constructor(
    name: string,
    plan: Plan,
    private readonly lane: Lane,
    models: Models,
    keep: number,
    /** See `VersionInfo.job`. */
    private readonly job?: number,
  ) {
    super(name, plan, models, keep);
    this.trainer = lane.instance(plan.trainerOf(name)) as TrainerRole;
    const others = plan.operators.flatMap(({ definition }) =>
      isTrainer(definition) && definition.trains !== name ? [definition.trains] : [],
    );
    this.shared = new Set(
      others.flatMap((other) => plan.preprocessing(other).map(({ node }) => node)),
    );
    this.reserved = this.lastUsed = models.reserved(name);
    for (const { node } of this.preprocessing) {
      const instance = node && lane.instance(node);
      if (instance?.snapshot && !instance.transform) {
        throw new UsageError(
          `Operator ${plan.id(node!)} has state and comes before train(), so scoring must be able to run it. Give it a transform() method, or mark it trainingOnly.`,
        );
      }
    }
  }

  get steps(): TrainerRole['steps'] {
    return this.trainer.steps;
  }

  /** Whether `save` must be committed before the latest version may be used. */
  get unreserved(): boolean {
    return this.lastUsed > this.reserved;
  }

  report(): Report {
    return this.trainer.report();
  }

  /** For the checkpoint. Under a rule or after an evolution, the model there may not be one that was approved. */
  approved(): Uint8Array {
    return (this.trainer.hasRule || this.isSucceeding) && this.latest
      ? encodeSnapshot(this.latest.snapshot)
      : new Uint8Array(0);
  }

  /** Takes up what `approved` gave, or the version that serves as the job `evolves`. */
  async resume(bytes: Uint8Array | undefined, evolves = false): Promise<void> {
    const snapshot = bytes?.length ? decodeSnapshot(bytes, 'The checkpoint') : undefined;
    const isEarlier = evolves || this.isSucceeding;
    if (isEarlier ? !(await this.beginSuccession(snapshot)) : !this.trainer.hasRule) return;
    if (!snapshot) return;
    // Versions that were saved after the checkpoint have higher numbers, and must not stay the newest.
    const version = snapshot.version === this.saved?.version ? snapshot.version : ++this.lastUsed;
    this.latest = {
      snapshot: { ...snapshot, version },
      report: isEarlier ? this.earlierReport() : this.ownReport(),
      createdAt: Date.now(),
    };
    if (!isEarlier) await this.trainer.published(decode(snapshot.model));
  }

  /** Puts the weights, and the preprocessing that is this model's alone, back as a version had them. */
  async restartFrom({ steps, model }: Snapshot): Promise<void> {
    for (const [i, { node }] of this.preprocessing.entries()) {
      const { state } = steps[i];
      if (node && state && !this.shared.has(node))
        await this.lane.instance(node).restore!(decode(state));
    }
    this.trainer.restartFrom(decode(model));
    this.outdated = true;
  }

  /** The snapshot of the present state, unless nothing has been learned or has changed, or a rule objects. */
  async publish(): Promise<Snapshot | undefined> {
    this.outdated = false;
    const exported = this.trainer.approves() ? this.trainer.exportModel() : undefined;
    if (exported === undefined) return undefined;
    const states: (Uint8Array | undefined)[] = [];
    for (const { node } of this.preprocessing) {
      const instance = node && this.lane.instance(node);
      states.push(instance?.snapshot ? encode(await instance.snapshot()) : undefined);
    }
    const draft = this.draft(states, exported);
    if (this.latest && sameContent(this.latest.snapshot, draft)) return undefined;
    // A resumed job usually starts from the very model that it saved last.
    const own = this.saved?.job === this.job ? this.saved : undefined;
    const same = !this.latest && own?.digest === digestOf(draft) ? own : undefined;
    const snapshot = { ...draft, version: same?.version ?? ++this.lastUsed };
    this.latest = { snapshot, report: this.ownReport(), createdAt: same?.createdAt ?? Date.now() };
    // Decoded, since what a learner exports may be its live state, which would go on learning.
    if (this.trainer.hasRule) await this.trainer.published(decode(snapshot.model));
    return snapshot;
  }

  /** Call within a transaction. `last` gives back the numbers that were not used. */
  override save(last = false): void {
    super.save();
    this.reserved = this.lastUsed + (last || !this.latest ? 0 : RESERVE);
    this.models.reserve(this.name, this.reserved);
  }

  private get isSucceeding(): boolean {
    return this.trainer.succession?.isOver === false;
  }

  /** Has the trainer compare its model with an earlier job's version, and tells whether it can. */
  private async beginSuccession(snapshot: Snapshot | undefined): Promise<boolean> {
    const { succession, context } = this.trainer;
    if (!succession) return false;
    const steps = snapshot && this.stepsOf(snapshot);
    succession.isOver = !steps || !(await succession.begin(snapshot, steps, context));
    this.lane.tap(this.entrance, (batch) => succession.entered(batch));
    return !succession.isOver;
  }

  /** A snapshot that has yet to get its number. `states` are those of the preprocessing, step by step. */
  private draft(states: readonly (Uint8Array | undefined)[], model: unknown): Snapshot {
    const steps = this.preprocessing.map(({ definition }, i) =>
      fittedStepOf(definition, states[i]),
    );
    const { reading } = this.trainer;
    return { version: 0, steps, model: encode(model), ...(reading && { reading }) };
  }

  private ownReport(): Report & Pick<VersionInfo, 'job'> {
    return { ...this.report(), ...(this.job !== undefined && { job: this.job }) };
  }

  /** What was said of the earlier job's version, in case it is saved again under a new number. */
  private earlierReport(): Report {
    return this.models.predecessor(this.name) ?? this.report();
  }
}
