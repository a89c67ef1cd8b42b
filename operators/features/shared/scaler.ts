import { type Column, columnOf } from '../../../src/batch/column.js';
import { operator, type Step } from '../../../src/runtime/graph.js';
import type { OperatorContext, OperatorDefinition } from '../../../src/runtime/operator.js';
import { MomentsArray } from '../../../src/stats/moments.js';
import { columnIn, listIn, numberIn, numbersIn } from './cells.js';
import { type ColumnFeature, eachColumn } from './each-column.js';
import { type HeldValues, LabelGate } from './label-gate.js';
import type { ColumnOptions } from './options.js';
import type { Shapes } from './screen.js';

/** Maps rows of `size` values, with a series for each element. Missing values become NaN. */
type Scale = (
  moments: MomentsArray,
  values: Float64Array,
  size: number,
  learning: boolean,
) => Float64Array;

/** A step that scales each number, or each element of a vector, by its running moments. */
export function scaler(type: string, options: ColumnOptions, scale: Scale): Step {
  return eachGatedColumn(type, options, 'vectors', (state, open) => {
    const moments = new MomentsArray(state);
    const gate = new LabelGate(open, (series, value) => moments.add(series, value));
    const map = (values: Float64Array, size: number): Float64Array => {
      if (gate.timing === 'later') values.forEach((value, i) => gate.offer(i % size, value));
      return scale(moments, values, size, gate.timing === 'now');
    };
    return {
      apply: (batch, name, learning) =>
        mapNumbers(columnIn(batch, name), batch.numRows, map, (visit) =>
          gate.forEachRun(batch, learning, visit),
        ),
      snapshot: () => moments.state,
    };
  });
}

/** Like `eachColumn`, and gives each column a part of the operator's table for its `LabelGate`. */
export function eachGatedColumn(
  type: string,
  options: ColumnOptions,
  shapes: Shapes,
  create: (state: Float64Array | undefined, open: () => HeldValues) => ColumnFeature<Float64Array>,
): Step {
  const define = (context?: OperatorContext): OperatorDefinition => {
    let table: HeldValues | undefined;
    let created = 0;
    const createNext = (state?: Float64Array): ColumnFeature<Float64Array> => {
      const column = created++ % options.columns.length;
      return create(state, () => partOf((table ??= context!.table('held')), column));
    };
    return eachColumn(type, options, createNext, shapes).definition;
  };
  return operator({ ...define(), create: (context) => define(context).create(context) });
}

function partOf(table: HeldValues, column: number): HeldValues {
  return {
    get: (key) => table.get(`${column} ${key}`),
    set: (key, value) => table.set(`${column} ${key}`, value),
    delete: (key) => table.delete(`${column} ${key}`),
  };
}

/** Maps a column run by run, and keeps each cell's shape. A lone number is element 0. */
function mapNumbers(
  column: Column,
  numRows: number,
  map: (values: Float64Array, size: number) => Float64Array,
  forEachRun: (visit: (start: number, end: number) => void) => void,
): Column {
  const mapRuns = (values: Float64Array, size: number): Float64Array => {
    let out: Float64Array | undefined;
    forEachRun((start, end) => {
      const run = map(values.subarray(start * size, end * size), size);
      if (end - start === numRows) out = run;
      else (out ??= new Float64Array(values.length)).set(run, start * size);
    });
    return out ?? values;
  };
  if (column.kind === 'vector') {
    const { values, size } = column;
    const doubles = values instanceof Float64Array ? values : new Float64Array(values);
    return { ...column, values: mapRuns(doubles, size) };
  }
  if (column.kind !== 'object')
    return { kind: 'number', values: mapRuns(numbersIn(column, numRows), 1) };

  const cells: unknown[] = [];
  forEachRun((start, end) => {
    for (const value of column.values.slice(start, end)) {
      const list = listIn(value);
      const numbers = Float64Array.from(list ?? [value], (item) => numberIn(item) ?? NaN);
      const items = Array.from(map(numbers, numbers.length), (each) =>
        Number.isNaN(each) ? null : each,
      );
      cells.push(list ? items : items[0]);
    }
  });
  return columnOf(cells);
}
