import { UsageError } from '../../src/errors.js';
import { DataFrame } from '../../src/frames/data-frame.js';
import { type Logger, stderrLogger } from '../../src/log.js';
import type { Summary } from '../../src/runtime/summary.js';
import { checkOptions } from '../../src/util/options.js';
import { suggestion } from '../../src/util/suggest.js';
import { sourceAt, unusedCompression } from '../addresses.js';
import { RUNNING_OPTIONS, type RunOptions } from '../run.js';
import { type Algorithms, Catalog, type Entry } from './algorithms/catalog.js';
import type { Options } from './algorithms/params.js';
import type { AlgContext } from './algorithms/sql-alg.js';
import { acceptedBatchesOf } from './batches.js';
import { Database, QueryError } from './duck/database.js';
import { identifier } from './duck/quote.js';
import { ABOUT_MODELS, formatNamed, readingOf, writingOf } from './formats.js';
import { Functions } from './functions.js';
import { parse, type Statement, type Target } from './language/parse.js';
import { OptionError, Script } from './language/script.js';
import type { Token } from './language/tokens.js';
import { type Query, Variables } from './language/variables.js';
import { aboutModels, jsonRows } from './load.js';
import { saveTable } from './save.js';
import { sparkDifferences } from './spark-differences.js';
import { StreamPlanner } from './stream/planner.js';

/** A session's algorithms and variables, and how it runs a streaming script's job. */
export interface SqlOptions extends Omit<RunOptions, 'params' | 'store'> {
  /** Your own estimators and transformers. */
  readonly algorithms?: readonly Algorithms[];
  /** As if each had been `set`. */
  readonly variables?: Readonly<Record<string, string>>;
}

/** What a script leaves: its last table, or the summary of its streams. */
export interface SqlResult {
  /** The last table that the script made, if any. It can be read until the session is closed. */
  readonly table?: DataFrame;
  /** Of a streaming script's job, once that has ended. */
  readonly summary?: Summary;
}

/** What a statement without a name of its own is called. */
const OUTPUT = 'output';

/**
 * Runs MLSQL. Tables, variables and functions last from one script to the next.
 *
 * @example
 * const session = await SQLSession.open();
 * await session.setTable('data', frame);
 * await session.run('train data as RandomForest.`./forest` where maxDepth="10";');
 */
export class SQLSession {
  private readonly variables: Variables;
  private readonly functions: Functions;
  private readonly tables = new Map<string, string>();
  private readonly log: Logger;
  private script = new Script('');
  private stream?: StreamPlanner;
  private last?: string;

  private constructor(
    private readonly database: Database,
    private readonly catalog: Catalog,
    private readonly options: SqlOptions,
  ) {
    this.variables = new Variables(Object.entries(options.variables ?? {}));
    this.functions = new Functions(database);
    this.log = options.log ?? stderrLogger;
    options.signal?.addEventListener('abort', this.interrupt);
  }

  static async open(options: SqlOptions = {}): Promise<SQLSession> {
    checkOptions('sql', options, { algorithms: true, variables: true, ...RUNNING_OPTIONS });
    const catalog = await Catalog.of(options.algorithms ?? []);
    return new SQLSession(await Database.open(), catalog, options);
  }

  /** `name` is what errors call the script. A streaming one runs until its input ends or the signal stops it. */
  async run(text: string, name?: string): Promise<SqlResult> {
    const script = (this.script = new Script(text, name));
    this.stream = undefined;
    this.last = undefined;
    for (const statement of parse(script)) {
      this.options.signal?.throwIfAborted();
      try {
        await this.perform(statement);
      } catch (error) {
        const option =
          error instanceof OptionError && 'target' in statement
            ? statement.target.options.find(([key]) => key.text === error.option)
            : undefined;
        throw script.locate(option?.[0].at ?? statement.at, error);
      }
    }
    const summary = await (this.stream as StreamPlanner | undefined)?.run(this.options);
    return {
      table: summary || this.last === undefined ? undefined : this.table(this.last),
      summary,
    };
  }

  table(name: string): DataFrame {
    if (this.stream?.has(name))
      throw new UsageError(
        `${name} is a stream, and a whole table is needed here. Load one from a file.`,
      );
    if (this.tables.has(name.toLowerCase())) return this.database.frame(name);
    throw new UsageError(
      `There is no table "${name}". ${suggestion(name, [...this.tables.values(), ...(this.stream?.names ?? [])])}`,
    );
  }

  /** Makes or replaces a table. Rows that cannot be read are logged and left out. */
  async setTable(name: string, frame: DataFrame): Promise<void> {
    const batches = await acceptedBatchesOf(
      frame,
      `The table ${name}`,
      this.log,
      this.options.signal,
    );
    await this.database.write(name, batches);
    this.made(name);
  }

  async close(): Promise<void> {
    this.options.signal?.removeEventListener('abort', this.interrupt);
    await this.functions.close();
    this.database.close();
  }

  private readonly interrupt = (): void => this.database.interrupt();

