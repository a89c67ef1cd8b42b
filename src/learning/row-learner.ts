import type { Row } from '../batch/batch.js';
import { UsageError } from '../errors.js';
import type { Task } from '../stats/report.js';
import { isRecord } from '../util/objects.js';
import { aFunction, checkOptions, oneOf, required } from '../util/options.js';
import { classKey, type ClassValue } from './classes.js';
import type {
  LabelledRows,
  Learner,
  LearnerContext,
  LearnerDefinition,
  Predictions,
  Rows,
} from './learner.js';
import { checkMethods, PredictionBuffer } from './runs.js';

/** What a `RowModel` is given as a label, and predicts, in each task. */
export interface RowTypes {
  readonly classification: {
    readonly label: ClassValue;
    /** The probability of each class. Numbers that do not add up to 1 are scaled so that they do. */
    readonly prediction: Readonly<Record<string, number>>;
  };
  readonly regression: { readonly label: number; readonly prediction: number };
}

/** A model that takes a row at a time. A row has every column but the label. */
export interface RowModel<State, Of extends Task = Task> {
  /** Changes nothing. Null while it cannot say. */
  predict(row: Row): RowTypes[Of]['prediction'] | null | undefined;
  learn(row: Row, label: RowTypes[Of]['label'], weight: number): void;
  /** All of the state, as plain data and typed arrays. */
  snapshot(): State;
  restore(state: State): void;
  /** Called after a large drift, with the number of rows that have come since the change. */
  adapt?(rowsSince: number): void;
}

/** Like a `LearnerDefinition`, for a `RowModel`. */
export interface RowLearnerDefinition<State, Of extends Task = Task> extends Pick<
  LearnerDefinition,
  'type' | 'options'
> {
  readonly task: Of;
  create(context: LearnerContext): RowModel<State, Of> | Promise<RowModel<State, Of>>;
}

/**
 * Makes a learner of a model that takes a row at a time, for `train`, `race` or an estimator.
 *
 * @example
 * const lastLabel = rowLearner({
 *   type: 'lastLabel',
 *   task: 'regression',
 *   create() {
 *     let last = 0;
 *     return {
 *       predict: () => last,
 *       learn: (row, label) => void (last = label),
 *       snapshot: () => last,
 *       restore: (state: number) => void (last = state),
 *     };
 *   },
 * });
 */
export function rowLearner<State, Of extends Task>(
  definition: RowLearnerDefinition<State, Of>,
): LearnerDefinition<State> {
  checkOptions('rowLearner', definition, {
    type: required({ expected: 'a name', accepts: (value) => typeof value === 'string' }),
    options: true,
    task: required(oneOf(Object.keys(CODECS))),
    create: required(aFunction),
  });
  const { type, options, task } = definition;
  return {
    ...{ type, options, task },
    async create(context) {
      const model = await definition.create(context);
      checkMethods(type, model);
      return new RowAdapter(type, model, CODECS[context.task]);
    },
  };
}

/** Between a task's numbers and a `RowModel`'s values. */
interface Codec {
  /** What `predict` must return. */
  readonly expected: string;
  width(classes: Rows['classes']): number;
  label(target: number, classes: Rows['classes']): ClassValue;
  /** Tells whether the prediction has the right form. */
  write(prediction: unknown, classes: Rows['classes'], into: Float64Array): boolean;
}

const CODECS: Readonly<Record<Task, Codec>> = {
  classification: {
    expected: 'an object such as { yes: 0.8, no: 0.2 }, with no number below 0',
    width: (classes) => classes.length,
    label: (target, classes) => classes[target]!,
    write(prediction, classes, into) {
      if (!isRecord(prediction)) return false;
      const entries = Object.entries(prediction);
      if (entries.some(([, value]) => typeof value !== 'number' || value < 0)) return false;
      const given = new Map(entries.map(([name, value]) => [classKey(name), value as number]));
      let sum = 0;
      classes.forEach(
        (value, i) => (sum += into[i] = value === null ? 0 : (given.get(classKey(value)) ?? 0)),
      );
      for (let i = 0; i < into.length; i++) into[i] /= sum;
      return true;
    },
  },
  regression: {
    expected: 'a number',
    width: () => 1,
    label: (target) => target,
    write(prediction, _classes, into) {
      if (typeof prediction === 'number') into[0] = prediction;
      return typeof prediction === 'number';
    },
  },
};

class RowAdapter<State> implements Learner<State> {
  private readonly result = new PredictionBuffer();

  constructor(
    private readonly type: string,
    private readonly model: RowModel<State>,
    private readonly codec: Codec,
  ) {}

  predict(rows: Rows): Predictions {
    return this.each(rows);
  }

  learn(run: LabelledRows): Predictions {
    const { targets, targetSize, weights, classes } = run;
    if (targetSize > 1)
      throw new UsageError(
        `The label has ${targetSize} values in each row, and ${this.type} takes one. Write it as a LearnerDefinition, whose runs may have several.`,
      );
    return this.each(run, (row, index) =>
      this.model.learn(row, this.codec.label(targets[index], classes), weights?.[index] ?? 1),
    );
  }

  adapt(rowsSince: number): void {
    this.model.adapt?.(rowsSince);
  }

  snapshot(): State {
    return this.model.snapshot();
  }

  restore(state: State): void {
    this.model.restore(state);
  }

  private each(
    { batch, start, end, classes }: Rows,
    learn?: (row: Row, index: number) => void,
  ): Predictions {
    const { codec } = this;
    const { width, values } = this.result.reset(end - start, codec.width(classes));
    for (let index = start, at = 0; index < end; index++, at += width) {
      const row = batch.row(index);
      const prediction = this.model.predict(row);
      const into = values.subarray(at, at + width).fill(NaN);
      if (prediction != null && !codec.write(prediction, classes, into))
        throw new UsageError(
          `The learner ${this.type} predicted ${JSON.stringify(prediction)?.slice(0, 80)}. Have it return ${codec.expected}, or null.`,
        );
      learn?.(row, index);
    }
    return this.result;
  }
}
