import { StoreError } from '../errors.js';
import type { Report } from '../stats/report.js';
import { type Access, Database } from './database.js';
import { versionsToDrop } from './retention.js';
import {
  decodeSnapshot,
  digestOf,
  encodeSnapshot,
  sizeOf,
  type Snapshot,
  type VersionInfo,
} from './snapshot.js';

/** The name of a model that was given none. */
export const DEFAULT_MODEL = 'model';

/** A version that scorers are to serve in place of the newest, and perhaps training to restart from. */
export interface Pin {
  readonly version: number;
  readonly restart: boolean;
}

/** The model versions in a store. Any number of processes may read them while one writes. */
export class Models {
  constructor(private readonly db: Database) {}

  /** Opens a store to read its models, or to pin one, which needs no lock. */
  static open(folder: string, access: Access = 'read'): Models {
    if (!Database.exists(folder)) {
      throw new StoreError(
        `There is no store in ${folder}. Check the path, or make one with: freshet learn --store ${folder}`,
      );
    }
    return new Models(new Database(folder, access));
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

  newest(name: string): VersionInfo | undefined {
    this.db.refresh();
    const [version] = this.db.numbersUnder(['version', name], { reverse: true, limit: 1 });
    return version === undefined ? undefined : this.db.get(['version', name, version]);
  }

  /** The version that is pinned, or else the newest. */
  serving(name: string): VersionInfo | undefined {
    const pin = this.pin(name);
    return pin ? this.db.get(['version', name, pin.version]) : this.newest(name);
  }

  pin(name: string): Pin | undefined {
    this.db.refresh();
    return this.db.get(['pin', name]);
  }

  /** Any process may, while the store's writer runs. Retention keeps a version that is pinned. */
  setPin(name: string, pin: Pin | undefined): void {
    this.db.transaction(() => {
      if (!pin) return this.db.remove(['pin', name]);
      if (!this.db.get(['version', name, pin.version])) throw this.notKept(name, pin.version);
      this.db.put(['pin', name], pin);
    });
  }

  /** Call within the transaction that makes a restart durable. A pin that is newer stays. */
  restarted(name: string, version: number): void {
    const pin = this.db.get<Pin>(['pin', name]);
    if (pin?.restart && pin.version === version) this.db.remove(['pin', name]);
  }

  /** A version of a model, by default the one that the first is serving. Throws if there is no such one. */
  find(name: string | undefined, version: number | undefined): VersionInfo {
    const [{ folder }, [chosen]] = [this.db, this.namesLike(name)];
    if (chosen === undefined)
      throw new StoreError(`The store ${folder} has no model yet. Train one with freshet learn.`);
    const info =
      version === undefined
        ? this.serving(chosen)
        : this.list(chosen).find((other) => other.version === version);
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
    const bytes = this.db.getBlob(['snapshot', name, version])!;
    return decodeSnapshot(bytes, `Version ${version} in ${this.db.folder}`);
  }

  /** Stores a version, and drops those that retention then has no room for. Call within a transaction. */
  add(
    name: string,
    snapshot: Snapshot,
    about: Report & Partial<Pick<VersionInfo, 'digest' | 'createdAt'>>,
    keep: number,
  ): VersionInfo {
    const { version } = snapshot;
    const { digest = digestOf(snapshot), createdAt = Date.now(), ...report } = about;
    const info = { name, version, digest, createdAt, bytes: sizeOf(snapshot), ...report };
    const names = this.db.get<string[]>(['models']) ?? [];
    if (!names.includes(name)) this.db.put(['models'], [...names, name]);
    this.db.put(['version', name, version], info);
    this.db.putBlob(['snapshot', name, version], encodeSnapshot(snapshot));

    const pinned = this.db.get<Pin>(['pin', name])?.version;
    const versions = this.versions(name).filter((kept) => kept.version !== pinned);
    for (const index of versionsToDrop(
      versions.map((v) => v.createdAt),
      keep,
    )) {
      this.remove(name, versions[index].version);
    }
    return info;
  }

  /** Call within a transaction. */
  remove(name: string, version: number): void {
    this.db.remove(['version', name, version]);
    this.db.removeBlob(['snapshot', name, version]);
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

  private notKept(name: string, version: number): StoreError {
    const kept = this.versions(name).map((each) => each.version);
    return new StoreError(
      `Version ${version} is not in the store ${this.db.folder}. Choose one that is kept: ${kept.join(', ')}.`,
    );
  }

  private versions(name: string): VersionInfo[] {
    return this.db
      .numbersUnder(['version', name])
      .map((v) => this.db.get<VersionInfo>(['version', name, v])!);
  }
}
