// The fields of ONNX's messages that we read or write.
import { codecOf } from '../../../../../util/protobuf.js';
import type { Layout } from '../program.js';

const SCHEMA = `syntax = "proto2";
message Model { optional int64 ir_version = 1; optional string producer = 2; optional Graph graph = 7; repeated Opset opsets = 8; repeated Entry metadata = 14; }
message Opset { optional string domain = 1; optional int64 version = 2; }
message Entry { optional string key = 1; optional string value = 2; }
message Graph { repeated Node nodes = 1; optional string name = 2; repeated Tensor initializers = 5; repeated Value inputs = 11; repeated Value outputs = 12; }
message Node {
  repeated string inputs = 1; repeated string outputs = 2; optional string op = 4;
  repeated Attribute attributes = 5; optional string domain = 7;
}
message Attribute {
  optional string name = 1; optional float f = 2; optional int64 i = 3; optional string s = 4; optional Tensor t = 5;
  repeated float floats = 7; repeated int64 ints = 8; repeated string strings = 9; optional int32 kind = 20;
}
message Tensor {
  repeated int64 dims = 1; optional int32 type = 2; repeated float floats = 4; repeated int32 ints = 5; repeated int64 longs = 7;
  repeated string strings = 6; optional string name = 8; optional bytes raw = 9; repeated double doubles = 10; repeated Entry external = 13;
}
message Value { optional string name = 1; optional Type type = 2; }
message Type { optional TensorType tensor = 1; }
message TensorType { optional int32 type = 1; optional Shape shape = 2; }
message Shape { repeated Dimension dims = 1; }
message Dimension { optional int64 length = 1; optional string symbol = 2; }`;

export interface Entry {
  key: string;
  value: string;
}

export interface TensorMessage extends Record<
  'dims' | 'floats' | 'ints' | 'longs' | 'doubles',
  number[]
> {
  name?: string;
  type: number;
  raw?: Uint8Array;
  external: Entry[];
}

export interface AttributeMessage {
  name: string;
  kind: number;
  f?: number;
  i?: number;
  s?: string;
  t?: TensorMessage;
  floats: number[];
  ints: number[];
  strings: string[];
}

export interface NodeMessage {
  op: string;
  domain?: string;
  inputs: string[];
  outputs: string[];
  attributes: AttributeMessage[];
}

export interface ValueMessage {
  name: string;
  type?: { tensor?: { type: number; shape?: { dims: { length?: number }[] } } };
}

export interface ModelMessage {
  graph?: {
    nodes: NodeMessage[];
    initializers: TensorMessage[];
    inputs: ValueMessage[];
    outputs: ValueMessage[];
  };
  opsets: { domain?: string; version: number }[];
  metadata: Entry[];
}

export const MODEL = codecOf<ModelMessage>(SCHEMA, 'Model');

const LAYOUTS: Partial<Record<number, Layout>> = {
  1: 'float32',
  6: 'int32',
  7: 'int64',
  9: 'bool',
  11: 'float64',
};

/** Of one of ONNX's numbered element types. */
export function layoutOf(type: number | undefined, what: string): Layout {
  const layout = LAYOUTS[type ?? 0];
  if (layout) return layout;
  throw new Error(`${what} is not a tensor of float, double, int32, int64 or bool`);
}

export interface OnnxNode {
  readonly op: string;
  /** An empty name is an optional one that is left out. */
  readonly inputs: readonly string[];
  readonly outputs: readonly string[];
  readonly attributes: Readonly<
    Record<string, number | string | readonly (number | string)[] | undefined>
  >;
}

export interface OnnxBody {
  readonly opset: number;
  /** Each after those that it reads. */
  readonly nodes: readonly OnnxNode[];
}
