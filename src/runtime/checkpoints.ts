import { decode, encode } from '../store/codec.js';
import type { Store } from '../store/store.js';
import { checkFingerprint, type Fingerprint } from './fingerprint.js';
import type { States } from './lane.js';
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

  constructor(
    private readonly store: Store,
    private readonly fingerprint: Fingerprint,
  ) {
    const stored = store.readCheckpoint<Checkpoint>();
    const checkpoint = stored?.checkpoint;
    this.wentBack = stored?.isFallback ?? false;
    if (checkpoint)
      checkFingerprint(checkpoint.fingerprint, fingerprint, `The store ${store.folder}`);
    this.resumed = checkpoint !== undefined;
    this.counts = checkpoint?.counts ?? { read: 0, scored: 0, skipped: 0, rejects: [] };
    this.states = new Map(checkpoint?.states);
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
    };
    const bytes = this.store.writeCheckpoint(checkpoint, also);
    this.uncommittedSince = null;
    this.latest = { at: Date.now(), seconds: (performance.now() - startedAt) / 1000, bytes };
  }
}
