// Builds an ONNX graph. A value is known by its name.
import { UsageError } from '../../src/errors.js';
import { MODEL, type ModelMessage } from '../../src/learners/network/engines/graphs/onnx/schema.js';
import { bufferOf } from '../../src/util/bytes.js';

export const TYPES = { float: 1, int64: 7, string: 8, bool: 9, double: 11 } as const;
export type ElementType = keyof typeof TYPES;

/** A lone number is an integer. Others say what they are. */
type Attribute =
  | number
  | string
  | { readonly f: number }
  | { readonly floats: readonly number[] }
  | { readonly ints: readonly number[] }
  | { readonly strings: readonly string[] };

const ATTRIBUTE_KINDS = { f: 1, i: 2, s: 3, floats: 6, ints: 7, strings: 8 } as const;
const ML = 'ai.onnx.ml';
const ML_OPERATORS = ['LabelEncoder', 'TreeEnsembleRegressor'];

/** `what` is the subject of "cannot be exported". */
export function refuse(what: string, remedy: string): never {
  throw new UsageError(`${what} cannot be exported to ONNX. ${remedy}.`);
}

export class OnnxGraph {
  private readonly nodes: object[] = [];
  private readonly initializers: object[] = [];
  private readonly inputs = new Map<string, object>();
  private readonly outputs: object[] = [];
  private count = 0;

  /** `missing` has the numbers that stand for no value in the inputs, such as -9999. */
  constructor(private readonly missing: readonly number[] = []) {}

  /** Of shape [rows, width]. A lone number that is missing becomes NaN. */
  input(name: string, type: ElementType, width = 1): string {
    this.inputs.set(name, portOf(name, type, width));
    if (type === 'string' || width > 1) return name;
    return this.missing.reduce((value, number) => {
      const isMissing = this.with('Equal', value, type, number);
      return this.node('Where', [isMissing, this.constant(type, [NaN], []), value]);
    }, name);
  }

  output(name: string, value: string, type: ElementType, width: number): void {
    if (this.inputs.has(name))
      refuse(`The column "${name}", which has the name of an output,`, 'Rename it or ignore it');
    this.nodes.push({ op: 'Identity', inputs: [value], outputs: [name] });
    this.outputs.push(portOf(name, type, width));
  }

  node(op: string, inputs: readonly string[], attributes: Record<string, Attribute> = {}): string {
    const output = this.newName(op);
    this.nodes.push({
      ...{ op, inputs, outputs: [output], domain: ML_OPERATORS.includes(op) ? ML : '' },
      attributes: Object.entries(attributes).map(([name, given]) => {
        const value =
          typeof given === 'object'
            ? given
            : typeof given === 'number'
              ? { i: given }
              : { s: given };
        const [field] = Object.keys(value) as (keyof typeof ATTRIBUTE_KINDS)[];
        return { name, kind: ATTRIBUTE_KINDS[field], ...value };
      }),
    });
    return output;
  }

  constant(
    type: ElementType,
    values: ArrayLike<number | bigint | boolean | string>,
    dims: readonly number[] = [values.length],
  ): string {
    const name = this.newName('constant');
    const numbers = values as ArrayLike<number>;
    const content = {
      float: () => ({ raw: bufferOf(Float32Array.from(numbers)) }),
      double: () => ({ raw: new Uint8Array(Float64Array.from(numbers).buffer) }),
      int64: () => ({ raw: new Uint8Array(BigInt64Array.from(Array.from(values, BigInt)).buffer) }),
      bool: () => ({ raw: Uint8Array.from(numbers) }),
      string: () => ({ strings: Array.from(values, String) }),
    }[type]();
    this.initializers.push({ name, type: TYPES[type], dims, ...content });
    return name;
  }

  /** An operator on a value and a number of the value's type. */
  with(op: string, value: string, type: ElementType, number: number): string {
    return this.node(op, [value, this.constant(type, [number], [])]);
  }

  cast(value: string, type: ElementType): string {
    return this.node('Cast', [value], { to: TYPES[type] });
  }

  reshape(value: string, shape: readonly number[]): string {
    return this.node('Reshape', [value, this.constant('int64', shape)]);
  }

  /** Side by side. */
  concat(values: readonly string[]): string {
    return values.length === 1 ? values[0] : this.node('Concat', values, { axis: 1 });
  }

  /** Some columns of a matrix. */
  columns(value: string, places: readonly number[]): string {
    return this.node('Gather', [value, this.constant('int64', places)], { axis: 1 });
  }

  /** The same values for each row of the inputs. */
  repeated(type: ElementType, row: ArrayLike<number>): string {
    const [first] = this.inputs.keys();
    const rows = this.node('Shape', [first], { end: 1 });
    const shape = this.node('Concat', [rows, this.constant('int64', [1])], { axis: 0 });
    return this.node('Expand', [this.constant(type, row, [1, row.length]), shape]);
  }

  encode(metadata: Record<string, string>): Uint8Array {
    const { nodes, initializers, outputs } = this;
    const model = {
      irVersion: 8,
      producer: 'Freshet',
      opsets: [
        { domain: '', version: 18 },
        { domain: ML, version: 3 },
      ],
      metadata: Object.entries(metadata).map(([key, value]) => ({ key, value })),
      graph: { name: 'model', nodes, initializers, inputs: [...this.inputs.values()], outputs },
    };
    return MODEL.encode(model as unknown as ModelMessage);
  }

  private newName(kind: string): string {
    return `freshet/${kind}_${this.count++}`;
  }
}

function portOf(name: string, type: ElementType, width: number): object {
  const dims = [{ symbol: 'rows' }, { length: width }];
  return { name, type: { tensor: { type: TYPES[type], shape: { dims } } } };
}
