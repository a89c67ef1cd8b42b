import { StoreError } from '../errors.js';
import { type Logger, stderrLogger } from '../log.js';
import type { Report } from '../stats/report.js';
import { encodeBriefly } from './codec.js';
import { DamageError, describeKey, unlessDamaged } from './damage.js';
import { type Access, Database } from './database.js';
import { versionsToDrop } from './retention.js';
import {
  digestOf,
  encodeSnapshot,
  sizeOf,
  type Snapshot,
  snapshotIn,
  type StoredSnapshot,
  type VersionInfo,
} from './snapshot.js';

/** The name of a model that was given none. */
export const DEFAULT_MODEL = 'model';

/** A version that scorers are to serve in place of the newest, and perhaps training to restart from. */
export interface Pin {
  readonly version: number;
  readonly restart: boolean;
}

export function requireStore(folder: string): void {
  if (Database.exists(folder)) return;
  throw new StoreError(
    `There is no store in ${folder}. Check the path, or make one with: freshet learn --store ${folder}`,
  );
}

/**
 * The model versions in a store. Any number of processes may read them while one writes. A damaged
 * version is passed over with a warning, unless it is asked for by number.
 */
export class Models {
  /** By model: the versions that were last found whole, so that polling does not read them again. */
  private readonly checked = new Map<string, number[]>();
  private readonly warned = new Set<string>();
  /** Removed when a version is next added, so that the store becomes whole again. */
  private readonly damaged: [name: string, version: number][] = [];

  constructor(
    private readonly db: Database,
    private readonly log: Logger = stderrLogger,
  ) {
    for (const key of db.found.damaged)
      if (key[0] === 'version' || key[0] === 'snapshot') this.warnOf(key);
  }

  /** Opens a store to read its models, or to pin one, which needs no lock. */
  static open(folder: string, access: Access = 'read', log?: Logger): Models {
    requireStore(folder);
    return new Models(new Database(folder, access), log);
  }

  names(): string[] {
    this.db.refresh();
    return this.db.get<string[]>(['models']) ?? [];
  }

  /** The versions that retention has kept, oldest first. */
  list(name: string): VersionInfo[] {
    this.db.refresh();
    return this.versions(name);
  }

  /** The newest version that is whole, of those made by the time `until`. */
  newest(name: string, until = Infinity): VersionInfo | undefined {
    this.db.refresh();
    for (const limit of [1, Infinity])
      for (const version of this.db.numbersUnder(['version', name], { reverse: true, limit })) {
        const info = this.whole(name, version);
        if (info && info.createdAt <= until) return info;
      }
    return undefined;
  }

  /** The version that is pinned, or else the newest. */
  serving(name: string): VersionInfo | undefined {
    const pin = this.pin(name);
    const info = pin ? this.whole(name, pin.version) : this.newest(name);
    if (info || this.warned.size === 0 || !this.names().includes(name)) return info;
    throw new DamageError(
      this.db.folder,
      `no version of ${name} is whole`,
      'Run its job, which makes a new one, or restore it from a backup.',
    );
  }

  /** A damaged version's pin passes to the newest whole one before it, since later ones were turned down. */
  pin(name: string): Pin | undefined {
    this.db.refresh();
    const pin = this.db.get<Pin>(['pin', name]);
    if (!pin || this.whole(name, pin.version)) return pin;
    return this.pinBefore(name, pin.version);
  }

  /** Any process may, while the store's writer runs. Retention keeps a version that is pinned. */
  setPin(name: string, pin: Pin | undefined): void {
    this.db.transaction(() => {
      if (!pin) return this.db.remove(['pin', name]);
      if (!this.db.get(['version', name, pin.version])) throw this.notKept(name, pin.version);
      this.read({ name, version: pin.version });
      this.db.put(['pin', name], pin);
    });
  }

  /** Call within the transaction that makes a restart durable. A pin that is newer stays. */
  restarted(name: string, version: number): void {
    const pin = this.db.get<Pin>(['pin', name]);
    if (pin?.restart && pin.version === version) this.db.remove(['pin', name]);
  }

  /** The defaults are the first model, and the version that serves. Throws if there is no such one. */
  find(name: string | undefined, version: number | undefined): VersionInfo {
    const { folder } = this.db;
    const [chosen] = this.namesLike(name);
    if (chosen === undefined)
      throw new StoreError(`The store ${folder} has no model yet. Train one with freshet learn.`);
    const info =
      version === undefined
        ? this.serving(chosen)
        : this.db.get<VersionInfo>(['version', chosen, version]);
    if (info) return info;
    throw this.notKept(chosen, version!);
  }

  /** The one name, if the store has it, or all of them. */
  namesLike(name: string | undefined): string[] {
    const names = this.names();
    if (name === undefined) return names;
    if (names.includes(name)) return [name];
    throw new StoreError(
      `The store ${this.db.folder} has no model named "${name}". It has: ${names.join(', ') || 'none'}.`,
    );
  }

