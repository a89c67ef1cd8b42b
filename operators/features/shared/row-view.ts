import type { Batch, Row } from '../../../src/batch/batch.js';
import { type Column, valueAt } from '../../../src/batch/column.js';
import { messageOf, UsageError } from '../../../src/errors.js';
import type { OperatorContext } from '../../../src/runtime/operator.js';
import { normalized } from './cells.js';
import type { ColumnWatch } from './column-watch.js';

/**
 * A user's function of one row. The row is a view that is valid only during the call. A column
 * that is missing or absent reads as null.
 */
export type RowFunction<Result = unknown, Input = Row> = (row: Readonly<Input>) => Result;

/** Properties that the language and libraries look for on any object. */
const PROBES = new Set(['then', 'toJSON']);

/** Runs a user's function over rows, so that a row on which it throws costs that row alone. */
export class RowCaller {
  private started = false;

  /** `place` names the function in messages. */
  constructor(
    private readonly place: string,
    private readonly call: RowFunction<unknown, never>,
    private readonly context: OperatorContext,
    private readonly watch: ColumnWatch,
  ) {}

  /** Keeps the rows for whose result `keep` is true. */
  filter(batch: Batch, keep: (result: unknown) => boolean): Batch {
    const cursor = { row: 0 };
    const absent = new Set<string>();
    const view = viewOf(batch, cursor, absent);
    const kept = batch.filter((row) => {
      cursor.row = row;
      let result: unknown;
      try {
        result = this.call(view as never);
      } catch (error) {
        const reason = `${this.place} threw: ${messageOf(error)}. Correct the row, or make the function allow for it.`;
        this.context.reject(batch, row, 'function_threw', reason);
        return false;
      }
      if (result instanceof Promise) throw this.refuse(result);
      return keep(result === view ? batch.row(row) : result);
    });
    // A name that the first rows lack may be misspelt. One that goes later has merely vanished.
    if (!this.started) this.watch.expect(absent);
    this.started ||= batch.numRows > 0;
    return kept;
  }

  private refuse(promise: Promise<unknown>): UsageError {
    promise.catch(() => undefined);
    return new UsageError(
      `${this.place} returned a promise. Make it synchronous, or write the step with operator().`,
    );
  }
}

/** One object for a whole batch, whose getters read only the cells that are asked for. */
function viewOf(batch: Batch, cursor: { readonly row: number }, absent: Set<string>): Row {
  // Whether a missing cell's column is in the batch depends on the cut, so both must read alike.
  const fallback = new Proxy(Object.create(null) as object, {
    get(_, name) {
      if (typeof name === 'symbol') return undefined;
      if (!PROBES.has(name)) absent.add(name);
      return null;
    },
  });
  const view = Object.create(fallback) as Row;
  for (const [name, column] of batch.columns) {
    Object.defineProperty(view, name, { enumerable: true, get: getterOf(column, cursor) });
  }
  return view;
}

function getterOf(column: Column, cursor: { readonly row: number }): () => unknown {
  if (column.kind === 'object') return () => normalized(column.values[cursor.row]);
  return () => valueAt(column, cursor.row);
}
