import { type Column, columnOf } from '../../../src/batch/column.js';
import type { Step } from '../../../src/runtime/graph.js';
import { MomentsArray } from '../../../src/stats/moments.js';
import { columnIn, listIn, numberIn, numbersIn } from './cells.js';
import { eachColumn } from './each-column.js';
import type { ColumnOptions } from './options.js';

/**
 * A step that updates the moments of each number, or each element of a vector, and then maps it by
 * `scale`. Missing values stay missing.
 */
export function scaler(
  type: string,
  options: ColumnOptions,
  scale: (moments: MomentsArray, series: number, value: number) => number,
): Step {
  return eachColumn<Float64Array>(
    type,
    options,
    (state) => {
      const moments = new MomentsArray(state);
      return {
        apply: (batch, name, learning) =>
          mapElements(columnIn(batch, name), batch.numRows, (element, value) => {
            if (!Number.isFinite(value)) return NaN;
            if (learning) moments.add(element, value);
            return scale(moments, element, value);
          }),
        snapshot: () => moments.state,
      };
    },
    'vectors',
  );
}

/** Maps every number in row order, keeping each cell's shape. A lone number is element 0. */
function mapElements(
  column: Column,
  numRows: number,
  map: (element: number, value: number) => number,
): Column {
  if (column.kind === 'object') {
    const mapItem = (item: unknown, element: number): number | null => {
      const result = map(element, numberIn(item) ?? NaN);
      return Number.isNaN(result) ? null : result;
    };
    return columnOf(
      column.values.map((value) => {
        const list = listIn(value);
        return list ? Array.from(list, mapItem) : mapItem(value, 0);
      }),
    );
  }
  const size = column.kind === 'vector' ? column.size : 1;
  const from = column.kind === 'vector' ? column.values : numbersIn(column, numRows);
  const values = new Float64Array(from.length);
  for (let at = 0; at < values.length;) {
    for (let element = 0; element < size; element++, at++) values[at] = map(element, from[at]);
  }
  return column.kind === 'vector' ? { ...column, values } : { kind: 'number', values };
}
