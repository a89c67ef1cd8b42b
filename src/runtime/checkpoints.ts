import { ResumeError } from '../errors.js';
import type { Logger } from '../log.js';
import { CheckpointSlots } from '../store/checkpoint-slots.js';
import { decode, encode } from '../store/codec.js';
import { unlessDamaged } from '../store/damage.js';
import { Database } from '../store/database.js';
import { requireStore } from '../store/models.js';
import { encodeSnapshot } from '../store/snapshot.js';
import type { Store } from '../store/store.js';
import { crc32c } from '../util/crc32c.js';
import { type Evolution, evolve, type Lineage, ownerIn } from './evolution.js';
import { checkFingerprint, type Fingerprint, WORKER } from './fingerprint.js';
import type { States } from './lane.js';
import type { Plan } from './plan.js';
import type { Status } from './status.js';

export interface Counts {
  readonly read: number;
  readonly scored: number;
  readonly skipped: number;
  readonly rejects: readonly (readonly [code: string, rows: number])[];
}

/** What resumes a job, beside its tables. */
interface Checkpoint {
  readonly fingerprint: Fingerprint;
  /** The positions of sources and sinks, and the states of operators. */
  readonly states: readonly (readonly [id: string, state: Uint8Array])[];
  readonly counts: Counts;
  readonly lineage?: Lineage;
}

/** The id of the state that holds the version which serves, where that may not be the trainer's own model. */
export function approvedId(model: string): string {
  return `approved ${model}`;
}

function groupIn([first]: Fingerprint): string | undefined {
  return first?.[0] === WORKER ? (JSON.parse(first[1]) as { group: string }).group : undefined;
}

/** The group whose worker keeps a store, if one does. Its job may be running. */
export async function groupOfStore(folder: string): Promise<string | undefined> {
  requireStore(folder);
  const db = new Database(folder, 'read');
  try {
    const stored = unlessDamaged(() => new CheckpointSlots(db).read<Checkpoint>());
    return stored && groupIn(stored.checkpoint.fingerprint);
  } finally {
    await db.close();
  }
}

/** Reads the checkpoint that a job resumes from, and writes its next ones. */
export class Checkpoints {
  readonly resumed: boolean;
  /** Whether it resumes from the checkpoint before the last, which is damaged. */
  readonly wentBack: boolean;
  /** The counts at the start of this run. */
  readonly counts: Counts;
  /** Entries that a run does not use stay, so that a sink which comes back goes on where it was. */
  readonly states: States;
  latest: Status['checkpoint'] = null;
  uncommittedSince: number | null = null;
  private readonly beginnings: States = new Map();
  private readonly storedJob: Fingerprint;
  private readonly lineage?: Lineage;
  /** Set until the first checkpoint of a job that has changed. */
  private evolution?: Evolution;
  /** By model, the version that serves as the job evolves. */
  private readonly predecessors = new Map<string, number>();

  /** With `evolving`, a job that differs from the stored one goes on from what fits. */
  constructor(
    private readonly store: Store,
    private readonly fingerprint: Fingerprint,
    evolving?: { readonly plan: Plan; readonly log: Logger },
  ) {
    const stored = store.readCheckpoint<Checkpoint>();
    const checkpoint = stored?.checkpoint;
    this.wentBack = stored?.isFallback ?? false;
    this.storedJob = checkpoint?.fingerprint ?? fingerprint;
    const [was, is] = [this.storedJob, fingerprint].map(groupIn);
    if (was !== is)
      throw new ResumeError(
        `The store ${store.folder} belongs to ${was === undefined ? 'a job that runs alone' : `a worker of the group ${was}`}, and this is ${is === undefined ? 'a job that runs alone' : `a worker of the group ${is}`}. Use another --store.`,
      );
    // A worker's job is the group's to judge, and to evolve.
    if (is !== undefined) evolving = undefined;
    else if (!evolving) this.checkJob();
    this.resumed = checkpoint !== undefined;
    this.counts = checkpoint?.counts ?? { read: 0, scored: 0, skipped: 0, rejects: [] };
    const states = new Map(checkpoint?.states);
    this.evolution = checkpoint && evolving && evolve(evolving.plan, { ...checkpoint, states });
    this.states = this.evolution?.states ?? states;
    this.lineage = this.evolution?.lineage ?? checkpoint?.lineage;
    if (!this.evolution) return;
    evolving!.log.info(`The job in ${store.folder} evolves: ${this.evolution.description}`);
    for (const name of this.evolution.models) {
      // A version from after the checkpoint has learned rows that are about to be scored again.
      const info = store.models.newest(name, stored!.at) ?? store.models.newest(name);
      if (!info) continue;
      this.states.set(approvedId(name), encodeSnapshot(store.models.read(info)));
      this.predecessors.set(name, info.version);
    }
  }

  /** Throws unless the job is the one that the store has. */
  checkJob(): void {
    checkFingerprint(this.storedJob, this.fingerprint, `The store ${this.store.folder}`);
  }

  /** Whether no checkpoint has been taken of the job as it now is. */
  get isUntried(): boolean {
    return !this.latest && (!this.resumed || this.evolution !== undefined);
  }

  /** Tells this job's versions from those of others that have had the store. Undefined for the first. */
  get job(): number | undefined {
    return this.lineage && crc32c(encode([this.lineage.generation, this.fingerprint]));
  }

  /** Whether this run has evolved a model. */
  evolves(model: string): boolean {
    return this.predecessors.has(model);
  }

  /** The name under which an operator keeps its tables. */
  ownerOf(id: string): string {
    return ownerIn(this.lineage, id);
  }

  /** Notes that there is work for the next checkpoint. */
  changed(): void {
    this.uncommittedSince ??= Date.now();
  }

  position(id: string): unknown {
    const bytes = this.states.get(id) ?? this.store.readBeginning(id);
    return bytes && decode(bytes);
  }

  begin(id: string, position: unknown): void {
    this.setPosition(id, position);
    this.beginnings.set(id, this.states.get(id)!);
  }

  /** Call once everything has opened, so that a job which is refused leaves the store untouched. */
  commitBeginnings(): void {
    if (this.beginnings.size > 0) this.store.writeBeginnings(this.beginnings);
    const { store, predecessors } = this;
    if (predecessors.size > 0)
      store.commit(() =>
        predecessors.forEach((version, name) => store.models.evolving(name, version)),
      );
  }

  setPosition(id: string, position: unknown): void {
    if (position !== undefined) this.states.set(id, encode(position));
  }

  /** `also` writes more in the same transaction. */
  commit(states: States, counts: Counts, startedAt: number, also: () => void): void {
    for (const [id, state] of states) this.states.set(id, state);
    const checkpoint: Checkpoint = {
      fingerprint: this.fingerprint,
      states: [...this.states],
      counts,
      ...(this.lineage && { lineage: this.lineage }),
    };
    const bytes = this.store.writeCheckpoint(checkpoint, () => {
      also();
      if (!this.evolution) return;
      this.store.dropTablesExcept(this.lineage!.owners.map(([, owner]) => owner));
      this.store.forbidGoingBack();
    });
    this.evolution = undefined;
    this.uncommittedSince = null;
    this.latest = { at: Date.now(), seconds: (performance.now() - startedAt) / 1000, bytes };
  }
}
