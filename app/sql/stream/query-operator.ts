import { Batch, withOrigin } from '../../../src/batch/batch.js';
import { columnOf } from '../../../src/batch/column.js';
import { takeColumn } from '../../../src/batch/take.js';
import { UsageError } from '../../../src/errors.js';
import type { OperatorContext, OperatorDefinition } from '../../../src/runtime/operator.js';
import type { Scorer, ScorerReport } from '../../../src/runtime/roles.js';
import type { Snapshot } from '../../../src/store/snapshot.js';
import type { Catalog } from '../algorithms/catalog.js';
import { functionsOf, serveSnapshot } from '../algorithms/served.js';
import { Database, QueryError, type Shapes } from '../duck/database.js';
import { identifier } from '../duck/quote.js';
import { cellsOf, columnFrom, type Shape } from '../duck/values.js';
import { Functions } from '../functions.js';
import { contextFor, type SelectStep } from './plan.js';
import { ROW } from './rowwise.js';

const BATCH = '__freshet_batch';
/** How often other stores are asked for a newer version. */
const REFRESH_MS = 250;
/** Faults that no row can be blamed for. */
const OF_THE_QUERY = ['Catalog', 'Parser', 'Out of Memory', 'IO', 'INTERNAL', 'FATAL', 'INTERRUPT'];
/** A query that has fitted none of this many rows is itself at fault. */
const MOST_MISFITS = 100;

/** Runs a `select` on each batch. Each result keeps the origin of its row, which is what a sink's guarantee rests on. */
export class QueryOperator implements Scorer {
  private served?: Awaited<ReturnType<typeof serveSnapshot>>;
  private scored = 0;
  private refreshedAt = performance.now();
  /** Columns that the query reads, or that earlier batches had. One that a batch lacks is null. */
  private readonly known = new Map<string, string>();
  /** Of the rows on which the query has worked. They type what later rows leave empty. */
  private readonly shapes = new Map<string, Shape>();
  private misfits = 0;

  private constructor(
    private readonly step: SelectStep,
    private readonly database: Database,
    private readonly functions: Functions,
    private readonly context: OperatorContext,
  ) {}

  static async open(
    step: SelectStep,
    catalog: Catalog,
    context: OperatorContext,
  ): Promise<QueryOperator> {
    const database = await Database.open(1);
    const operator = new QueryOperator(step, database, new Functions(database), context);
    try {
      for (const [name, parts] of step.tables)
        await database.write(
          name,
          parts.map((each) => new Batch(each)),
        );
      for (const { name, algorithm, path, options } of step.functions) {
        const entry = catalog.find(algorithm);
        await operator.functions.register(
          name,
          { entry, path, options },
          contextFor(entry, context),
        );
      }
      for (const { name, returns } of step.following)
        await operator.functions.add(
          functionsOf(name, returns, () => (operator.served ? [operator.served] : [])),
        );
      return operator;
    } catch (error) {
      await operator.close();
      throw error;
    }
  }

  async process(input: Batch): Promise<Batch> {
    if (input.numRows === 0) return input;
    if (performance.now() - this.refreshedAt > REFRESH_MS) {
      await this.functions.refresh();
      this.refreshedAt = performance.now();
    }
    const batch = withOrigin(input, 'a batch made by the job');
    const parts = await this.results(
      batch.with(ROW, columnOf(Array.from({ length: batch.numRows }, (_, row) => row))),
    );
    const result = parts.length === 1 ? parts[0] : joined(parts);
    const from = Int32Array.from(
      (result.column(ROW) as { values: Float64Array } | undefined)?.values ?? [],
    );
    // A join may give rows in any order.
    const order = from.map((_, i) => i).sort((a, b) => from[a] - from[b] || a - b);
    const columns = [...result.columns]
      .filter(([name]) => !name.startsWith(ROW))
      .map(([name, column]) => [name, takeColumn(column, order)] as const);
    const { records, rows } = batch.origin!;
    this.scored += order.length;
    return new Batch({
      numRows: order.length,
      columns: new Map(columns),
      origin: { records, rows: order.map((i) => rows[from[i]]) },
    });
  }

  expect(): void {
    // Until there is a model its function gives null, and the query names its own columns.
  }

  follow(): Promise<void> {
    // A query may call its function on any rows, in any order.
    return Promise.resolve();
  }

  useTested(): void {
    // A query asks for no backtest.
  }

  labelled(): void {
    // What a query makes of a prediction is its own affair, so there is nothing to measure.
  }

