import { Batch } from '../batch/batch.js';
import { type Column, columnOf, isNumeric, valueAt } from '../batch/column.js';
import { columnNamed, columnOrPath, findColumn } from '../batch/find.js';
import type { Network } from '../learners/network/engines/engine.js';
import { InputError, messageOf, UsageError } from '../errors.js';
import { inputShapesOf } from '../learners/network/heads.js';
import type { CarriesLearners } from '../learning/learner.js';
import type { Operator, OperatorContext, OperatorDefinition } from '../runtime/operator.js';
import { registerOperators } from '../runtime/registry.js';
import type { LearnedType, Typed } from '../runtime/roles.js';
import { Random } from '../util/random.js';
import './image-steps.js';
import { laidOutAs, nestingOf } from './input-shapes.js';
import {
  type Draw,
  type FeaturePreprocessing,
  type LabelPreprocessing,
  revived,
  type Sample,
  type SamplePreprocessing,
  SeqToTensor,
  type Tensor,
} from './preprocessing.js';

/** How the columns of a row become a model's inputs and its label. */
export interface Sampling {
  readonly columns: readonly string[];
  /** The numbers in each column's tensors. Where they are not given, the first row decides. */
  readonly sizes?: readonly number[];
  readonly feature?: FeaturePreprocessing;
  /** Takes the place of `feature` and `label`. With `pairs`, it is given `[features, label]`. */
  readonly sample?: SamplePreprocessing;
  readonly pairs?: boolean;
  readonly label?: LabelPreprocessing;
  /** Set along with any preprocessing. */
  readonly labelCol?: string;
  /** Without it, no row gets draws. */
  readonly seed?: number;
}

export interface SamplingDefinition extends OperatorDefinition<State>, CarriesLearners {
  readonly options: Sampling;
}

interface State {
  readonly sizes: (number | null)[];
  /** Rows that have been given draws. */
  rows: number;
  /** Whether a row with a list has been learned. */
  lists: boolean;
  /**
   * The shape of each of the model's inputs, if any has several axes. Format 1 lacks it, and what
   * learned then from tensors of another shape must go on getting them as it did.
   */
  readonly shapes?: readonly (readonly number[])[];
}

const PLAIN = new SeqToTensor();
/** By context, because a scorer makes the step anew for each version. */
const toldOfTransposing = new WeakSet<OperatorContext>();

/**
 * The last step before every model. Columns that are vectors already pass through untouched, and
 * tensors are laid out as the inputs of `network` take them.
 */
export function toTensors(options: Sampling, network?: Network): SamplingDefinition {
  if (options.columns.length > 1 && (options.feature ?? options.sample))
    throw new UsageError(
      'A preprocessing reads one feature column. Join the columns with VectorAssembler, and cut them apart with SeqToMultipleTensors.',
    );
  return {
    type: 'toTensors',
    options,
    create: (context) => new Sampler(options, context, network && inputShapesOf(network)),
  };
}

/** The step, with the definitions of the user's own learners that come after it. */
export function carrying(
  sampling: SamplingDefinition,
  learners: CarriesLearners['learners'],
): SamplingDefinition {
  return Object.assign(Object.create(sampling) as SamplingDefinition, { learners });
}

registerOperators({
  toTensors(json: object) {
    const options = revived<Sampling>(json);
    return options && { definition: toTensors(options) };
  },
});

class Sampler implements Operator<State>, Typed {
  private state: State;

  constructor(
    private readonly options: Sampling,
    private readonly context: OperatorContext,
    shapes?: State['shapes'],
  ) {
    this.state = {
      sizes: options.columns.map((_, i) => options.sizes?.[i] ?? null),
      rows: 0,
      lists: false,
      ...(shapes?.some((shape) => shape.length > 1) && { shapes }),
    };
  }

  learnedTypes(): Map<string, LearnedType> {
    return new Map(this.options.columns.map((name) => [name, 'mixed']));
  }

  process(batch: Batch): Batch {
    return this.convert(batch, true);
  }

  transform(batch: Batch): Batch {
    return this.convert(batch, false);
  }

  snapshot(): State {
    return this.state;
  }

  restore(state: State): void {
    this.state = state;
  }

  private convert(input: Batch, learning: boolean): Batch {
    const { columns, feature, sample, label } = this.options;
    const sizes = learning ? this.state.sizes : [...this.state.sizes];
    const todo = columns.flatMap((name, i) =>
      input.numRows > 0 && this.isRaw(input, name, sizes[i]) ? [i] : [],
    );
    const labels = learning && (label ?? this.options.pairs) ? this.labelsIn(input) : undefined;
    if (todo.length === 0 && !labels) return input;

    const vectors: Float32Array[] = [];
    const targets: unknown[] = [];
    let kept = 0;
    let batch = input.filter((row) => {
      let part = `The label "${input.labels?.name ?? this.options.labelCol}"`;
      try {
        const given = labels && valueAt(labels, row);
        let target =
          label && given !== null && given !== undefined
            ? plain(label.apply(given as never))
            : given;
        const draw =
          learning && (feature ?? sample) && this.options.seed !== undefined
            ? this.draws()
            : undefined;
        for (const i of todo) {
          part = `The feature column "${columns[i]}"`;
          const cell = cellOf(input, columns[i], row);
          const made = this.sampleOf(cell, given, draw);
          const tensors = this.laidOut(made.features, i, cell);
          const size = tensors.reduce((sum, { values }) => sum + values.length, 0);
          if (size === 0 || size !== (sizes[i] ??= size))
            throw new Error(`it has ${size} numbers, and the model takes ${sizes[i] ?? 'some'}`);
          vectors[i] ??= new Float32Array(input.numRows * size);
          let at = kept * size;
          for (const { values } of tensors)
            vectors[i].set(values, (at += values.length) - values.length);
          if (made.label) target = plain(made.label);
        }
        targets[kept++] = target;
        return true;
      } catch (error) {
        this.context.reject(
          input,
          row,
          'bad_sample',
          `${part} cannot be made a tensor, because ${messageOf(error).replace(/\.$/, '')}. Mend the row, or check the sizes and the preprocessing.`,
        );
        return false;
      }
    });
    this.state.lists ||= learning && kept > 0 && todo.length > 0;
    for (const i of kept > 0 ? todo : [])
      batch = batch.with(columns[i], {
        kind: 'vector',
        size: sizes[i]!,
        values: vectors[i].subarray(0, kept * sizes[i]!),
      });
    return labels ? this.withLabels(batch, columnOf(targets)) : batch;
  }

