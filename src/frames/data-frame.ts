import type { RecordBatch, Table } from 'apache-arrow';
import { arrow } from '../batch/arrow/library.js';
import { Batch, type Row, withOrigin, withReading } from '../batch/batch.js';
import { columnOf } from '../batch/column.js';
import { columnOrPath, findColumn, withoutNamed } from '../batch/find.js';
import type { DeadLetter } from '../batch/origin.js';
import { UsageError } from '../errors.js';
import { silentLogger, stderrLogger } from '../log.js';
import type { Step } from '../runtime/graph.js';
import type { Sink } from '../runtime/sink.js';
import type { Source } from '../runtime/source.js';
import { nonNegative, wholeNumber } from '../util/check.js';
import { Random } from '../util/random.js';
import { abortedAfter } from '../util/signals.js';
import { Pass, through } from './pass.js';
import { tableOf } from './show.js';

const BATCH_ROWS = 4096;

/** The key of a data frame's batches, for a given pass. */
export const BATCHES = Symbol('batches');

type Produce = (pass: Pass) => AsyncIterable<Batch> | Iterable<Batch>;

/**
 * Rows in Arrow batches that can be gone through any number of times. It is lazy: nothing is read
 * until an asynchronous method asks, and a frame over files holds one batch at a time.
 *
 * @example
 * const [train, test] = DataFrame.read(fileSource('orders.csv')).randomSplit([0.8, 0.2]);
 */
export class DataFrame implements AsyncIterable<Batch> {
  /** @internal */
  constructor(private readonly produce: Produce) {}

  /** From objects, or from arrays and the names of their columns. */
  static fromRows(rows: readonly Row[]): DataFrame;
  static fromRows(rows: readonly (readonly unknown[])[], columns: readonly string[]): DataFrame;
  static fromRows(
    rows: readonly (Row | readonly unknown[])[],
    columns?: readonly string[],
  ): DataFrame {
    const objects = rows.map((row, index) => {
      if (
        Array.isArray(row)
          ? row.length === columns?.length
          : typeof row === 'object' && row !== null && !columns
      )
        return columns
          ? Object.fromEntries(columns.map((name, i) => [name, (row as unknown[])[i]]))
          : (row as Row);
      throw new UsageError(
        `Row ${index + 1} is not ${columns ? `an array of ${columns.length} values` : 'an object'}. Give objects, or arrays and the names of their columns.`,
      );
    });
    const starts = Array.from(
      { length: Math.ceil(rows.length / BATCH_ROWS) },
      (_, i) => i * BATCH_ROWS,
    );
    return frameOf(starts.map((start) => Batch.fromRows(objects.slice(start, start + BATCH_ROWS))));
  }

  static fromArrow(data: Table | RecordBatch): DataFrame {
    return frameOf(
      ('batches' in data ? data.batches : [data]).map((batch) => Batch.fromArrow(batch)),
    );
  }

  /** From any source that ends. It is read anew each time, unless the frame is cached. */
  static read(source: Source): DataFrame {
    return new DataFrame(async function* (pass) {
      const done = new AbortController();
      const context = {
        position: undefined,
        signal: abortedAfter(0, pass.signal, done.signal),
        log: pass.log,
        begin: () => {},
      };
      const reader = await source.open(context);
      let count = 0;
      try {
        for await (const { batch, rejected = [] } of reader) {
          for (const letter of rejected) pass.reject(letter);
          yield withOrigin(batch, source.name, (count += batch.numRows) - batch.numRows + 1);
        }
        pass.signal.throwIfAborted();
      } finally {
        done.abort();
        await reader.close?.();
      }
    });
  }

  /** Keeps the named columns, in that order. A path such as `order.total` becomes a column of that name. */
  select(...names: readonly (string | readonly string[])[]): DataFrame {
    const wanted = names.flat();
    return this.derived(async function* (batches) {
      const seen = new Set<string>();
      for await (const batch of batches) {
        for (const name of batch.columns.keys()) seen.add(name);
        let widened = batch;
        for (const path of wanted.filter((name) => !batch.columns.has(name))) {
          const column = columnOrPath(batch, path);
          if (!column) continue;
          widened = widened.with(path, column);
          seen.add(path);
        }
        yield widened.select(wanted);
      }
      const missing = wanted.find((name) => !seen.has(name));
      if (missing !== undefined && seen.size > 0)
        throw new UsageError(
          `select: no row has the column "${missing}". Choose from: ${[...seen].join(', ')}.`,
        );
    });
  }

  /** Leaves out the named columns, and the values at the named paths. */
  drop(...names: readonly string[]): DataFrame {
    return this.mapped((batch) => {
      const paths = names.filter((name) => findColumn(batch, name) === undefined);
      return withoutNamed(batch.drop(names), paths);
    });
  }

  filter<Input = Row>(keep: (row: Input) => boolean): DataFrame {
    return this.mapped((batch) => batch.filter((row) => keep(batch.row(row) as Input)));
  }

  /** Adds a column, or replaces the one of that name. */
  withColumn<Input = Row>(name: string, compute: (row: Input) => unknown): DataFrame {
    return this.mapped((batch) =>
      batch.with(name, columnOf(batch.rows().map((row) => compute(row as Input)))),
    );
  }

