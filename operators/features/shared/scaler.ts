import { type Column, columnOf } from '../../../src/batch/column.js';
import type { Step } from '../../../src/runtime/graph.js';
import { MomentsArray } from '../../../src/stats/moments.js';
import { columnIn, listIn, numberIn, numbersIn } from './cells.js';
import { eachColumn } from './each-column.js';
import type { ColumnOptions } from './options.js';

/** Maps rows of `size` values, with a series for each element. Missing values become NaN. */
type Scale = (
  moments: MomentsArray,
  values: Float64Array,
  size: number,
  learning: boolean,
) => Float64Array;

/** A step that scales each number, or each element of a vector, by its running moments. */
export function scaler(type: string, options: ColumnOptions, scale: Scale): Step {
  return eachColumn<Float64Array>(
    type,
    options,
    (state) => {
      const moments = new MomentsArray(state);
      return {
        apply: (batch, name, learning) =>
          mapNumbers(columnIn(batch, name), batch.numRows, (values, size) =>
            scale(moments, values, size, learning),
          ),
        snapshot: () => moments.state,
      };
    },
    'vectors',
  );
}

/** Keeps each cell's shape. A lone number is element 0. */
function mapNumbers(
  column: Column,
  numRows: number,
  map: (values: Float64Array, size: number) => Float64Array,
): Column {
  if (column.kind === 'vector') {
    const { values, size } = column;
    return {
      ...column,
      values: map(values instanceof Float64Array ? values : new Float64Array(values), size),
    };
  }
  if (column.kind !== 'object')
    return { kind: 'number', values: map(numbersIn(column, numRows), 1) };
  return columnOf(
    column.values.map((value) => {
      const list = listIn(value);
      const numbers = Float64Array.from(list ?? [value], (item) => numberIn(item) ?? NaN);
      const items = Array.from(map(numbers, numbers.length), (each) =>
        Number.isNaN(each) ? null : each,
      );
      return list ? items : items[0];
    }),
  );
}
