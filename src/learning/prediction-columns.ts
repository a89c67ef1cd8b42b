import { Batch } from '../batch/batch.js';
import { type Column, columnOf } from '../batch/column.js';
import { takeColumn } from '../batch/take.js';
import type { Logger } from '../log.js';
import type { ModelState } from './model-state.js';
import type { Predictions } from './predictor.js';

export const VERSION_COLUMN = 'modelVersion';
export const PROBABILITY_COLUMNS = ['probability', 'probabilities'] as const;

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

/** The columns that a model adds to `rows` rows, in order. */
export function predictionColumns(
  {
    classes,
    predictionCol,
    threshold,
  }: Pick<ModelState, 'classes' | 'predictionCol' | 'threshold'>,
  { width, values }: Predictions,
  rows: number,
): [name: string, column: Column][] {
  if (!classes) {
    const copy = values.slice(0, rows * width);
    return [
      [
        predictionCol,
        width === 1
          ? { kind: 'number', values: copy }
          : { kind: 'vector', size: width, values: copy },
      ],
    ];
  }
  // An output has no class until a label takes it, and a new class no output until the next step.
  const outputs = classes.flatMap((value, index) =>
    value !== null && index < width ? [index] : [],
  );
  const size = outputs.length;
  const best = new Int32Array(rows);
  const probability = new Float64Array(rows);
  const probabilities = new Float64Array(rows * size);
  for (let row = 0; row < rows; row++) {
    let chosen = 0;
    for (let i = 0; i < size; i++) {
      const value = values[row * width + outputs[i]];
      probabilities[row * size + i] = shortened(value);
      if (value > values[row * width + outputs[chosen]]) chosen = i;
    }
    if (threshold !== undefined && width === 2 && size === 2)
      chosen = Number(values[2 * row + 1] > threshold);
    best[row] = chosen;
    probability[row] = probabilities[row * size + chosen];
  }
  const named = outputs.map((index) => classes[index]);
  return [
    [predictionCol, takeColumn(columnOf(named), best)],
    [PROBABILITY_COLUMNS[0], { kind: 'number', values: probability }],
    [
      PROBABILITY_COLUMNS[1],
      { kind: 'vector', size, values: probabilities, names: named.map(String) },
    ],
  ];
}

/** Drops the digits beyond float32's precision, which are noise and slow to write. */
function shortened(probability: number): number {
  let scale = 1e7;
  while (probability * scale < 1e4 && scale < 1e22) scale *= 1e3;
  return Math.round(probability * scale) / scale;
}
