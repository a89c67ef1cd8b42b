// An ONNX file in onnxruntime, a row at a time. A quantised model scales by the whole batch, and
// padding changes the last bits of any, so only a row that runs alone gives the same in every batch.
import { readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { messageOf, StoreError } from '../../errors.js';
import {
  MODEL,
  type ModelMessage,
  type ValueMessage,
} from '../network/engines/graphs/onnx/schema.js';
import { sizeOf } from '../network/engines/topology.js';
import { type NativeSession, newSession, type RuntimeTensor } from './runtime.js';

/** By ONNX's number for an element type: the runtime's name for it, and its array of some numbers. */
const ELEMENTS: Partial<
  Record<number, readonly [string, (values: ArrayLike<number>) => RuntimeTensor['data']]>
> = {
  1: ['float32', (values) => (values instanceof Float32Array ? values : new Float32Array(values))],
  2: ['uint8', (values) => new Uint8Array(values)],
  6: ['int32', (values) => new Int32Array(values)],
  7: ['int64', (values) => BigInt64Array.from(Array.from(values, (x) => BigInt(Math.trunc(x))))],
  9: ['bool', (values) => Uint8Array.from(values, (value) => Number(value !== 0))],
  11: ['float64', (values) => new Float64Array(values)],
};

export interface OnnxInput {
  readonly name: string;
  readonly type: number;
  /** The batch size that is built into the file, or else 1. */
  readonly rows: number;
  /** Of one row. A length that is not fixed is NaN. */
  readonly shape: readonly number[];
}

/** Numbers, with the shape that they have in one row. */
export interface RowTensor {
  readonly values: ArrayLike<number>;
  readonly shape: readonly number[];
}

/** What a file says of itself. */
export interface OnnxOutline {
  readonly inputs: readonly OnnxInput[];
  /** Of a classifier in `ai.onnx.ml`, only its probabilities. */
  readonly outputs: readonly string[];
  readonly classes?: readonly (number | string)[];
  /** Whether one of `outputs` is a value inside the graph, as the input of a `ZipMap` is. */
  readonly readsInside: boolean;
  /** Whether it was exported while training, so that onnxruntime would apply dropout. */
  readonly isTraining: boolean;
  /** Whether it has trees or an imputer, which know what to do with NaN. Any other model is given 0. */
  readonly takesMissing: boolean;
  /** The file, and those that hold its weights. */
  readonly files: readonly string[];
}

export function outlineOf(path: string): OnnxOutline {
  const { graph } = loading(path, () => MODEL.decode(readFileSync(path)));
  if (!graph?.outputs.length) throw failure(path, 'it holds no ONNX graph');
  const weights = new Set(graph.initializers.map(({ name }) => name));
  const external = graph.initializers.flatMap((tensor) =>
    tensor.external.flatMap(({ key, value }) => (key === 'location' ? value : [])),
  );
  const attributes = graph.nodes.flatMap((node) => node.attributes);
  const zipped = graph.nodes.find(({ op }) => op === 'ZipMap');
  const labels = (zipped?.attributes ?? attributes).find(({ name }) =>
    name.startsWith('classlabels_'),
  );
  const names = graph.outputs.map(({ name }) => name);
  return {
    inputs: graph.inputs.filter(({ name }) => !weights.has(name)).map(inputOf),
    outputs: zipped?.inputs ?? (labels ? names.slice(-1) : names),
    classes: labels && [...labels.ints, ...labels.strings],
    readsInside: zipped !== undefined && !names.includes(zipped.inputs[0]),
    isTraining:
      graph.nodes.some(({ op, inputs }) => op === 'Dropout' && inputs.length > 2) ||
      attributes.some(({ name, i }) => name === 'training_mode' && i === 1),
    takesMissing: graph.nodes.some(({ op }) => /^(TreeEnsemble|Imputer)/.test(op)),
    files: [path, ...[...new Set(external)].sort().map((name) => join(dirname(path), name))],
  };
}

function inputOf({ name, type }: ValueMessage): OnnxInput {
  const lengths = type?.tensor?.shape?.dims.map(({ length = 0 }) => (length > 0 ? length : NaN));
  const [rows, ...shape] = lengths ?? [NaN, NaN];
  return { name, type: type?.tensor?.type ?? 0, rows: rows || 1, shape };
}

export class OnnxSession {
  private constructor(
    private readonly native: NativeSession,
    readonly outline: OnnxOutline,
  ) {}

  static async open(path: string, outline = outlineOf(path)): Promise<OnnxSession> {
    const odd = outline.inputs.find(({ type }) => !ELEMENTS[type]);
    if (odd) throw failure(path, `its input "${odd.name}" is not a tensor of floats or integers`);
    const native = newSession(path);
    // Between runs the job needs the cores, on which onnxruntime's threads would otherwise spin.
    const options = { logSeverityLevel: 4, extra: { session: { force_spinning_stop: '1' } } };
    try {
      if (!outline.readsInside) await native.loadModel(path, options);
      else {
        // Protobuf merges two messages that follow each other, so this adds an output and keeps the rest.
        const outputs = outline.outputs.map((name) => ({ name }));
        const added = MODEL.encode({ graph: { outputs } } as ModelMessage);
        const bytes = Buffer.concat([readFileSync(path), added]);
        await native.loadModel(bytes.buffer, bytes.byteOffset, bytes.length, options);
      }
    } catch (error) {
      throw failure(path, messageOf(error));
    }
    return new OnnxSession(native, outline);
  }

  /** One row's `outputs`, given a tensor for each input. */
  run(row: readonly RowTensor[], outputs = this.outline.outputs): RowTensor[] {
    const { inputs } = this.outline;
    const feeds = inputs.map(({ name, type: element, rows }, i): [string, RuntimeTensor] => {
      const [type, arrayOf] = ELEMENTS[element]!;
      const { values, shape } = row[i];
      const all = rows === 1 ? values : new Array<number[]>(rows).fill(Array.from(values)).flat();
      return [name, { type, location: 'cpu', dims: [rows, ...shape], data: arrayOf(all) }];
    });
    const fetches = Object.fromEntries(outputs.map((name) => [name, null]));
    const results = this.native.run(Object.fromEntries(feeds), fetches, {});
    return outputs.map((name) => {
      const { type, dims, data } = results[name];
      if (type === 'string' || type === 'float16')
        throw new Error(`its output "${name}" is of the type ${type}`);
      // A model that ends in squeeze() has lost its axis of rows.
      const shape = dims[0] === inputs[0].rows ? dims.slice(1) : dims;
      const values = data instanceof Float32Array ? data : Float64Array.from(data, Number);
      return { shape, values: values.subarray(0, sizeOf(shape)) };
    });
  }

  /** The same, of one vector that holds all the inputs in turn. The outputs are joined likewise. */
  runFlat(vector: Float32Array | Float64Array): number[] {
    let end = 0;
    const row = this.outline.inputs.map(({ shape }) => ({
      shape,
      values: vector.subarray(end, (end += sizeOf(shape))),
    }));
    return this.run(row).flatMap(({ values }) => Array.from(values));
  }

  dispose(): void {
    this.native.dispose();
  }
}

/** The numbers in a row of all the inputs. */
export function inputSizeOf(path: string, { inputs }: OnnxOutline): number {
  const open = inputs.find(({ shape }) => shape.some(Number.isNaN));
  if (open) throw failure(path, `its input "${open.name}" has a length that is not fixed`);
  return inputs.reduce((sum, { shape }) => sum + sizeOf(shape), 0);
}

/** Names the file in whatever goes wrong in reading it or trying it. */
export function loading<Result>(path: string, load: () => Result): Result {
  try {
    return load();
  } catch (error) {
    throw failure(path, messageOf(error));
  }
}

function failure(path: string, reason: string): StoreError {
  const cause = reason.split('\n')[0].replace(/\.?\s*$/, '');
  return new StoreError(
    `Cannot load ${path}: ${cause}. See the manual's page on ONNX for what can be loaded.`,
  );
}