  limit(rows: number): DataFrame {
    wholeNumber(rows, 'The limit', 0);
    return this.derived(async function* (batches) {
      let left = rows;
      for await (const batch of batches) {
        yield batch.slice(0, left);
        if ((left -= batch.numRows) <= 0) return;
      }
    });
  }

  /** The rows as a stream would give them after these operators. */
  pipe(...steps: readonly Step[]): DataFrame {
    return steps
      .flatMap(({ before = [], definition }) => [...before, definition])
      .reduce<DataFrame>(
        (frame, definition) =>
          frame.derived((batches, pass) => through(batches, definition, pass, true)),
        this,
      );
  }

  /** Deals each row to one of the parts, at random in these proportions. The seed fixes which. */
  randomSplit(weights: readonly number[], seed = 1): DataFrame[] {
    const total = weights.reduce(
      (sum, weight) => sum + nonNegative(weight, 'randomSplit: a weight'),
      0,
    );
    if (total === 0)
      throw new UsageError('randomSplit has no weight above 0. Give some, such as [0.8, 0.2].');
    let sum = 0;
    return weights.map((weight) => {
      const [from, to] = [sum / total, (sum += weight) / total];
      return this.derived(async function* (batches) {
        const random = new Random(seed);
        const isOurs = (draw: number): boolean => draw >= from && draw < to;
        for await (const batch of batches) yield batch.filter(() => isOurs(random.next()));
      });
    });
  }

  /** A frame that holds these rows in memory. */
  async cache(): Promise<DataFrame> {
    const batches: Batch[] = [];
    for await (const batch of this) batches.push(batch);
    return new DataFrame(() => batches);
  }

  async collect<Output = Row>(): Promise<Output[]> {
    const rows: Output[][] = [];
    for await (const batch of this) rows.push(batch.rows().map((row) => ({ ...row }) as Output));
    return rows.flat();
  }

  async count(): Promise<number> {
    let rows = 0;
    for await (const batch of this) rows += batch.numRows;
    return rows;
  }

  /** Prints the first rows. Cells are cut at 20 characters, or at `truncate`, unless it is false. */
  async show(rows: number | boolean = 20, truncate: number | boolean = true): Promise<void> {
    if (typeof rows === 'boolean') return this.show(20, rows);
    const first = await this.limit(rows + 1).collect();
    const table = tableOf(first.slice(0, rows), truncate === true ? 20 : truncate || Infinity);
    console.log(
      first.length > rows ? `${table}only the first ${rows} rows are shown` : table.trimEnd(),
    );
  }

  async toArrow(): Promise<Table> {
    return new (arrow().Table)(Batch.fromRows(await this.collect()).toArrow());
  }

  async write(sink: Sink): Promise<void> {
    const writer = await sink.open({
      position: undefined,
      signal: new AbortController().signal,
      log: stderrLogger,
    });
    try {
      for await (const batch of this) if (batch.numRows > 0) await writer.write(batch);
      await writer.flush();
    } finally {
      await writer.close?.();
    }
  }

  /** The records that could not be read or preprocessed, which every other method leaves out. */
  async deadLetters(): Promise<DeadLetter[]> {
    const letters: DeadLetter[] = [];
    for await (const batch of this[BATCHES](
      new Pass(silentLogger, undefined, (letter) => letters.push(letter)),
    ))
      void batch;
    return letters;
  }

  [Symbol.asyncIterator](): AsyncIterator<Batch> {
    return this[BATCHES](new Pass(stderrLogger));
  }

  /** @hidden */
  async *[BATCHES](pass: Pass): AsyncGenerator<Batch> {
    yield* this.produce(pass);
  }

  private derived(
    change: (batches: AsyncIterable<Batch>, pass: Pass) => AsyncIterable<Batch>,
  ): DataFrame {
    return new DataFrame((pass) => change(this[BATCHES](pass), pass));
  }

  private mapped(change: (batch: Batch) => Batch): DataFrame {
    return this.derived(async function* (batches) {
      for await (const batch of batches) yield change(batch);
    });
  }
}

/** A frame's rows after an operator that only scores or, with `learning`, that learns as it goes. */
export function applying(
  frame: DataFrame,
  definition: Step['definition'],
  learning = false,
): DataFrame {
  checkFrame(frame);
  return new DataFrame((pass) => through(frame[BATCHES](pass), definition, pass, learning));
}

export function checkFrame(frame: DataFrame): DataFrame {
  if (frame instanceof DataFrame) return frame;
  throw new UsageError(
    'The data is not a DataFrame. Make one with DataFrame.fromRows() or DataFrame.read().',
  );
}

function frameOf(batches: readonly Batch[]): DataFrame {
  let count = 0;
  const numbered = batches.map((batch) =>
    withOrigin(batch, 'the data frame', (count += batch.numRows) - batch.numRows + 1),
  );
  const untyped = numbered.map((batch) => withReading(batch, { isUntyped: true }));
  return new DataFrame(() => untyped);
}
