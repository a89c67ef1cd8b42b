import { StoreError } from '../errors.js';
import { Database } from './database.js';
import { versionsToDrop } from './retention.js';
import { decodeSnapshot, encodeSnapshot, type Snapshot, type VersionInfo } from './snapshot.js';

/** The name of a model that was given none. */
export const DEFAULT_MODEL = 'model';

/** The model versions in a store. Any number of processes may read them while one writes. */
export class Models {
  constructor(private readonly db: Database) {}

  /** Opens a store to read its models. */
  static open(folder: string): Models {
    if (!Database.exists(folder)) {
      throw new StoreError(
        `There is no store in ${folder}. Check the path, or make one with: freshet learn --store ${folder}`,
      );
    }
    return new Models(new Database(folder, 'read'));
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

  /** A version of a model, by default the newest of the first. Throws if there is no such one. */
  find(name: string | undefined, version: number | undefined): VersionInfo {
    const [{ folder }, [chosen]] = [this.db, this.namesLike(name)];
    if (chosen === undefined)
      throw new StoreError(`The store ${folder} has no model yet. Train one with freshet learn.`);
    const kept = this.list(chosen);
    const info =
      version === undefined ? kept.at(-1) : kept.find((other) => other.version === version);
    if (info) return info;
    throw new StoreError(
      `Version ${version} is not in the store ${folder}. Choose one that is kept: ${kept.map((v) => v.version).join(', ')}.`,
    );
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
  read({ name, version }: VersionInfo): Snapshot {
    const bytes = this.db.getBlob(['snapshot', name, version])!;
    return decodeSnapshot(bytes, `Version ${version} in ${this.db.folder}`);
  }

  /** Call within a transaction. */
  add(info: VersionInfo, snapshot: Snapshot, keep: number): void {
    const { name, version } = info;
    const names = this.db.get<string[]>(['models']) ?? [];
    if (!names.includes(name)) this.db.put(['models'], [...names, name]);
    this.db.put(['version', name, version], info);
    this.db.putBlob(['snapshot', name, version], encodeSnapshot(snapshot));

    const versions = this.versions(name);
    for (const index of versionsToDrop(
      versions.map((v) => v.createdAt),
      keep,
    )) {
      this.db.remove(['version', name, versions[index].version]);
      this.db.removeBlob(['snapshot', name, versions[index].version]);
    }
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

  private versions(name: string): VersionInfo[] {
    return this.db
      .numbersUnder(['version', name])
      .map((v) => this.db.get<VersionInfo>(['version', name, v])!);
  }
}
