import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import * as duck from '@duckdb/node-api';
import { Batch, withOrigin } from '../../../src/batch/batch.js';
import { FreshetError, messageOf } from '../../../src/errors.js';
import { DataFrame } from '../../../src/frames/data-frame.js';
import type { SqlFunction } from '../algorithms/sql-alg.js';
import { identifier } from './quote.js';
import { SPARK_FUNCTIONS } from './spark-functions.js';
import {
  cellsOf,
  columnFrom,
  completed,
  NULL,
  type Shape,
  valuesIn,
  widened,
  writerOf,
} from './values.js';
import { VECTOR_FUNCTIONS } from './vector-functions.js';

const CHUNK_ROWS = 2048;
/** A table's times are in UTC. In the machine's zone they would be hours away from `now()`. */
const SESSION = ['SET errors_as_json = true', "SET TimeZone = 'UTC'"];

const NUMBERS: Shape = { kind: 'list', item: { kind: 'number' } };
const RESULTS: Record<SqlFunction['returns'], Shape> = {
  number: { kind: 'number' },
  text: { kind: 'text' },
  vector: NUMBERS,
  vectors: { kind: 'list', item: NUMBERS },
};

export type Shapes = ReadonlyMap<string, Shape>;

/** What DuckDB has against a query. */
export class QueryError extends FreshetError {
  /** DuckDB's names for the kind of fault, such as `Binder` and `COLUMN_NOT_FOUND`. */
  readonly kind?: string;
  readonly subtype?: string;
  readonly subject?: string;
  /** In bytes from the start of the query. */
  readonly position?: number;