  /** Call in the same turn of the event loop as `list` or `newest`, which then cannot be outdated. */
  read({ name, version }: Pick<VersionInfo, 'name' | 'version'>): Snapshot {
    const stored = unlessDamaged(() =>
      this.db.getBlob<StoredSnapshot>(['snapshot', name, version]),
    );
    if (stored) return snapshotIn(stored, `Version ${version} in ${this.db.folder}`);
    this.checked.delete(name);
    throw new DamageError(
      this.db.folder,
      `version ${version} of ${name} is not whole`,
      'Choose another version, or restore the store from a backup.',
    );
  }

  /** Stores a version, and drops those that retention then has no room for. Call within a transaction. */
  add(
    name: string,
    snapshot: Snapshot,
    about: Report & Partial<Pick<VersionInfo, 'digest' | 'createdAt' | 'job'>>,
    keep: number,
  ): VersionInfo {
    const { version } = snapshot;
    const { digest = digestOf(snapshot), createdAt = Date.now(), ...report } = about;
    const own = { name, version, digest, createdAt, bytes: sizeOf(snapshot) };
    // The report may be another version's entry. This order keeps the names first.
    const info = Object.assign({}, own, report, own);
    const names = this.db.get<string[]>(['models']) ?? [];
    if (!names.includes(name)) this.db.put(['models'], [...names, name]);
    this.removeDamaged();
    this.db.put(['version', name, version], info);
    this.db.putBlob(['snapshot', name, version], encodeSnapshot(snapshot, encodeBriefly));

    const pinned = this.db.get<Pin>(['pin', name])?.version;
    const spared = [pinned, this.db.get<number>(['evolved', name])];
    const versions = this.versions(name).filter((kept) => !spared.includes(kept.version));
    const times = versions.map((kept) => kept.createdAt);
    for (const index of versionsToDrop(times, keep)) this.remove(name, versions[index].version);
    return info;
  }

  /** Call within a transaction. */
  remove(name: string, version: number): void {
    this.db.remove(['version', name, version]);
    this.db.removeBlob(['snapshot', name, version]);
  }

  /** Call within a transaction, with the version that serves as its job evolves. Retention keeps that one. */
  evolving(name: string, version: number): void {
    this.db.put(['evolved', name], version);
  }

  hasEvolved(name: string): boolean {
    return this.db.get(['evolved', name]) !== undefined;
  }

  /** What is listed about the version that served when the job last evolved. */
  predecessor(name: string): VersionInfo | undefined {
    const version = this.db.get<number>(['evolved', name]);
    if (version === undefined) return undefined;
    // It is gone if it was found damaged, which has been warned of.
    const isKept = this.db.numbersUnder(['version', name]).includes(version);
    return isKept ? this.whole(name, version) : undefined;
  }

  /** The highest version number that may have been used. */
  reserved(name: string): number {
    return this.db.get<number>(['reserved', name]) ?? 0;
  }

  /** Call within a transaction. */
  reserve(name: string, version: number): void {
    this.db.put(['reserved', name], version);
  }

  close(): Promise<void> {
    return this.db.close();
  }

  private pinBefore(name: string, damaged: number): Pin | undefined {
    const version = this.db
      .numbersUnder(['version', name], { reverse: true })
      .find((each) => each < damaged && this.whole(name, each));
    return version === undefined ? undefined : { version, restart: false };
  }

  /** A pin moves to the version that stands in, which retention must then keep. */
  private removeDamaged(): void {
    for (const [name, version] of this.damaged.splice(0)) {
      this.remove(name, version);
      if (this.db.get<Pin>(['pin', name])?.version !== version) continue;
      const pin = this.pinBefore(name, version);
      if (pin) this.db.put(['pin', name], pin);
      else this.db.remove(['pin', name]);
    }
  }

  private notKept(name: string, version: number): StoreError {
    const kept = this.versions(name).map((each) => each.version);
    return new StoreError(
      `Version ${version} is not in the store ${this.db.folder}. Choose one that is kept: ${kept.join(', ')}.`,
    );
  }

  private versions(name: string): VersionInfo[] {
    return this.db
      .numbersUnder(['version', name])
      .flatMap((v) => unlessDamaged(() => this.db.get<VersionInfo>(['version', name, v])) ?? []);
  }

  private whole(name: string, version: number): VersionInfo | undefined {
    const checked = this.checked.get(name) ?? [];
    const info = unlessDamaged(() => {
      if (!checked.includes(version)) this.read({ name, version });
      return this.db.get<VersionInfo>(['version', name, version]);
    });
    if (!info) this.warnOf(['version', name, version]);
    else if (!checked.includes(version)) this.checked.set(name, [version, ...checked.slice(0, 3)]);
    return info;
  }

  private warnOf(key: readonly unknown[]): void {
    const what = describeKey(key);
    if (this.warned.has(what)) return;
    this.warned.add(what);
    const [, name, version] = key;
    if (typeof name === 'string' && typeof version === 'number') this.damaged.push([name, version]);
    this.log.warn(
      `In the store ${this.db.folder}, ${what} is damaged, so it is never served: the newest whole version takes its place. Check the disk, and run freshet store verify.`,
      'damaged_version',
    );
  }
}