  private async perform(statement: Statement): Promise<void> {
    const as = 'as' in statement && statement.as ? this.text(statement.as) : OUTPUT;
    if (statement.verb === 'set') {
      this.variables.set(statement.name.text, this.text(statement.value));
      if (statement.name.text === 'streamName')
        this.stream ??= new StreamPlanner(this.database, this.functions, this.script);
      return;
    }
    if (statement.verb === 'select')
      return this.select(this.variables.queryOf(statement.tokens, this.script), as, statement.at);
    const { target } = statement;
    const path = this.text(target.path);
    const options = this.optionsOf(target);
    if (statement.verb === 'load')
      return this.load(
        this.at(target.kind, (name) => formatNamed(name, 'load')),
        path,
        options,
        as,
        target,
      );
    if (statement.verb === 'save') {
      const table = this.tableAt(statement.table);
      const format = this.at(target.kind, (name) => formatNamed(name, 'save'));
      const writing = writingOf(format, path, options);
      const unused = unusedCompression(writing.compression, [writing.address]);
      if (unused) this.log.warn(`${this.script.placeOf(statement.at)}: ${unused}`);
      return this.stream?.has(table)
        ? this.stream.save(table, statement.mode, writing)
        : saveTable(this.database, table, statement.mode, writing);
    }
    const entry = this.at(target.kind, (name) => this.catalog.find(name));
    const use = { entry, path, options };
    const context = this.contextOf(entry);
    if (!('table' in statement))
      return this.stream?.trains(path)
        ? this.stream.follow(as, use)
        : this.functions.register(as, use, context);
    const table = this.tableAt(statement.table);
    if (this.stream?.has(table)) return this.stream.apply(statement.verb, table, use, as, context);
    const method = statement.verb === 'predict' ? 'batchPredict' : 'train';
    return this.setTable(
      as,
      await entry.algorithm[method](this.table(table), path, options, context),
    );
  }

  private async select(query: Query, as: string, at: number): Promise<void> {
    const prefix = `CREATE OR REPLACE TABLE ${identifier(as)} AS `;
    /** The place in the script of a byte of the query. */
    const placeAt = (position: number): number =>
      query.places[String(Buffer.from(query.sql).subarray(0, position)).length] ?? at;
    try {
      for (const { position, message } of await sparkDifferences(this.database, query.sql))
        this.log.warn(`${this.script.placeOf(placeAt(position))}: ${message}`, 'spark_difference');
      if (await this.stream?.select(query, as, at)) return;
      await this.database.run(prefix + query.sql);
      this.made(as);
    } catch (error) {
      if (!(error instanceof QueryError)) throw error;
      const position = (error.position ?? 0) - Buffer.byteLength(prefix);
      const remedy =
        error.kind === 'Parser'
          ? '. Check the query against DuckDB\'s dialect, and that it ends in "as NAME;".'
          : '';
      throw this.script.mistake(position < 0 ? at : placeAt(position), error.message + remedy);
    }
  }

  private async load(
    format: string,
    path: string,
    options: Options,
    as: string,
    target: Target,
  ): Promise<void> {
    if (format === 'jsonStr')
      return this.setTable(
        as,
        jsonRows(this.variables.named(path, this.script, target.path.at), path),
      );
    if (ABOUT_MODELS.includes(format))
      return this.setTable(
        as,
        await aboutModels(format, path, options, this.catalog, (entry) => this.contextOf(entry)),
      );
    const reading = readingOf(format, path, options, this.stream !== undefined);
    const source = sourceAt(reading.address, reading.options);
    return reading.streams
      ? this.stream!.load(reading, as)
      : this.setTable(as, DataFrame.read(source));
  }

  private made(table: string): void {
    this.tables.set(table.toLowerCase(), table);
    this.stream?.forget(table);
    this.last = table;
  }

  private contextOf({ name, module }: Entry): AlgContext {
    const { log } = this;
    const { signal } = this.options;
    return { name, module, log, signal, table: (table) => this.table(table) };
  }

  private optionsOf({ options }: Target): Options {
    const repeated = options.find(
      ([name], i) => options.findIndex(([other]) => other.text === name.text) < i,
    );
    if (repeated)
      throw this.script.mistake(repeated[0].at, `${repeated[0].text} is given twice. Keep one.`);
    return Object.fromEntries(options.map(([name, value]) => [name.text, this.text(value)]));
  }

  private tableAt(token: Token): string {
    if (!this.stream?.has(this.text(token))) this.at(token, (name) => this.table(name));
    return this.text(token);
  }

  /** Looks up what a token names, and points at it if that fails. */
  private at<Found>(token: Token, find: (name: string) => Found): Found {
    try {
      return find(this.text(token));
    } catch (error) {
      throw this.script.locate(token.at, error);
    }
  }

  private text(token: Token): string {
    return this.variables.textOf(token, this.script);
  }
}

/**
 * Runs one script, and gives its last table, which is empty if it made none.
 *
 * @example
 * await (await sql('load csv.`orders.csv` as orders; select count(*) as n from orders as output;')).show();
 */
export async function sql(script: string, options?: SqlOptions): Promise<DataFrame> {
  const session = await SQLSession.open(options);
  try {
    return (await (await session.run(script)).table?.cache()) ?? DataFrame.fromRows([]);
  } finally {
    await session.close();
  }
}
