import type { Table } from '../../../src/runtime/operator.js';

type Key = number | string;

/** An entry with no value has been deleted. */
export type TableEntries = [table: string, entries: [key: Key, value?: unknown][]][];

class TrackedTable implements Table<unknown> {
  readonly values = new Map<Key, unknown>();
  /** For each key that has changed, whether it was there before. */
  readonly changed = new Map<Key, boolean>();

  get(key: Key): unknown {
    return this.values.get(key);
  }

  set(key: Key, value: unknown): void {
    if (!this.changed.has(key)) this.changed.set(key, this.values.has(key));
    this.values.set(key, value);
  }

  delete(key: Key): void {
    if (this.changed.get(key) === false) this.changed.delete(key);
    else if (this.values.has(key)) this.changed.set(key, true);
    this.values.delete(key);
  }
}

/** A table that is whichever `current` gives, for an operator that a worker's partitions share. */
export function routedTable<Value>(current: () => Table<unknown>): Table<Value> {
  return {
    get: (key) => current().get(key) as Value | undefined,
    set: (key, value) => current().set(key, value),
    delete: (key) => current().delete(key),
  };
}

/** A partition's tables. They are in memory, and what changes in them goes to Kafka. */
export class Tables {
  private readonly all = new Map<string, TrackedTable>();

  get<Value>(name: string): Table<Value> & { readonly values: ReadonlyMap<Key, unknown> } {
    if (!this.all.has(name)) this.all.set(name, new TrackedTable());
    return this.all.get(name) as TrackedTable & Table<Value>;
  }

  keepOnly(owners: readonly string[]): void {
    for (const name of [...this.all.keys()])
      if (!owners.some((owner) => name.startsWith(`${owner}/`))) this.all.delete(name);
  }

  /** Every entry, or those that have changed since the last call. */
  take(whole: boolean): TableEntries {
    return [...this.all].map(([name, { values, changed }]) => {
      const keys = [...(whole ? values : changed).keys()];
      changed.clear();
      return [name, keys.map((key) => (values.has(key) ? [key, values.get(key)] : [key]))];
    });
  }

  apply(tables: TableEntries): void {
    for (const [name, entries] of tables) {
      const { values } = this.get(name) as TrackedTable;
      for (const [key, ...value] of entries)
        if (value.length > 0) values.set(key, value[0]);
        else values.delete(key);
    }
  }
}
