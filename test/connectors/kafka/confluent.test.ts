// @module-tag full
// What Confluent's serialisers write is read, and what Freshet writes is read by their deserialisers.
import { describe, expect, test } from 'vitest';
import { rowEncoder } from '../../../connectors/kafka/row-encoder.js';
import { Batch } from '../../../index.js';
import { confluent } from '../../support/confluent.js';
import { recordOf, startRegistry } from '../../support/registry.js';
import { contextOf, decodeAll, using } from './decoding.js';

const theirs = await confluent();
const AUTO = { autoRegisterSchemas: true };
const AT = new Date('2024-05-06T07:08:09.123Z');

/** The same message under another schema's id. */
const withId = (id, bytes) => Buffer.concat([Buffer.of(0, 0, 0, 0, id), bytes.subarray(5)]);

const MONEY =
  'syntax = "proto3"; package shop; message Money { sint64 cents = 1; string unit = 2; }';
const ORDER = `syntax = "proto3";
package shop;
import "money.proto";
import "google/protobuf/struct.proto";
import "google/protobuf/timestamp.proto";
import "google/protobuf/wrappers.proto";
message Other { bool unused = 1; }
message Order {
  enum Size { SMALL = 0; LARGE = 1; }
  uint64 id = 1;
  string zip_code = 2;
  double amount = 3;
  optional int32 rating = 4;
  bool late = 5;
  Size size = 6;
  Money price = 7;
  repeated float weights = 8;
  map<int64, Money> parts = 9;
  google.protobuf.Timestamp at = 10;
  google.protobuf.DoubleValue tip = 11;
  oneof payment { string card = 12; int32 voucher = 13; }
  google.protobuf.Struct extra = 14;
  bytes blob = 15;
  message First {}
  message Refund { int32 amount = 1; }
}`;

describe.runIf(theirs)("Confluent's", () => {
  test('Protobuf, with references, nested messages and well-known types', async () => {
    const registry = await startRegistry();
    const schemaType = 'PROTOBUF';
    registry.register(MONEY, { subject: 'money', schemaType });
    const references = [{ name: 'money.proto', subject: 'money', version: 1 }];
    const id = registry.register(ORDER, { references, schemaType });
    const files = theirs.compile({ 'money.proto': MONEY, 'order.proto': ORDER });
    const serializer = new theirs.ProtobufSerializer(theirs.client(), theirs.VALUE, {
      ...AUTO,
      registry: files,
    });
    const write = async (name, json) =>
      withId(
        id,
        await serializer.serialize('t', theirs.buf.fromJson(files.getMessage(name), json)),
      );
    const same = {
      zip_code: '00123',
      amount: 2.5,
      rating: 0,
      late: true,
      size: 'LARGE',
      weights: [0.5],
      tip: 0,
      voucher: 0,
    };
    const extra = { a: [1, 'b', null, { c: false }] };
    const values = [
      await write('shop.Order', {
        ...same,
        id: '18446744073709551615',
        price: { cents: '-250' },
        parts: { '-9007199254740993': { cents: '1', unit: 'EUR' } },
        at: AT.toISOString(),
        extra,
        blob: '/w==',
      }),
      await write('shop.Order', {}),
      await write('shop.Order.Refund', { amount: -3 }),
    ];
    expect(await decodeAll(values, using(registry))).toEqual({
      rejected: [],
      rows: [
        {
          ...same,
          id: 2n ** 64n - 1n,
          price: { cents: -250, unit: '' },
          parts: { '-9007199254740993': { cents: 1, unit: 'EUR' } },
          at: AT,
          extra,
          blob: '/w==',
        },
        { id: 0, amount: 0, late: false, size: 'SMALL', weights: [], parts: {} },
        { amount: -3 },
      ],
    });
  });

  test('JSON Schema, with a reference', async () => {
    const [registry, client] = [await startRegistry(), theirs.client()];
    const place = JSON.stringify({ definitions: { zip: { type: 'string' } } });
    const schema = JSON.stringify({
      type: 'object',
      properties: {
        zip: { $ref: 'place.json#/definitions/zip' },
        code: { oneOf: [{ type: 'null' }, { type: 'string' }] },
        at: { type: 'string', format: 'date-time' },
        count: { type: 'integer', default: 7 },
      },
    });
    const references = [{ name: 'place.json', subject: 'place', version: 1 }];
    for (const [subject, info] of [
      ['place', { schema: place }],
      ['t-value', { schema, references }],
    ]) {
      await client.register(subject, { ...info, schemaType: 'JSON' }, false);
      registry.register(info.schema, { subject, references: info.references, schemaType: 'JSON' });
    }
    const serializer = new theirs.JsonSerializer(client, theirs.VALUE, { useLatestVersion: true });
    // Without their schema, these two would be taken for times.
    const row = { zip: '2024-01-02', code: '2024-01-03', at: AT, more: 1.5 };
    const { rows } = await decodeAll([await serializer.serialize('t', row)], using(registry));
    expect(rows).toEqual([{ ...row, count: 7 }]);
  });

  test('Avro, with a union of events at the top', async () => {
    const [registry, client] = [await startRegistry(), theirs.client()];
    const events = [
      {
        ...recordOf({ name: 'id', type: 'int' }, { name: 'amount', type: 'double' }),
        name: 'Paid',
      },
      {
        ...recordOf({ name: 'id', type: 'int' }, { name: 'why', type: 'string' }),
        name: 'Refused',
      },
    ];
    const schema = JSON.stringify(events);
    await client.register('t-value', { schema, schemaType: 'AVRO' }, false);
    registry.register(schema);
    const serializer = new theirs.AvroSerializer(client, theirs.VALUE, { useLatestVersion: true });
    const rows = [
      { id: 1, amount: 2.5 },
      { id: 2, why: 'late' },
    ];
    const values = [
      await serializer.serialize('t', { 'shop.Paid': rows[0] }),
      await serializer.serialize('t', { 'shop.Refused': rows[1] }),
    ];
    expect(await decodeAll(values, using(registry))).toEqual({ rows, rejected: [] });
  });

  test.each(['avro', 'protobuf'])('deserialiser reads scores written as %s', async (format) => {
    const [registry, client] = [await startRegistry(), theirs.client()];
    const encoder = await rowEncoder('t', { format, ...using(registry) }, contextOf());
    const batch = Batch.fromRows([
      { 'unit price': -1.5, shop: 'é', late: false, at: AT, none: null },
    ]).with('probabilities', {
      kind: 'vector',
      size: 2,
      names: ['false', 'true'],
      values: Float64Array.of(0.75, 0.25),
    });
    const bytes = Buffer.from(await encoder.encode(batch, new Int32Array(1)));
    let { schema } = registry.entries.get('/subjects/t-value/versions/latest');
    if (format === 'protobuf')
      schema = theirs.serialized(theirs.compile({ 'row.proto': schema }).getFile('row.proto'));
    await client.register('t-value', { schema, schemaType: format.toUpperCase() }, false);
    const Deserializer = format === 'avro' ? theirs.AvroDeserializer : theirs.ProtobufDeserializer;
    const row = await new Deserializer(client, theirs.VALUE, {}).deserialize('t', bytes);
    expect(row).toMatchObject({
      shop: 'é',
      late: false,
      probabilities: { false: 0.75, true: 0.25 },
      ...(format === 'avro'
        ? { unit_price: -1.5, at: AT.getTime() }
        : { unitPrice: -1.5, at: { seconds: 1714979289n, nanos: 123e6 } }),
    });
  });
});