  private isRaw(batch: Batch, name: string, size: number | null): boolean {
    const column = columnOrPath(batch, name);
    if (this.options.feature ?? this.options.sample) return true;
    if (column?.kind === 'vector' && size !== null && column.size !== size) {
      throw new InputError(
        `The features have ${column.size} values in each row, but the model takes ${size}. Change the model's input shape or the features, so that they agree.`,
      );
    }
    // A batch in which no row has a list has no column of lists, yet its rows are just as wrong.
    return (
      column?.kind === 'object' ||
      (size !== null && size > 1 && this.state.lists && (!column || isNumeric(column)))
    );
  }

  private sampleOf(value: unknown, label: unknown, draw: Draw | undefined): Sample {
    const { feature = PLAIN, sample, pairs } = this.options;
    const made = sample
      ? sample.apply((pairs ? [value, label ?? null] : value) as never, draw)
      : { features: [feature.apply(value as never, draw)].flat() };
    if (
      Array.isArray(made?.features) &&
      made.features.every((tensor: Partial<Tensor>) => ArrayBuffer.isView(tensor?.values))
    )
      return made;
    throw new Error(`its preprocessing does not end in ${sample ? 'a sample' : 'tensors'}`);
  }

  /** The tensors that were made of a cell in the `column`th feature column, as the model takes them. */
  private laidOut(tensors: readonly Tensor[], column: number, cell: unknown): readonly Tensor[] {
    const { columns, feature, sample } = this.options;
    const inputs =
      columns.length > 1 ? this.state.shapes?.slice(column, column + 1) : this.state.shapes;
    if (inputs?.length !== tensors.length) return tensors;
    return tensors.map(({ shape: made, values }, i) => {
      const shape = (feature ?? sample) ? made : (nestingOf(cell, values.length) ?? made);
      const result = laidOutAs({ shape, values }, inputs[i]);
      if (result.values !== values && !toldOfTransposing.has(this.context)) {
        toldOfTransposing.add(this.context);
        this.context.log.info(
          `"${columns[column]}" has the shape [${shape.join(', ')}] and the model takes [${inputs[i].join(', ')}], so its channels are moved. To choose otherwise, give it the model's shape in the preprocessing.`,
        );
      }
      return result;
    });
  }

  /** A function of the row's number alone, so that batch cuts change nothing. */
  private draws(): Draw {
    const row = this.state.rows++;
    let random: Random | undefined;
    return () => (random ??= new Random(this.options.seed! * 2 ** 32 + row)).next();
  }

  private labelsIn(batch: Batch): Column | undefined {
    return batch.labels?.values ?? columnNamed(batch, this.options.labelCol!);
  }

  private withLabels(batch: Batch, values: Column): Batch {
    const { labels } = batch;
    const name = this.options.labelCol!;
    if (!labels) return batch.with(findColumn(batch, name) ?? name, values);
    const { late } = labels;
    const revealed =
      late &&
      Array.from(late.reveals.tickets, (_, i) => this.revealed(valueAt(late.reveals.values, i)));
    return new Batch({
      ...batch,
      labels: {
        ...labels,
        values,
        ...(late && {
          late: { ...late, reveals: { ...late.reveals, values: columnOf(revealed!) } },
        }),
      },
    });
  }

  /** Its row has gone by, so a label that cannot be converted counts as one that never came. */
  private revealed(value: unknown): unknown {
    const { label } = this.options;
    try {
      return label && value !== null ? plain(label.apply(value as never)) : value;
    } catch {
      return null;
    }
  }
}

function plain({ values }: Tensor): number | number[] {
  return values.length === 1 ? values[0] : [...values];
}

/** A vector comes as a list, whether or not its elements have names. */
function cellOf(batch: Batch, name: string, row: number): unknown {
  const column = columnOrPath(batch, name);
  if (!column) throw new Error(`the row has only ${[...batch.columns.keys()].join(', ')}`);
  if (column.kind === 'vector')
    return Array.from(column.values.subarray(row * column.size, (row + 1) * column.size));
  if (column.kind !== 'sparse') return valueAt(column, row);
  const dense = new Array<number>(column.size).fill(0);
  for (let i = column.offsets[row]; i < column.offsets[row + 1]; i++)
    dense[column.indices[i]] += column.values[i];
  return dense;
}