  async serve(snapshot: Snapshot, steps: readonly OperatorDefinition[]): Promise<void> {
    this.served = await serveSnapshot(
      snapshot,
      this.step.place,
      this.context.log,
      steps,
      this.served?.model,
    );
    // A function's type is fixed before there is a model, which may turn out to have several outputs.
    const misfit = this.step.following.find(
      ({ returns, isRaw }) => !isRaw && returns !== this.served!.returns,
    );
    if (misfit)
      throw new UsageError(
        `${this.step.place}: ${misfit.name} gives a ${misfit.returns}, but its model predicts a ${this.served.returns}. Call ${misfit.name}_raw, or use predict.`,
      );
  }

  report(): ScorerReport {
    const model = this.served?.model;
    return {
      scored: this.scored,
      serving: model && { version: model.snapshot.version, digest: '', engine: model.engineName },
    };
  }

  async close(): Promise<void> {
    await this.served?.dispose?.();
    await this.functions.close();
    this.database.close();
  }

  /** A batch on which the query fails is halved until the rows at fault are found. */
  private async results(batch: Batch, around?: Shapes): Promise<Batch[]> {
    const { place } = this.step;
    const shapes = await this.database.write(
      BATCH,
      [batch],
      new Map([...(around ?? []), ...this.shapes]),
    );
    try {
      return await this.query(shapes);
    } catch (error) {
      if (!(error instanceof QueryError)) throw error;
      const { subtype, subject = /does not have a column named "(.+?)"/.exec(error.message)?.[1] } =
        error;
      if (
        subject !== undefined &&
        (subtype ?? 'COLUMN_NOT_FOUND') === 'COLUMN_NOT_FOUND' &&
        !this.known.has(subject.toLowerCase())
      ) {
        this.context.log.warn(
          `${place}: the first rows have no column "${subject}", so it is null. They have: ${[...this.known.values()].filter((name) => name !== ROW).join(', ')}.`,
        );
        this.known.set(subject.toLowerCase(), subject);
        return this.results(batch, around);
      }
      if (error.message.includes(`"${ROW}" must appear in the GROUP BY`))
        throw new UsageError(
          `${place}: this query cannot be right batch by batch. An aggregate would cover only its own batch. Use: run T as Aggregate.\`\``,
        );
      const isMisfit = error.kind === 'Binder' && this.shapes.size === 0 && batch.numRows === 1;
      if (OF_THE_QUERY.includes(error.kind ?? '') || (isMisfit && ++this.misfits >= MOST_MISFITS))
        throw new UsageError(`${place}: ${error.message}`);
      if (batch.numRows > 1)
        return [
          ...(await this.results(batch.slice(0, batch.numRows >> 1), shapes)),
          ...(await this.results(batch.slice(batch.numRows >> 1, Infinity), shapes)),
        ];
      this.context.reject(
        batch.drop([ROW]),
        0,
        'bad_query',
        `The query at ${place} fails on it: ${error.message}`,
      );
      return [];
    }
  }

  private async query(shapes: Shapes): Promise<Batch[]> {
    const { database, known, step } = this;
    for (const name of shapes.keys())
      if (!shapes.has(known.get(name.toLowerCase())!)) known.set(name.toLowerCase(), name);
    const columns = [...known.values()].map(
      (name) => `${valueOf(name, shapes.get(name))} AS ${identifier(name)}`,
    );
    const parts: Batch[] = [];
    for await (const part of database.batches(
      `WITH ${identifier(step.stream)} AS (SELECT ${columns.join(', ')} FROM ${BATCH}) FROM (${step.sql})`,
    ))
      parts.push(part);
    for (const [name, shape] of shapes) if (shape.kind !== 'null') this.shapes.set(name, shape);
    return parts;
  }
}

/** A table's column must have a type, but a query's need not. */
function valueOf(name: string, shape: Shape | undefined): string {
  if (!shape || shape.kind === 'null') return 'NULL';
  const isEmpty = shape.kind === 'list' && shape.item.kind === 'null';
  return isEmpty ? `list_transform(${identifier(name)}, lambda item: NULL)` : identifier(name);
}

function joined(parts: readonly Batch[]): Batch {
  const names = new Set(parts.flatMap(({ columns }) => [...columns.keys()]));
  // Not by way of rows, whose dates would lose their microseconds.
  const cellsIn = (part: Batch, name: string): unknown[] => {
    const column = part.column(name);
    return cellsOf(column, part.numRows, column?.kind === 'sparse' ? column.size : 0);
  };
  return new Batch({
    numRows: parts.reduce((rows, { numRows }) => rows + numRows, 0),
    columns: new Map(
      [...names].map((name) => [name, columnFrom(parts.flatMap((part) => cellsIn(part, name)))]),
    ),
  });
}
