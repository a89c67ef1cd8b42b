import protobuf, { type Field, type Writer } from 'protobufjs';
import { viewOf } from '../../../src/util/bytes.js';
import type { Kind, RowFormat, WrittenField } from '../schemas/encoder.js';
import { messagesIn } from './schema.js';

const WIRE = { varint: 0, fixed64: 1, sized: 2 } as const;
const TIMESTAMP = 'google.protobuf.Timestamp';

interface KindWriter {
  readonly type: string;
  readonly write: (writer: Writer, number: number, value: never) => void;
}

const tag = (writer: Writer, number: number, wire: keyof typeof WIRE): Writer =>
  writer.uint32((number << 3) | WIRE[wire]);

const KINDS: Record<Kind, KindWriter> = {
  double: {
    type: 'optional double',
    write: (writer, n, value: number) => tag(writer, n, 'fixed64').double(value),
  },
  long: {
    type: 'optional int64',
    write: (writer, n, value: bigint) => tag(writer, n, 'varint').int64(String(value)),
  },
  string: {
    type: 'optional string',
    write: (writer, n, value: string) => tag(writer, n, 'sized').string(value),
  },
  boolean: {
    type: 'optional bool',
    write: (writer, n, value: boolean) => tag(writer, n, 'varint').bool(value),
  },
  time: {
    type: TIMESTAMP,
    write(writer, n, value: Date) {
      const seconds = Math.floor(value.getTime() / 1000);
      tag(tag(writer, n, 'sized').fork(), 1, 'varint').int64(seconds);
      tag(writer, 2, 'varint')
        .int32(1e6 * (value.getTime() - 1000 * seconds))
        .ldelim();
    },
  },
  doubles: {
    type: 'repeated double',
    write(writer, n, values: number[]) {
      tag(writer, n, 'sized').fork();
      for (const value of values) writer.double(value);
      writer.ldelim();
    },
  },
  named: {
    type: 'map<string, double>',
    write(writer, n, values: Record<string, number>) {
      for (const [name, value] of Object.entries(values)) {
        tag(tag(writer, n, 'sized').fork(), 1, 'sized').string(name);
        tag(writer, 2, 'fixed64').double(value).ldelim();
      }
    },
  },
};

function kindOf({ map, repeated, type }: Field): Kind | undefined {
  const name = type.replace(/^\./, '');
  const spelling = map
    ? `map<string, ${name}>`
    : name === TIMESTAMP
      ? name
      : `${repeated ? 'repeated' : 'optional'} ${name}`;
  return (Object.keys(KINDS) as Kind[]).find((kind) => KINDS[kind].type === spelling);
}

/** Fields are numbered in the order in which they came, and each can be absent. */
export const PROTOBUF_ROWS: RowFormat = {
  name: 'protobuf',
  schemaOf: (fields) =>
    [
      'syntax = "proto3";',
      'package freshet;',
      ...(fields.some(({ kind }) => kind === 'time')
        ? ['import "google/protobuf/timestamp.proto";']
        : []),
      'message Row {',
      ...fields.map(({ name, kind }, i) => `  ${KINDS[kind].type} ${name} = ${i + 1};`),
      '}\n',
    ].join('\n'),
  fieldsOf(schema) {
    const row = /^package freshet;/m.test(schema) ? messagesIn(schema).at(0) : undefined;
    const found = row?.fieldsArray
      .toSorted((a, b) => a.id - b.id)
      .map((field, i) => ({
        name: field.name,
        kind: field.id === i + 1 ? kindOf(field) : undefined,
      }));
    return found?.every(({ kind }) => kind) ? (found as WrittenField[]) : undefined;
  },
  write(out, fields, values) {
    const writer = protobuf.Writer.create();
    fields.forEach(({ kind }, i) => {
      if (values[i] !== undefined) KINDS[kind].write(writer, i + 1, values[i] as never);
    });
    const bytes = writer.finish();
    // The path to the schema's first message.
    out.byte(0);
    out.copy(viewOf(bytes), 0, bytes.length);
  },
};
