import { Batch } from '../batch/batch.js';
import { type Column, columnOf } from '../batch/column.js';
import { lookUp } from '../batch/lookup.js';
import type { Logger } from '../log.js';
import type { Annotation, Predicted } from '../runtime/roles.js';
import type { ClassValue } from './classes.js';
import { labelReader, UNUSABLE } from './label-values.js';
import { isPredicted } from './runs.js';
import type { Targets } from './targets.js';

export const VERSION_COLUMN = 'modelVersion';
export const PROBABILITY_COLUMNS = ['probability', 'probabilities'] as const;

export const INTERVAL_COLUMNS = ['lower', 'upper'] as const;
export const REASON_COLUMNS = ['reasons', 'base'] as const;

/** Whether rows get an interval, and how many reasons. */
export interface Wanted {
  readonly interval: boolean;
  readonly reasons: number;
}

/** The columns that follow a prediction's own. They are there even for rows that have nothing in them. */
export function annotationColumns(
  annotations: readonly (Annotation | undefined)[],
  rows: number,
  { interval, reasons }: Wanted,
): [name: string, column: Column][] {
  const numbers = (name: 'lower' | 'upper' | 'base'): [string, Column] => [
    name,
    {
      kind: 'number',
      values: Float64Array.from({ length: rows }, (_, row) => annotations[row]?.[name] ?? NaN),
    },
  ];
  const columns = interval ? INTERVAL_COLUMNS.map(numbers) : [];
  if (reasons === 0) return columns;
  const values = Array.from(
    { length: rows },
    (_, row) => annotations[row]?.reasons?.slice(0, reasons) ?? null,
  );
  return [...columns, ['reasons', { kind: 'object', values }], numbers('base')];
}

/** Gives the rows with the `added` columns after their own. */
export type PredictionAppender = (
  rows: Batch,
  added: readonly (readonly [name: string, column: Column])[],
) => Batch;

/**
 * The one way in which predictions join their rows; make one for each run. No input cell is lost:
 * a column whose name a prediction takes is kept as `input_NAME`, with one warning, and text sinks
 * write the input's cells as they were written.
 */
export function predictionAppender(log: Logger): PredictionAppender {
  const warned = new Set<string>();
  return (input, added) => {
    const taken = new Set(added.map(([name]) => name));
    const keptAs = (name: string): string[] => {
      if (!taken.has(name)) return [name];
      let kept = `input_${name}`;
      while (input.columns.has(kept) || taken.has(kept)) kept = `input_${kept}`;
      if (!warned.has(name))
        log.warn(
          `The rows have a column "${name}", and the model adds one of that name. The rows' own is kept as "${kept}". Rename or drop it to choose otherwise.`,
          'column_renamed',
        );
      warned.add(name);
      return [kept];
    };
    const rows = added.some(([name]) => input.columns.has(name)) ? input.renamed(keptAs) : input;
    return new Batch({
      ...rows,
      columns: new Map([...rows.columns, ...added]),
      origin: rows.origin?.written ? { ...rows.origin, verbatim: true } : rows.origin,
    });
  };
}

/** Predictions with what they mean. Without `chosen`, the classes are picked by `threshold`, or as the likeliest. */
export interface Output extends Pick<Predicted, 'classes' | 'width' | 'values'> {
  readonly chosen?: Int32Array;
  readonly threshold?: number;
}

/** Predictions as their columns hold them, with classes indexed as a `Targets` has them. */
export type Written = Pick<Predicted, 'width' | 'values' | 'chosen'>;

/**
 * The index of the class to predict, of those that are named. Of two, it is the second when its
 * probability is above `threshold`. It is -1 for a row that has no prediction.
 */
export function chooseClass(
  values: ArrayLike<number>,
  at: number,
  width: number,
  classes: readonly (ClassValue | null)[],
  threshold: number | undefined,
): number {
  if (!isPredicted(values, at, width)) return -1;
  if (threshold !== undefined && width === 2 && classes[0] !== null && classes[1] !== null)
    return values[at + 1] > threshold ? 1 : 0;
  let best = -1;
  for (let i = 0; i < width && i < classes.length; i++)
    if (classes[i] !== null && (best < 0 || values[at + i] > values[at + best])) best = i;
  return best;
}

export function valueColumns({ width, values }: Output, rows: number): Column[] {
  const copy = values.slice(0, rows * width);
  for (let at = 0; at < copy.length; at += width)
    if (!isPredicted(copy, at, width)) copy.fill(NaN, at, at + width);
  return [
    width === 1 ? { kind: 'number', values: copy } : { kind: 'vector', size: width, values: copy },
  ];
}

export function classColumns(output: Output, rows: number): Column[] {
  const { width, values, threshold } = output;
  const classes = output.classes!;
  // An output has no class until a label takes it.
  const named = classes.flatMap((value, index) => (value !== null && index < width ? [index] : []));
  const size = named.length;
  const chosen = new Int32Array(rows);
  const probability = new Float64Array(rows).fill(NaN);
  const probabilities = new Float64Array(rows * size).fill(NaN);
  for (let row = 0; row < rows; row++) {
    const at = row * width;
    chosen[row] = output.chosen?.[row] ?? chooseClass(values, at, width, classes, threshold);
    if (chosen[row] < 0) continue;
    for (let i = 0; i < size; i++) {
      probabilities[row * size + i] = shortened(values[at + named[i]]);
      if (named[i] === chosen[row]) probability[row] = probabilities[row * size + i];
    }
  }
  const names = named.map((index) => String(classes[index]));
  const ofChosen: Column = { kind: 'number', values: probability };
  return [
    lookUp(columnOf(classes), chosen),
    ofChosen,
    size > 0 ? { kind: 'vector', size, values: probabilities, names } : ofChosen,
  ];
}

export function writtenValues([column]: readonly (Column | undefined)[]): Written | undefined {
  if (column?.kind !== 'number' && column?.kind !== 'vector') return undefined;
  const width = column.kind === 'vector' ? column.size : 1;
  const values = new Float64Array(column.values);
  const chosen = new Int32Array(values.length / width);
  for (let row = 0; row < chosen.length; row++)
    if (Number.isNaN(values[row * width])) chosen[row] = -1;
  return { width, values, chosen };
}

export function writtenClasses(
  [prediction, , probabilities]: readonly (Column | undefined)[],
  targets: Targets,
): Written | undefined {
  if (!prediction || probabilities?.kind !== 'vector') return undefined;
  const { size, names, values: given } = probabilities;
  const places = names!.map((name) => targets.indexOf!(name, 'prediction'));
  const width = Math.max(2, ...places.map((place) => place + 1));
  const read = labelReader(
    prediction.kind === 'text' ? { ...prediction, literal: 'all' } : prediction,
  );
  const chosen = new Int32Array(given.length / size);
  const values = new Float64Array(chosen.length * width);
  for (let row = 0; row < chosen.length; row++) {
    const label = read(row);
    chosen[row] = label === null || label === UNUSABLE ? -1 : targets.indexOf!(label, 'prediction');
    for (let i = 0; i < size; i++) values[row * width + places[i]] = given[row * size + i];
  }
  return { width, values, chosen };
}

/** Drops the digits beyond float32's precision, which are noise and slow to write. */
function shortened(probability: number): number {
  let scale = 1e7;
  while (probability * scale < 1e4 && scale < 1e22) scale *= 1e3;
  return Math.round(probability * scale) / scale;
}
