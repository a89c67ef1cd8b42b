import fc from 'fast-check';
import { Batch } from '../../../src/batch/batch.js';
import { type Column, columnOf } from '../../../src/batch/column.js';

export const finiteDouble = fc.double({ noNaN: true, noDefaultInfinity: true });
export const anyText = fc.string({ unit: 'binary', maxLength: 40 });

const float = fc.float({ noNaN: true, noDefaultInfinity: true });

function column(numRows: number): fc.Arbitrary<Column> {
  const times = <T>(item: fc.Arbitrary<T>, count: number): fc.Arbitrary<T[]> =>
    fc.array(item, { minLength: count, maxLength: count });
  const of = (cell: fc.Arbitrary<unknown>): fc.Arbitrary<Column> =>
    times(fc.option(cell, { freq: 4 }), numRows).map(columnOf);
  const pair = fc.option(times(float, 2)).map((values) => values ?? [NaN, NaN]);
  const vectors = fc.tuple(times(pair, numRows), fc.boolean()).map(([rows, named]): Column => ({
    kind: 'vector',
    size: 2,
    values: Float64Array.from(rows.flat()),
    ...(named && { names: ['__proto__', 'b"'] }),
  }));
  const sparse = times(fc.array(fc.nat(9), { maxLength: 3 }), numRows).map((rows): Column => {
    // The first entry belongs to no row.
    const indices = Int32Array.from([0, ...rows.flat()]);
    const offsets = new Int32Array(numRows + 1).fill(1);
    rows.forEach((row, i) => (offsets[i + 1] = offsets[i] + row.length));
    const values = Float32Array.from(indices, (index) => index / 4);
    return { kind: 'sparse', size: 10, offsets, indices, values };
  });
  return fc.oneof(
    of(finiteDouble),
    of(fc.bigInt({ min: -(2n ** 63n), max: 2n ** 63n - 1n })),
    of(fc.boolean()),
    of(fc.date({ min: new Date(-4e12), max: new Date(4e12), noInvalidDate: true })),
    of(anyText),
    of(fc.array(fc.option(fc.integer()), { maxLength: 3 })),
    of(fc.record({ a: anyText, b: fc.array(fc.boolean()) }, { noNullPrototype: true })),
    of(fc.oneof(fc.integer(), anyText)),
    vectors,
    sparse,
  );
}

// apache-arrow writes no name for a field called "", and reads that back as "null".
const columnName = fc.oneof(fc.constantFrom('__proto__', 'constructor'), anyText.filter(Boolean));

/** Batches with columns of every kind, missing values and awkward names. */
export const anyBatch: fc.Arbitrary<Batch> = fc.integer({ min: 1, max: 20 }).chain((numRows) =>
  fc
    .uniqueArray(fc.tuple(columnName, column(numRows)), {
      selector: ([name]) => name,
      minLength: 1,
      maxLength: 4,
    })
    .map((columns) => new Batch({ numRows, columns: new Map(columns) })),
);

/** Rows as lists of entries, which compare the same whatever the columns are called. */
export function entriesOf(batches: readonly Batch[]): [string, unknown][][] {
  return batches.flatMap((batch) => batch.rows().map((row) => Object.entries(row)));
}
