import { createHash } from 'node:crypto';
import { FIRST_READING, type Reading } from '../batch/reading.js';
import type { Report } from '../stats/report.js';
import { decode, encode } from './codec.js';
import { checkFormat, FIRST_FORMAT, FORMAT } from './format.js';

/** What scores: fitted preprocessing, class names and weights, all as of one row. */
export interface Snapshot {
  readonly version: number;
  readonly steps: readonly FittedStep[];
  /** What the trainer exported, encoded. */
  readonly model: Uint8Array;
  /** How its rows were read. It is no part of the digest, which is the same however a table is spelled. */
  readonly reading?: Reading;
}

export interface FittedStep {
  readonly type: string;
  /** The operator's options as JSON. */
  readonly options: string;
  /** Its encoded state, if it has any. */
  readonly state: Uint8Array | null;
}

/** What the store lists about a version. */
export interface VersionInfo extends Report {
  readonly name: string;
  readonly version: number;
  readonly digest: string;
  /** Milliseconds since 1970. */
  readonly createdAt: number;
  readonly bytes: number;
  /** Tells the jobs of a store apart, once it has evolved. @internal */
  readonly job?: number;
}

/** Equal for two snapshots when their weights and fitted features are, whatever their versions. */
export function digestOf({ steps, model }: Snapshot): string {
  const hash = createHash('sha256');
  for (const { state } of steps) if (state) hash.update(state);
  return hash.update(model).digest('hex').slice(0, 32);
}

/** Whether the digests of two snapshots of one model would be equal. */
export function sameContent(a: Snapshot, b: Snapshot): boolean {
  const same = (x: Uint8Array | null, y: Uint8Array | null): boolean =>
    !x || !y || Buffer.compare(x, y) === 0;
  return (
    same(a.model, b.model) &&
    sameSteps(a, b) &&
    a.steps.every(({ state }, i) => same(state, b.steps[i].state))
  );
}

/** Whether two snapshots have the same preprocessing, whatever it has learned. */
export function sameSteps({ steps: a }: Snapshot, { steps: b }: Snapshot): boolean {
  return (
    a.length === b.length &&
    a.every(({ type, options }, i) => type === b[i].type && options === b[i].options)
  );
}

export function sizeOf({ steps, model }: Snapshot): number {
  return steps.reduce((sum, { state }) => sum + (state?.length ?? 0), model.length);
}

export function encodeSnapshot(snapshot: Snapshot, by = encode): Uint8Array {
  return by({ format: FORMAT, ...snapshot });
}

/** `place` names where the bytes came from. */
export function decodeSnapshot(bytes: Uint8Array, place: string): Snapshot {
  return snapshotIn(decode(bytes), place);
}

export type StoredSnapshot = Snapshot & { readonly format: number };

export function snapshotIn({ format, ...snapshot }: StoredSnapshot, place: string): Snapshot {
  checkFormat(format, place);
  return format === FIRST_FORMAT ? { ...snapshot, reading: FIRST_READING } : snapshot;
}
