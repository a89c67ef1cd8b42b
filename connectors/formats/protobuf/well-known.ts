// The messages that a registry knows without a reference, and the values that they stand for.
import { createRequire } from 'node:module';
import protobuf, { type INamespace, type Root } from 'protobufjs';
import { decimalOf, type ValueType } from '../schemas/value-schema.js';
import { dayStart } from '../time.js';

/** Their fields' numbers and types, which is all that decoding needs. */
const OTHERS = new Map([
  [
    'confluent/type/decimal.proto',
    'package confluent.type; message Decimal { bytes value = 1; uint32 precision = 2; int32 scale = 3; }',
  ],
  [
    'google/type/date.proto',
    'package google.type; message Date { int32 year = 1; int32 month = 2; int32 day = 3; }',
  ],
  [
    'google/type/timeofday.proto',
    'package google.type; message TimeOfDay { int32 hours = 1; int32 minutes = 2; int32 seconds = 3; int32 nanos = 4; }',
  ],
  [
    'google/type/money.proto',
    'package google.type; message Money { string currency_code = 1; int64 units = 2; int32 nanos = 3; }',
  ],
  [
    'google/type/latlng.proto',
    'package google.type; message LatLng { double latitude = 1; double longitude = 2; }',
  ],
]);

/** Any other file is left out. That matters only if a field has one of its types. */
export function addImport(root: Root, path: string): void {
  const other = OTHERS.get(path);
  if (other) protobuf.parse(`syntax = "proto3"; ${other}`, root, { keepCase: true });
  const common =
    path === 'google/protobuf/descriptor.proto'
      ? (createRequire(import.meta.url)('protobufjs/google/protobuf/descriptor.json') as INamespace)
      : protobuf.common.get(path);
  if (common?.nested) root.addJSON(common.nested);
}

type Fields = Readonly<Record<string, unknown>>;

/** `value` is given the message's fields as plain values, and the message as it was decoded. */
interface WellKnown {
  readonly column: ValueType['column'];
  readonly value: (fields: Fields, message: Fields) => unknown;
}

const wrappers = (column: ValueType['column'], ...names: string[]): [string, WellKnown][] =>
  names.map((name) => [`.google.protobuf.${name}Value`, { column, value: ({ value }) => value }]);

const millisecondsOf = ({ seconds, nanos }: Fields): number =>
  1000 * Number(seconds) + Math.floor(Number(nanos) / 1e6);

export const WELL_KNOWN: ReadonlyMap<string, WellKnown> = new Map<string, WellKnown>([
  ...wrappers('number', 'Double', 'Float', 'Int32', 'Int64', 'UInt32', 'UInt64'),
  ...wrappers('text', 'String', 'Bytes'),
  ...wrappers('boolean', 'Bool'),
  [
    '.google.protobuf.Timestamp',
    { column: 'time', value: (time) => new Date(millisecondsOf(time)) },
  ],
  [
    '.google.protobuf.Duration',
    {
      column: 'number',
      value: ({ seconds, nanos }) => 1000 * Number(seconds) + Number(nanos) / 1e6,
    },
  ],
  [
    '.google.type.TimeOfDay',
    {
      column: 'number',
      value: ({ hours, minutes, seconds, nanos }) =>
        1000 * (3600 * Number(hours) + 60 * Number(minutes) + Number(seconds)) +
        Number(nanos) / 1e6,
    },
  ],
  ['.google.protobuf.Struct', { column: 'object', value: ({ fields }) => fields }],
  ['.google.protobuf.ListValue', { column: 'object', value: ({ values }) => values }],
  [
    '.google.protobuf.Value',
    {
      column: 'object',
      value: (kinds) =>
        Object.entries(kinds).find(
          ([kind, value]) => value !== null && !kind.startsWith('null'),
        )?.[1] ?? null,
    },
  ],
  [
    '.google.type.Date',
    {
      column: 'time',
      // A zero stands for a part that is not known.
      value: ({ year, month, day }) =>
        year && month && day ? new Date(dayStart(Number(year), Number(month), Number(day))) : null,
    },
  ],
  [
    '.confluent.type.Decimal',
    {
      column: 'number',
      value: ({ scale }, { value }) => decimalOf(Buffer.from(value as Uint8Array), Number(scale)),
    },
  ],
]);
