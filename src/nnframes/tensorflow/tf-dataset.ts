import type { ElementType, Port } from '../../learners/network/engines/graphs/program.js';
import { UsageError } from '../../errors.js';
import { DataFrame } from '../../frames/data-frame.js';
import type { Source } from '../../runtime/source.js';
import { oneOf, wholeNumber } from '../../util/check.js';
import { checkOptions } from '../../util/options.js';
import { checkShape } from '../preprocessing.js';

/** The names and shapes of the tensors in a `TFDataset`. */
export interface TensorsOptions {
  /** The columns, in the order in which functions get them. */
  readonly names: readonly string[];
  /** Of one row of each. `[]` is a single number. */
  readonly shapes: readonly (readonly number[])[];
  /** The default is `float32`. */
  readonly types?: readonly ElementType[];
  /** The one that rows may lack or get late. The default is `label` or `labels`, if there is one. */
  readonly label?: string;
  /** Rows in a step. Default 32. */
  readonly batchSize?: number;
}

/**
 * Rows as named, shaped and typed tensors, for `TFOptimizer` and `TFPredictor`.
 *
 * @example
 * TFDataset.fromDataFrame(frame, { names: ['features', 'labels'], shapes: [[28, 28, 1], [1]], types: ['float32', 'int32'] })
 */
export class TFDataset {
  /** @internal */
  readonly tensors: readonly Port[];
  /** @internal */
  readonly label?: Port;
  readonly batchSize: number;

  private constructor(
    /** Undefined if the rows come through a job. */
    readonly frame: DataFrame | undefined,
    options: TensorsOptions,
  ) {
    checkOptions('TFDataset', options, {
      names: true,
      shapes: true,
      types: true,
      label: true,
      batchSize: true,
    });
    const { names, shapes, types, label, batchSize = 32 } = options;
    if (
      !names?.length ||
      new Set(names).size < names.length ||
      shapes?.length !== names.length ||
      (types ?? names).length !== names.length
    )
      throw new UsageError(
        'A TFDataset needs different names, and a shape and a type for each. Check names, shapes and types.',
      );
    this.tensors = names.map((name, i) => ({
      name,
      shape: shapes[i].length === 0 ? [] : checkShape(shapes[i], `The shape of ${name}`),
      type: oneOf(types?.[i] ?? 'float32', ['float32', 'int32', 'bool'], `The type of ${name}`),
    }));
    const wanted = label === undefined ? ['label', 'labels'] : [oneOf(label, names, 'The label')];
    this.label = this.tensors.find(({ name }) => wanted.includes(name));
    if (this.features.length === 0)
      throw new UsageError('A TFDataset needs a tensor beside its label. Add one to names.');
    this.batchSize = wholeNumber(batchSize, 'The batch size');
  }

  static fromDataFrame(frame: DataFrame, options: TensorsOptions): TFDataset {
    if (frame instanceof DataFrame) return new TFDataset(frame, options);
    throw new UsageError(
      'The data is not a DataFrame. Make one with DataFrame.fromRows(), or use TFDataset.fromArrays().',
    );
  }

  /** Each record has a number, a nested list or a typed array for each name. */
  static fromArrays(records: readonly (readonly unknown[])[], options: TensorsOptions): TFDataset {
    const flat = (cell: unknown): unknown =>
      ArrayBuffer.isView(cell)
        ? Array.from(cell as Float32Array)
        : Array.isArray(cell)
          ? cell.flat(Infinity)
          : cell;
    return new TFDataset(
      DataFrame.fromRows(
        records.map((record) => record.map(flat)),
        options.names,
      ),
      options,
    );
  }

  /** The rows of a source that ends. */
  static fromSource(source: Source, options: TensorsOptions): TFDataset {
    return new TFDataset(DataFrame.read(source), options);
  }

  /** The rows that will reach `train(optimizer)` in a job. */
  static fromStream(options: TensorsOptions): TFDataset {
    return new TFDataset(undefined, options);
  }

  /** @internal */
  get features(): Port[] {
    return this.tensors.filter((tensor) => tensor !== this.label);
  }
}

export function frameOf({ frame }: TFDataset): DataFrame {
  if (frame) return frame;
  throw new UsageError(
    'The rows of TFDataset.fromStream() come through a job. Use train(optimizer) and score() there.',
  );
}
