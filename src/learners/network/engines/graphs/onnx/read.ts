import { closeSync, fstatSync, openSync, readFileSync, readSync } from 'node:fs';
import { dirname, isAbsolute, join, normalize, sep } from 'node:path';
import { type Draft, inOrder, type Literal, literalOf, narrowed, saturated } from '../program.js';
import {
  type AttributeMessage,
  type Entry,
  layoutOf,
  MODEL,
  type NodeMessage,
  type OnnxBody,
  type OnnxNode,
  type TensorMessage,
} from './schema.js';

/** Before it, attributes had other meanings. */
const OLDEST_OPSET = 7;

/** Inputs that say how to compute, and are no weights even if they are decimals. */
const SETTINGS: Partial<Record<string, readonly number[]>> = {
  Clip: [1, 2],
  Pad: [2],
  Dropout: [1],
  Pow: [1],
};

export interface OnnxFile extends Draft<OnnxBody> {
  readonly metadata: ReadonlyMap<string, string>;
}

/** Reads the part of a model that its outputs need. */
export function readOnnx(path: string): OnnxFile {
  const { graph, opsets, metadata: entries } = MODEL.decode(readFileSync(path));
  const opset = opsets.find(({ domain }) => isStandard(domain))?.version;
  if (!graph?.outputs.length) throw new Error('it holds no ONNX graph');
  if (
    opset !== undefined &&
    opset < OLDEST_OPSET &&
    graph.nodes.some(({ attributes }) => attributes.length > 0)
  )
    throw new Error(`its opset is ${opset}, and the oldest that is read is ${OLDEST_OPSET}`);

  const read = (tensor: TensorMessage, name = tensor.name ?? ''): Literal =>
    literalFrom(tensor, name, dirname(path));
  const literals = new Map(graph.initializers.map((tensor) => [tensor.name!, read(tensor)]));
  const initializers = new Set(literals.keys());
  const outputs = graph.outputs.map(({ name }) => name);
  const makers = new Map(
    graph.nodes.flatMap((node) => node.outputs.filter(Boolean).map((name) => [name, node])),
  );
  const makersOf = (names: readonly string[]): NodeMessage[] =>
    names.flatMap((name) => makers.get(name) ?? []);

  const metadata = mapOf(entries);
  const paddings = new Map(
    JSON.parse(metadata.get('freshet.paddings') ?? '[]') as [string, number][],
  );
  const nodes: OnnxNode[] = [];
  for (const node of inOrder(makersOf(outputs), ({ inputs }) => makersOf(inputs))) {
    const op = isStandard(node.domain) ? node.op : `${node.domain}.${node.op}`;
    const [[input], [output], [first]] = [node.inputs, node.outputs, node.attributes];
    if (op === 'Constant')
      literals.set(output, first.t ? read(first.t, output) : listed(first, output));
    else if (op === 'Identity' && initializers.has(input)) {
      // PyTorch stores weights that happen to be equal once, and they must be free to differ.
      literals.set(output, literals.get(input)!);
      initializers.add(output);
    } else if (op === 'ConstantOfShape' && first?.t) {
      literals.set(`${output} fill`, read(first.t, output));
      nodes.push({ op, inputs: [input, `${output} fill`], outputs: node.outputs, attributes: {} });
    } else {
      const attributes = Object.fromEntries(
        node.attributes.map((attribute) => [attribute.name, valueOf(attribute)]),
      );
      if (op === 'Gather' && paddings.has(input)) attributes.padding = paddings.get(input);
      nodes.push({ op, inputs: node.inputs, outputs: node.outputs, attributes });
    }
  }

  const used = new Set([...outputs, ...nodes.flatMap(({ inputs }) => inputs)]);
  const inputs = graph.inputs
    .filter(({ name }) => !initializers.has(name))
    .map(({ name, type }) => ({
      name,
      type: narrowed(layoutOf(type?.tensor?.type, `its input "${name}"`)),
      shape: type?.tensor?.shape?.dims.map(({ length }) => length ?? -1),
    }));
  const inputsAt = (places: (op: string) => readonly number[] | undefined): Set<string> =>
    new Set(nodes.flatMap((node) => places(node.op)?.map((place) => node.inputs[place]) ?? []));
  const statistics = inputsAt((op) => (op === 'BatchNormalization' ? [3, 4] : undefined));
  const settings = inputsAt((op) => SETTINGS[op]);
  const parameters = JSON.parse(metadata.get('freshet.parameters') ?? 'null') as string[] | null;
  const isParameter = (name: string): boolean =>
    parameters?.includes(name) ??
    (literals.get(name)!.shape.length > 0 && !statistics.has(name) && !settings.has(name));
  return {
    dialect: 'onnx',
    inputs,
    outputs,
    literals: new Map([...literals].filter(([name]) => used.has(name))),
    trainable: new Set(
      [...initializers].filter(
        (name) => used.has(name) && literals.get(name)!.type === 'float32' && isParameter(name),
      ),
    ),
    statistics,
    body: { opset: opset ?? OLDEST_OPSET, nodes },
    metadata,
  };
}

function isStandard(domain = ''): boolean {
  return domain === '' || domain === 'ai.onnx';
}

function mapOf(entries: readonly Entry[]): Map<string, string> {
  return new Map(entries.map(({ key, value }) => [key, value]));
}

/** By ONNX's numbers for the kinds of attribute. JSON has no infinity, so the largest decimal stands for it. */
function valueOf({
  kind,
  f = 0,
  i = 0,
  s = '',
  floats,
  ints,
  strings,
}: AttributeMessage): OnnxNode['attributes'][string] {
  const decimal = Math.max(-Number.MAX_VALUE, Math.min(Number.MAX_VALUE, f));
  return { 1: decimal, 2: saturated(i), 3: s, 6: floats, 7: ints.map(saturated), 8: strings }[kind];
}

/** A constant that is given as a number or a list. */
function listed(attribute: AttributeMessage, name: string): Literal {
  const value = valueOf(attribute);
  const layout = layoutOf({ 1: 1, 6: 1, 2: 7, 7: 7 }[attribute.kind], `"${name}"`);
  return literalOf(name, layout, Array.isArray(value) ? [value.length] : [], {
    list: [value].flat(),
  });
}

function literalFrom(tensor: TensorMessage, name: string, folder: string): Literal {
  const layout = layoutOf(tensor.type, `"${name}"`);
  const bytes =
    tensor.external.length > 0 ? readExternal(mapOf(tensor.external), folder) : tensor.raw;
  const list = {
    float32: tensor.floats,
    float64: tensor.doubles,
    int32: tensor.ints,
    bool: tensor.ints,
    int64: tensor.longs,
  }[layout];
  return literalOf(name, layout, tensor.dims, bytes ? { bytes } : { list });
}

function readExternal(place: ReadonlyMap<string, string>, folder: string): Uint8Array {
  const location = normalize(place.get('location') ?? '');
  if (isAbsolute(location) || location.split(sep).includes('..'))
    throw new Error(`it keeps weights in ${location}, outside its own folder`);
  const file = openSync(join(folder, location), 'r');
  try {
    const offset = Number(place.get('offset') ?? 0);
    const available = Math.max(0, fstatSync(file).size - offset);
    const bytes = Buffer.alloc(Math.min(available, Number(place.get('length') ?? Infinity)));
    return bytes.subarray(0, readSync(file, bytes, 0, bytes.length, offset));
  } finally {
    closeSync(file);
  }
}
