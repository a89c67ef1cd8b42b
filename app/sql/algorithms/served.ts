// A stored model of either kind, ready to score: one of Freshet's own, or plain data with a user's function.
import { ENCODINGS } from '../../../operators/features/auto/encodings.js';
import { Slots, type SlotsState } from '../../../operators/features/auto/slots.js';
import '../../../operators/features/registry.js';
import { Batch, type Row } from '../../../src/batch/batch.js';
import { columnOf, valueAt } from '../../../src/batch/column.js';
import { findColumn } from '../../../src/batch/find.js';
import { InputError } from '../../../src/errors.js';
import { classKey } from '../../../src/learning/classes.js';
import {
  type PredictionAppender,
  predictionAppender,
} from '../../../src/learning/prediction-columns.js';
import { ServedModel } from '../../../src/learning/serving.js';
import type { Logger } from '../../../src/log.js';
import { argMax } from '../../../src/util/arg-max.js';
import type { OperatorContext, OperatorDefinition } from '../../../src/runtime/operator.js';
import { preprocessingOf } from '../../../src/runtime/registry.js';
import { decode } from '../../../src/store/codec.js';
import type { Snapshot } from '../../../src/store/snapshot.js';
import type { SqlFunction } from './sql-alg.js';

/** A regression's value or values, or the probability of each class. @inline */
export type Prediction = number | readonly number[];

/** A model that has been loaded, ready to be called from SQL. */
export interface Served {
  readonly returns: 'number' | 'vector';
  /** Each argument is a vector of features, or a row. It throws for one that it cannot use. */
  predict(values: readonly unknown[]): Prediction[];
  dispose?(): Promise<void>;
}

/** A function has no way to set a row aside, so it fails, and a stream's query then finds the row. */
export function refusing(log: Logger): OperatorContext {
  const reject: OperatorContext['reject'] = (...[, , , reason]) => {
    throw new InputError(reason);
  };
  return { log, signal: new AbortController().signal, reject, table: () => new Map() };
}

export function batchOf(values: readonly unknown[], column: string): Batch {
  return Batch.fromRows(
    values.map((value) =>
      typeof value === 'object' && !Array.isArray(value) ? (value as Row) : { [column]: value },
    ),
  );
}

/** The lengths that a vector may have. `autoFeatures` itself takes any, and would count what is absent as missing. */
function lengthsOf({ steps: [first] }: Snapshot, column: string): [fewest: number, most: number] {
  if (first.type !== 'autoFeatures' || !first.state) return [0, Infinity];
  const slots = new Slots(decode<SlotsState>(first.state));
  if (slots.tags.get(column) !== ENCODINGS.element.tag) return [0, Infinity];
  const places = slots.featuresOf(column, ENCODINGS.element.tag);
  const counts = places.map(([, slot]) => slots.scalingOf(slot).count);
  const most = places.reduce((length, [place]) => Math.max(length, Number(place) + 1), 0);
  // Lists that it learned from may have differed in length.
  return [counts.every((count) => count === counts[0]) ? most : 0, most];
}

export async function serveSnapshot(
  snapshot: Snapshot,
  place: string,
  log: Logger,
  steps: readonly OperatorDefinition[] = preprocessingOf(snapshot.steps, undefined, place),
  previous?: ServedModel,
): Promise<Served & { model: ServedModel }> {
  const model = await ServedModel.load(snapshot, steps, refusing(log), previous);
  const { classes, featuresCols, predictionCol } = model.state;
  const [column] =
    (steps[0].options as { columns?: string[] } | undefined)?.columns ?? featuresCols;
  const [fewest, most] = lengthsOf(snapshot, column);
  const named = classes?.filter((value) => value !== null) ?? [];
  const keys = named.map(classKey);
  // Where classes are numbered, the place of each is its number.
  const places = keys.every(
    (key) => Number.isInteger(key) && Number(key) >= 0 && Number(key) < 1000,
  )
    ? (keys as number[])
    : [...keys.keys()];
  const vectorOf = (byClass: Record<string, number>): number[] => {
    const vector = new Array<number>(Math.max(1, ...places) + 1).fill(0);
    named.forEach((value, i) => (vector[places[i]] = byClass[String(value)] ?? 0));
    return vector;
  };
  return {
    model,
    returns: classes || model.outputs > 1 ? 'vector' : 'number',
    predict(values) {
      for (const value of values)
        if (Array.isArray(value) && (value.length < fewest || value.length > most))
          throw new InputError(
            `The vector has ${value.length} values, but the model learned from ${fewest < most ? 'up to ' : ''}${most}. Give it the same features.`,
          );
      const cells = model
        .scoreAtOnce(batchOf(values, column))
        .column(classes ? 'probabilities' : predictionCol)!;
      return values.map((_, row) =>
        classes
          ? vectorOf(valueAt(cells, row) as Record<string, number>)
          : (valueAt(cells, row) as Prediction),
      );
    },
    dispose: () => model.dispose(),
  };
}

/** Adds what a user's function predicts to rows, in the columns that Freshet's own models add. */
export function predicting(
  served: Served,
  isClassifier: boolean,
  featuresCol: string,
  predictionCol: string,
): OperatorDefinition {
  const process = (batch: Batch, append: PredictionAppender): Batch => {
    const column = findColumn(batch, featuresCol) ?? featuresCol;
    if (batch.numRows > 0 && !batch.columns.has(column))
      throw new InputError(
        `The rows have no column "${featuresCol}", only: ${[...batch.columns.keys()].join(', ')}.`,
      );
    const results = batch
      .rows()
      .map((row) => (row[column] === null ? null : served.predict([row[column]])[0]));
    if (!isClassifier) return append(batch, [[predictionCol, columnOf(results)]]);
    const vectors = results as (number[] | null)[];
    return append(batch, [
      [
        predictionCol,
        columnOf(vectors.map((vector) => vector && argMax(vector, 0, vector.length))),
      ],
      ['probability', columnOf(vectors.map((vector) => vector && Math.max(...vector)))],
      ['probabilities', columnOf(vectors.map((vector) => vector && { ...vector }))],
    ]);
  };
  return {
    type: 'predict',
    create({ log }) {
      const append = predictionAppender(log);
      return { process: (batch) => process(batch, append) };
    },
  };
}

/** Of several classifiers the surest answers, and of several regressions the first. `NAME_raw` gives each one's answer. */
export function functionsOf(
  name: string,
  returns: Served['returns'],
  current: () => readonly Served[],
): SqlFunction[] {
  const each = (values: readonly unknown[]): Prediction[][] => {
    const all = values.length > 0 ? current().map((served) => served.predict(values)) : [];
    return values.map((_, row) => all.map((predictions) => predictions[row]));
  };
  const sureness = (prediction: Prediction): number =>
    typeof prediction === 'number' ? 0 : Math.max(...prediction);
  return [
    {
      name,
      returns,
      call: (values) =>
        each(values).map((answers) => answers.toSorted((a, b) => sureness(b) - sureness(a)).at(0)),
    },
    {
      name: `${name}_raw`,
      returns: 'vectors',
      call: (values) => each(values).map((answers) => answers.map((answer) => [answer].flat())),
    },
  ];
}
