import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { type Literal, literalOf } from '../program.js';
import { inlined } from './inline.js';
import {
  AS_JSON,
  BUNDLE_ENTRY,
  constantOf,
  layoutOf,
  originOf,
  byNameOf,
  IDENTITIES,
  SAVED_MODEL,
  shapeOf,
  type TfGraph,
  type TfNode,
} from './schema.js';

export const SAVED_MODEL_FILE = 'saved_model.pb';

/** Reads the graph and its variables, so that it needs no native TensorFlow and can be trained. */
export function readSavedModel(folder: string, wanted: string | undefined): TfGraph {
  const { metaGraphs } = SAVED_MODEL.decode(readFileSync(join(folder, SAVED_MODEL_FILE)), AS_JSON);
  const name = wanted ?? 'serving_default';
  const meta = metaGraphs.find(({ signatures }) => signatures?.[name]) ?? metaGraphs.at(0);
  if (!meta) throw new Error('it holds no graph');
  const signatures = Object.entries(meta.signatures ?? {}).filter(([key]) => !key.startsWith('__'));
  const [, signature] =
    signatures.find(([key]) => key === name) ??
    (wanted === undefined ? signatures.at(0) : undefined) ??
    [];
  if (wanted !== undefined && !signature)
    throw new Error(
      `it has no signature "${wanted}", only: ${signatures.map(([key]) => key).join(', ')}`,
    );
  const nodes = inlined(meta.graph);
  const keys = keysOf(nodes);
  const read = keys.size > 0 ? bundleIn(join(folder, 'variables')) : undefined;
  return {
    nodes,
    signature,
    literalOf: (node) => (keys.has(node.name) ? read!(keys.get(node.name)!) : constantOf(node)),
  };
}

/** Each variable's key in the bundle, by what the graph's own restore operation would assign to it. */
function keysOf(nodes: readonly TfNode[]): Map<string, string> {
  const [byName, keys] = [byNameOf(nodes), new Map<string, string>()];
  const origin = (tensor: string): ReturnType<typeof originOf> =>
    originOf(tensor, byName, IDENTITIES);
  for (const { op, input } of nodes) {
    if (op !== 'AssignVariableOp' && op !== 'Assign') continue;
    const [variable, { node, place }] = input!.map(origin);
    const key =
      node?.op === 'RestoreV2' &&
      origin(node.input![1]).node?.attr?.value?.tensor?.stringVal?.[place];
    if (key) keys.set(variable.name, Buffer.from(key, 'base64').toString());
  }
  return keys;
}

function bundleIn(folder: string): (key: string) => Literal {
  const entries = tableOf(readFileSync(join(folder, 'variables.index')));
  const shards = readdirSync(folder)
    .filter((name) => name.startsWith('variables.data-'))
    .sort()
    .map((name) => readFileSync(join(folder, name)));
  return (key) => {
    const entry = entries.get(key);
    if (!entry) throw new Error(`its variables lack ${key}`);
    const { dtype, shape, shard = 0, offset = 0, size = 0 } = BUNDLE_ENTRY.decode(entry, AS_JSON);
    return literalOf(key, layoutOf(dtype, key), shapeOf(shape), {
      bytes: shards.at(shard)?.subarray(offset, offset + size) ?? Buffer.of(),
    });
  };
}

/** A LevelDB table, not compressed: a footer of 48 bytes points to a block that lists the other blocks. */
function tableOf(file: Buffer): Map<string, Buffer> {
  const blockAt = (handle: Cursor): [string, Buffer][] => {
    const [offset, size] = [handle.number(), handle.number()];
    const block = file.subarray(offset, offset + size);
    const cursor = new Cursor(block.subarray(0, -4 * (1 + block.readUInt32LE(block.length - 4))));
    const entries: [string, Buffer][] = [];
    for (let key = Buffer.of(); cursor.rest.length > 0;) {
      const [shared, own, length] = [cursor.number(), cursor.number(), cursor.number()];
      key = Buffer.concat([key.subarray(0, shared), cursor.take(own)]);
      entries.push([key.toString(), cursor.take(length)]);
    }
    return entries;
  };
  const footer = new Cursor(file.subarray(-48));
  for (let skipped = 0; skipped < 2; skipped++) footer.number();
  return new Map(blockAt(footer).flatMap(([, handle]) => blockAt(new Cursor(handle))));
}

class Cursor {
  constructor(public rest: Buffer) {}

  take(length: number): Buffer {
    if (length > this.rest.length) throw new Error('its variables.index is damaged');
    const taken = this.rest.subarray(0, length);
    this.rest = this.rest.subarray(length);
    return taken;
  }

  number(): number {
    const [byte] = this.take(1);
    return byte < 0x80 ? byte : byte - 0x80 + 0x80 * this.number();
  }
}
