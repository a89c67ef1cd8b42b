import { isDeepStrictEqual } from 'node:util';
import type { ByteWriter } from '../encode/byte-writer.js';
import type { Kind, RowFormat, WrittenField } from '../schemas/encoder.js';

interface KindWriter {
  readonly type: unknown;
  readonly write: (out: ByteWriter, value: never) => void;
}

function long(out: ByteWriter, value: number | bigint): void {
  if (typeof value === 'number' && value >= 0 && value < 64) return out.byte(2 * value);
  let rest = (BigInt(value) << 1n) ^ (BigInt(value) >> 63n);
  for (; rest >= 0x80n; rest >>= 7n) out.byte(Number(rest & 0x7fn) | 0x80);
  out.byte(Number(rest));
}

function double(out: ByteWriter, value: number): void {
  out.reserve(8);
  out.length = out.bytes.writeDoubleLE(value, out.length);
}

function string(out: ByteWriter, value: string): void {
  long(out, Buffer.byteLength(value));
  out.text(value);
}

function block<Item>(out: ByteWriter, items: readonly Item[], write: (item: Item) => void): void {
  if (items.length > 0) long(out, items.length);
  for (const item of items) write(item);
  out.byte(0);
}

const KINDS: Record<Kind, KindWriter> = {
  double: { type: 'double', write: double },
  long: { type: 'long', write: long },
  string: { type: 'string', write: string },
  boolean: { type: 'boolean', write: (out, value: boolean) => out.byte(Number(value)) },
  time: {
    type: { type: 'long', logicalType: 'timestamp-millis' },
    write: (out, value: Date) => long(out, value.getTime()),
  },
  doubles: {
    type: { type: 'array', items: 'double' },
    write: (out, values: number[]) => block(out, values, (value) => double(out, value)),
  },
  named: {
    type: { type: 'map', values: 'double' },
    write: (out, values: Record<string, number>) =>
      block(out, Object.entries(values), ([name, value]) => {
        string(out, name);
        double(out, value);
      }),
  },
};

/** Every field is a union with null, which is its default, so that all versions can read each other. */
export const AVRO_ROWS: RowFormat = {
  name: 'avro',
  schemaOf: (fields) =>
    JSON.stringify({
      type: 'record',
      name: 'Row',
      namespace: 'freshet',
      fields: fields.map(({ name, kind }) => ({
        name,
        type: ['null', KINDS[kind].type],
        default: null,
      })),
    }),
  fieldsOf(schema) {
    const { namespace, fields = [] } = JSON.parse(schema) as {
      namespace?: string;
      fields?: { name: string; type: unknown }[];
    };
    const isOf = (type: unknown, kind: Kind): boolean =>
      isDeepStrictEqual(type, ['null', KINDS[kind].type]);
    const found = fields.map(({ name, type }) => ({
      name,
      kind: (Object.keys(KINDS) as Kind[]).find((kind) => isOf(type, kind)),
    }));
    return namespace === 'freshet' && found.every(({ kind }) => kind)
      ? (found as WrittenField[])
      : undefined;
  },
  write(out, fields, values) {
    fields.forEach(({ kind }, i) => {
      long(out, Number(values[i] !== undefined));
      if (values[i] !== undefined) KINDS[kind].write(out, values[i] as never);
    });
  },
};