  constructor(error: unknown) {
    const [, json] = /(\{"exception_type.*\})/s.exec(messageOf(error)) ?? [];
    const told = JSON.parse(json ?? '{}') as Partial<Record<string, string>>;
    const lines = (told.exception_message ?? messageOf(error)).trim().split(/\s*\n\s*/);
    super(lines.slice(0, 4).join(' '), { cause: error });
    this.kind = told.exception_type;
    this.subtype = told.error_subtype;
    this.subject = told.name;
    this.position = told.position === undefined ? undefined : Number(told.position);
  }
}

/** A DuckDB in memory, which takes and gives batches. */
export class Database {
  /** Spark's functions that no query has called yet. Making them all would slow every start. */
  private readonly unmade = new Map(SPARK_FUNCTIONS);

  private constructor(
    private readonly instance: duck.DuckDBInstance,
    private readonly connection: duck.DuckDBConnection,
    private readonly spill: string,
  ) {}

  /** On one thread, a query's rows come in the same order each time. */
  static async open(threads?: number): Promise<Database> {
    const spill = mkdtempSync(join(tmpdir(), 'freshet-sql-'));
    const settings = {
      autoinstall_known_extensions: 'false',
      temp_directory: spill,
      ...(threads && { threads: String(threads) }),
    };
    const instance = await duck.DuckDBInstance.create(':memory:', settings);
    const database = new Database(instance, await instance.connect(), spill);
    await database.run(
      [...SESSION, ...VECTOR_FUNCTIONS.map((each) => `CREATE MACRO ${each}`)].join(';'),
    );
    return database;
  }

  async run(sql: string, values?: string[]): Promise<duck.DuckDBMaterializedResult> {
    for (const [, name] of sql.toLowerCase().matchAll(/\b(\w+)"?\s*\(/g)) {
      const macro = this.unmade.get(name);
      if (this.unmade.delete(name)) await this.run(`CREATE MACRO ${macro}`);
    }
    try {
      return await this.connection.run(sql, values);
    } catch (error) {
      throw new QueryError(error);
    }
  }

  /** At least one batch, so that even an empty result has its columns. */
  async *batches(sql: string, values?: string[]): AsyncGenerator<Batch> {
    const result = await this.run(sql, values);
    const names = result.deduplicatedColumnNames();
    for (let i = 0; i < Math.max(1, result.chunkCount); i++) {
      const chunk = i < result.chunkCount ? result.getChunk(i) : undefined;
      const columns = new Map(
        names.map((name, place) => [name, columnFrom(chunk ? valuesIn(chunk, place) : [])]),
      );
      yield new Batch({ numRows: chunk?.rowCount ?? 0, columns });
    }
  }

  /** A query's syntax tree, as JSON. It has no `statements` if the query does not parse. */
  async syntaxOf(sql: string): Promise<string> {
    return (await this.list('SELECT json_serialize_sql($1::VARCHAR)::VARCHAR', [sql]))[0];
  }

  /** The first column of a result. */
  async list<Value = string>(sql: string, values?: string[]): Promise<Value[]> {
    return ((await (await this.run(sql, values)).getColumnsJS())[0] as Value[]) ?? [];
  }

  frame(table: string, columns = '*'): DataFrame {
    const read = (): AsyncIterable<Batch> =>
      this.batches(`SELECT ${columns} FROM ${identifier(table)}`);
    return new DataFrame(async function* () {
      let count = 0;
      for await (const batch of read())
        yield withOrigin(batch, `the table ${table}`, (count += batch.numRows) - batch.numRows + 1);
    });
  }

  /** Makes or replaces a table, all at once. Gives the shape of each column, which `known` completes. */
  async write(table: string, batches: readonly Batch[], known?: Shapes): Promise<Shapes> {
    const names = [...new Set(batches.flatMap(({ columns }) => [...columns.keys()]))];
    if (names.length === 0)
      throw new FreshetError(
        `There are no rows or columns for the table ${table}. Check its input.`,
      );
    const readers = names.map((name) => {
      const size = batches.reduce(
        (most, batch) =>
          Math.max(most, (batch.column(name) as { size?: number } | undefined)?.size ?? 0),
        0,
      );
      return (batch: Batch) => cellsOf(batch.column(name), batch.numRows, size);
    });
    const shapes = readers.map((read, i) =>
      completed(
        batches.reduce(
          (all, batch) => read(batch).reduce((shape: Shape, cell) => widened(shape, cell), all),
          NULL,
        ),
        known?.get(names[i]),
      ),
    );
    const writers = shapes.map(writerOf);
    const types = writers.map(([type]) => type);
    await this.run(
      `BEGIN; CREATE OR REPLACE TABLE ${identifier(table)} (${distinct(names)
        .map((name, i) => `${identifier(name)} ${types[i].toString()}`)
        .join(', ')})`,
    ).catch((error) => this.undo(error));
    try {
      const appender = await this.connection.createAppender(table);
      for (const batch of batches) {
        for (let first = 0; first < batch.numRows; first += CHUNK_ROWS) {
          const part = batch.slice(first, first + CHUNK_ROWS);
          const chunk = duck.DuckDBDataChunk.create(types, part.numRows);
          chunk.setColumns(readers.map((read, i) => read(part).map(writers[i][1])));
          appender.appendDataChunk(chunk);
        }
      }
      appender.closeSync();
    } catch (error) {
      await this.undo(error);
    }
    await this.run('COMMIT');
    return new Map(names.map((name, i) => [name, shapes[i]]));
  }

  /** DuckDB would keep a function of the same name and another result beside it, so the name is a macro's. */
  async register(registered: SqlFunction): Promise<void> {
    this.unmade.delete(registered.name.toLowerCase());
    const name = `${registered.name} as ${registered.returns}`;
    const [returnType, write] = writerOf(RESULTS[registered.returns]);
    const mainFunction: duck.DuckDBScalarMainFunction = (info, input, output) => {
      try {
        const values = valuesIn(input, 0);
        const results = registered.call(values.filter((value) => value !== null));
        let next = 0;
        values.forEach((value, row) =>
          output.setItem(row, value === null ? null : write(results[next++])),
        );
        output.flush();
      } catch (error) {
        info.setError(`${registered.name}: ${messageOf(error)}`);
      }
    };
    this.connection.registerScalarFunction(
      duck.DuckDBScalarFunction.create({
        name,
        mainFunction,
        returnType,
        parameterTypes: [duck.ANY],
      }),
    );
    await this.run(
      `CREATE OR REPLACE MACRO ${identifier(registered.name)}(x) AS ${identifier(name)}(x)`,
    );
  }

  interrupt(): void {
    this.connection.interrupt();
  }

  close(): void {
    this.connection.closeSync();
    this.instance.closeSync();
    rmSync(this.spill, { recursive: true, force: true });
  }

  private async undo(error: unknown): Promise<never> {
    await this.run('ROLLBACK').catch(() => undefined);
    throw error;
  }
}

/** SQL does not tell `a` from `A`, so the later becomes `A_1`. */
function distinct(names: readonly string[]): string[] {
  const taken = new Set<string>();
  return names.map((name) => {
    let free = name;
    for (let n = 1; taken.has(free.toLowerCase()); n++) free = `${name}_${n}`;
    taken.add(free.toLowerCase());
    return free;
  });
}
