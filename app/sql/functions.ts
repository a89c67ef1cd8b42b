import { UsageError } from '../../src/errors.js';
import type { Entry } from './algorithms/catalog.js';
import type { Options } from './algorithms/params.js';
import type { AlgContext, SqlFunction } from './algorithms/sql-alg.js';
import type { Database } from './duck/database.js';
import { SPARK_FUNCTIONS } from './duck/spark-functions.js';

/** An algorithm, with the path and options that a statement gave it. */
export interface Use {
  readonly entry: Entry;
  readonly path: string;
  readonly options: Options;
}

interface Registered extends Use {
  readonly context: AlgContext;
  readonly model: unknown;
  readonly version: unknown;
  /** In lower case: its own, and those of the functions that go with it. */
  readonly names: readonly string[];
}

/** The models that are registered as functions in a database. */
export class Functions {
  /** By name in lower case, since SQL does not tell `f` from `F`. */
  readonly registered = new Map<string, Registered>();
  private readonly own = new Set<string>();

  constructor(private readonly database: Database) {}

  async register(name: string, use: Use, context: AlgContext): Promise<void> {
    const { entry, path, options } = use;
    const { algorithm } = entry;
    const version = await algorithm.versionAt?.(path, options);
    const model = await algorithm.load(path, options, context);
    const names = await this.add([algorithm.predict(model, name, options)].flat());
    await this.release(name.toLowerCase());
    this.registered.set(name.toLowerCase(), {
      entry,
      path,
      options,
      context,
      model,
      version,
      names,
    });
  }

  async add(functions: readonly SqlFunction[]): Promise<string[]> {
    const names = functions.map(({ name }) => name.toLowerCase());
    // A script may name its model after one of Spark's functions, which then gives way.
    for (const name of names.filter((each) => !this.own.has(each) && !SPARK_FUNCTIONS.has(each))) {
      const taken = await this.database.list(
        'SELECT 1 FROM duckdb_functions() WHERE function_name = $1',
        [name],
      );
      if (taken.length > 0)
        throw new UsageError(`SQL has a function ${name} already. Choose another name.`);
    }
    for (const each of functions) await this.database.register(each);
    for (const name of names) this.own.add(name);
    return names;
  }

  /** Loads again each model that has a newer version. */
  async refresh(): Promise<void> {
    for (const [name, use] of [...this.registered])
      if ((await use.entry.algorithm.versionAt?.(use.path, use.options)) !== use.version)
        await this.register(name, use, use.context);
  }

  async close(): Promise<void> {
    for (const name of this.registered.keys()) await this.release(name);
  }

  private async release(name: string): Promise<void> {
    const old = this.registered.get(name);
    await old?.entry.algorithm.unload?.(old.model);
  }
}
