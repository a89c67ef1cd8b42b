// The fields of TensorFlow's messages that we read, under the names that TensorFlow.js gives them in JSON.
import { codecOf } from '../../../../../util/protobuf.js';
import { type Layout, type Literal, literalOf } from '../program.js';
import { sizeOf } from '../../topology.js';

const SCHEMA = `syntax = "proto2";
enum DataType { DT_INVALID = 0; DT_FLOAT = 1; DT_DOUBLE = 2; DT_INT32 = 3; DT_STRING = 7; DT_INT64 = 9; DT_BOOL = 10; DT_RESOURCE = 20; }
message Graph { repeated Node node = 1; optional Library library = 2; }
message Library { repeated Function function = 1; }
message Function { optional Signature signature = 1; repeated Node nodeDef = 3; map<string, string> ret = 4; }
message Signature { optional string name = 1; repeated Named inputArg = 2; repeated Named outputArg = 3; }
message Named { optional string name = 1; }
message Node { optional string name = 1; optional string op = 2; repeated string input = 3; map<string, Attribute> attr = 5; }
message Attribute {
  optional List list = 1; optional bytes s = 2; optional int64 i = 3; optional float f = 4; optional bool b = 5;
  optional DataType type = 6; optional Shape shape = 7; optional Tensor tensor = 8; optional Named func = 10;
}
message List { repeated bytes s = 2; repeated int64 i = 3; repeated float f = 4; repeated bool b = 5; repeated DataType type = 6; }
message Shape { repeated Dimension dim = 2; optional bool unknownRank = 3; }
message Dimension { optional int64 size = 1; }
message Tensor {
  optional DataType dtype = 1; optional Shape tensorShape = 2; optional bytes tensorContent = 4; repeated float floatVal = 5;
  repeated double doubleVal = 6; repeated int32 intVal = 7; repeated bytes stringVal = 8; repeated int64 int64Val = 10; repeated bool boolVal = 11;
}
message SavedModel { repeated MetaGraph metaGraphs = 2; }
message MetaGraph { optional Graph graph = 2; map<string, Ports> signatures = 5; }
message Ports { map<string, Named> inputs = 1; map<string, Named> outputs = 2; }
message BundleEntry { optional DataType dtype = 1; optional Shape shape = 2; optional int32 shard = 3; optional int64 offset = 4; optional int64 size = 5; }`;

export interface ShapeMessage {
  dim?: { size?: number | string }[];
  unknownRank?: boolean;
}

/** Bytes are in base 64. */
export interface TensorMessage extends Partial<
  Record<'floatVal' | 'doubleVal' | 'intVal' | 'int64Val' | 'boolVal', unknown[]>
> {
  dtype: string;
  tensorShape?: ShapeMessage;
  tensorContent?: string;
  stringVal?: string[];
}

export interface TfNode {
  readonly name: string;
  readonly op: string;
  /** `node`, `node:2` for its third output, or `^node` to run after it. */
  readonly input?: readonly string[];
  readonly attr?: Partial<
    Record<
      string,
      { type?: string; shape?: ShapeMessage; tensor?: TensorMessage; func?: { name: string } }
    >
  >;
}

export interface FunctionMessage {
  signature: { name: string } & Record<'inputArg' | 'outputArg', { name: string }[]>;
  nodeDef: TfNode[];
  ret?: Record<string, string>;
}

export interface GraphMessage {
  node: TfNode[];
  library?: { function?: FunctionMessage[] };
}

export type Signature = Partial<Record<'inputs' | 'outputs', Record<string, { name: string }>>>;

export const AS_JSON = { enums: String, bytes: String, json: true };
export const GRAPH = codecOf<GraphMessage>(SCHEMA, 'Graph');
export const SAVED_MODEL = codecOf<{
  metaGraphs: {
    graph: GraphMessage;
    signatures?: Record<string, Signature>;
  }[];
}>(SCHEMA, 'SavedModel');
export const BUNDLE_ENTRY = codecOf<
  { dtype: string; shape?: ShapeMessage } & Partial<Record<'shard' | 'offset' | 'size', number>>
>(SCHEMA, 'BundleEntry');

/** A graph from any of the formats. */
export interface TfGraph {
  readonly nodes: readonly TfNode[];
  /** The value of a node that is a constant or a variable. */
  readonly literalOf: (node: TfNode) => Literal | undefined;
  readonly signature?: Signature;
}

const LAYOUTS: Partial<Record<string, Layout>> = {
  DT_FLOAT: 'float32',
  DT_DOUBLE: 'float64',
  DT_INT32: 'int32',
  DT_INT64: 'int64',
  DT_BOOL: 'bool',
};

export function layoutOf(type: string | undefined, name: string): Layout {
  const layout = LAYOUTS[type ?? ''];
  if (layout) return layout;
  throw new Error(`"${name}" is not a tensor of float, double, int32, int64 or bool`);
}

/** A length that is not fixed is -1. */
export function shapeOf(shape: ShapeMessage | undefined): number[] {
  return shape?.dim?.map(({ size = 0 }) => Number(size)) ?? [];
}

export function constantOf({ op, name, attr }: TfNode): Literal | undefined {
  const tensor = op === 'Const' ? attr?.value?.tensor : undefined;
  if (!tensor) return undefined;
  const [layout, shape] = [layoutOf(tensor.dtype, name), shapeOf(tensor.tensorShape)];
  if (tensor.tensorContent)
    return literalOf(name, layout, shape, { bytes: Buffer.from(tensor.tensorContent, 'base64') });
  const given =
    tensor[
      (
        {
          float32: 'floatVal',
          float64: 'doubleVal',
          int32: 'intVal',
          int64: 'int64Val',
          bool: 'boolVal',
        } as const
      )[layout]
    ] ?? [];
  // The last value stands for all that are left out.
  return literalOf(name, layout, shape, {
    list: Array.from({ length: sizeOf(shape) }, (_, i) => given[i] ?? given.at(-1) ?? 0),
  });
}

/** The node of a tensor's name. */
export function nodeOf(tensor: string): string {
  return tensor.split(':')[0];
}

export function byNameOf(nodes: readonly TfNode[]): Map<string, TfNode> {
  return new Map(nodes.map((node) => [node.name, node]));
}

export const IDENTITIES = ['Identity', 'IdentityN'];

/** The node that a tensor comes from, and which of its outputs it is, seen through some operations. */
export function originOf(
  tensor: string,
  byName: ReadonlyMap<string, TfNode>,
  through: readonly string[],
): { name: string; place: number; node?: TfNode } {
  const [name, place] = [nodeOf(tensor), Number(tensor.split(':')[1] ?? 0)];
  const node = byName.get(name);
  return node && through.includes(node.op)
    ? originOf(node.input![place], byName, through)
    : { name, place, node };
}
