import fc from 'fast-check';
import protobuf from 'protobufjs';
import { expect, test } from 'vitest';
import { covers } from '../../../connectors/kafka/client/topic-names.js';
import { KeyDecoder } from '../../../connectors/kafka/keys.js';
import { rowEncoder } from '../../../connectors/kafka/row-encoder.js';
import { ValueDecoder } from '../../../connectors/kafka/values.js';
import { Batch } from '../../../index.js';
import { framed, recordOf, startRegistry } from '../../support/registry.js';
import { contextOf, decodeAll, recordsOf, using } from './decoding.js';

function protoIn(registry, body, head = 'syntax = "proto3";') {
  const id = registry.register(`${head} message Row { ${body} }`, { schemaType: 'PROTOBUF' });
  const type = protobuf
    .parse(`${head} message Row { ${body} }`, { keepCase: true })
    .root.lookupType('Row');
  return (row) => framed(id, [0], type.encode(row).finish());
}

test('a Protobuf field keeps its column through a rename, however records are grouped', async () => {
  const registry = await startRegistry();
  const first = protoIn(registry, 'int32 amount = 1;');
  const second = protoIn(registry, 'int64 total = 1; string unit = 2;');
  const old = protoIn(
    registry,
    'optional int32 amount = 1; optional string unit = 2 [default = "USD"];',
    'syntax = "proto2";',
  );
  const values = [first({ amount: 1 }), second({ total: 2, unit: 'EUR' }), first({}), old({})];
  for (const size of [1, 2, Infinity])
    expect((await decodeAll(values, using(registry), size)).rows).toEqual([
      { amount: 1 },
      { amount: 2, unit: 'EUR' },
      { amount: 0 },
      { unit: 'USD' },
    ]);
  const { rejected } = await decodeAll([first({})], { ...using(registry), format: 'avro' });
  expect(rejected).toMatchObject([
    { code: 'bad_avro', reason: expect.stringContaining('Protobuf') },
  ]);
});

test("Protobuf has Confluent's decimals and options, and Google's dates, without references", async () => {
  const registry = await startRegistry();
  const id = registry.register(
    `syntax = "proto3";
    import "confluent/meta.proto"; import "confluent/type/decimal.proto"; import "google/type/date.proto";
    message Row {
      confluent.type.Decimal price = 1 [(confluent.field_meta) = { params: [{ key: "scale", value: "2" }] }];
      google.type.Date day = 2;
    }`,
    { schemaType: 'PROTOBUF' },
  );
  const value = framed(
    id,
    [0],
    [10, 6, 10, 2, 0xfb, 0x2e, 24, 2],
    [18, 7, 8, 0xe8, 0x0f, 16, 2, 24, 29],
  );
  const firstOfYear1 = framed(id, [0], [18, 6, 8, 1, 16, 1, 24, 1]);
  const february30 = framed(id, [0], [18, 7, 8, 0xe8, 0x0f, 16, 2, 24, 30]);
  expect((await decodeAll([value, firstOfYear1, february30], using(registry))).rows).toEqual([
    { price: -12.34, day: new Date('2024-02-29') },
    { day: new Date('0001-01-01') },
    {},
  ]);
});

test('a damaged Protobuf or JSON Schema value costs that record alone', async () => {
  const registry = await startRegistry();
  const proto = protoIn(
    registry,
    'int32 n = 1; Row next = 2; repeated sint64 list = 3; map<string, Row> map = 4;',
  )({ n: 7 });
  const json = framed(
    registry.register('{"properties":{"next":{"$ref":"#"}}}', { schemaType: 'JSON' }),
    '{"n":7}',
  );
  const decoder = new ValueDecoder(using(registry), contextOf());
  const bytes = fc.array(fc.oneof(fc.nat(255), fc.constantFrom(0, 1, 2, 8, 18, 26, 34)), {
    maxLength: 20,
  });
  const property = fc.asyncProperty(fc.constantFrom(proto, json), bytes, async (good, body) => {
    const value = Buffer.concat([good.subarray(0, good === proto ? 6 : 5), Buffer.from(body)]);
    const { batch, rejected, skipped } = await decoder.decode(recordsOf([good, value, good]));
    expect([batch.numRows + rejected.length + skipped, batch.rows().at(-1).n]).toEqual([3, 7]);
    for (const { record } of rejected) expect(value.equals(record)).toBe(true);
  });
  await fc.assert(property, {
    seed: 1,
    numRuns: 300,
    examples: [[json, [...Buffer.from(`{"a":${'['.repeat(3000)}${']'.repeat(3000)}}`)]]],
  });
});

test("Debezium's events in Avro give their rows, with its own kinds of times and decimals", async () => {
  const registry = await startRegistry();
  const named = (type, name) => ({ type, 'connect.name': `io.debezium.${name}` });
  const exact = {
    ...recordOf({ name: 'scale', type: 'int' }, { name: 'value', type: 'bytes' }),
    name: 'Exact',
    ...named('record', 'data.VariableScaleDecimal'),
  };
  const row = recordOf(
    { name: 'zip', type: 'string' },
    { name: 'at', type: ['null', named('long', 'time.MicroTimestamp')] },
    { name: 'zoned', type: named('string', 'time.ZonedTimestamp') },
    { name: 'price', type: exact },
  );
  const frame = registry.add({
    ...recordOf(
      { name: 'before', type: ['null', row] },
      { name: 'after', type: ['null', 'Row'] },
      { name: 'op', type: 'string' },
    ),
    name: 'Envelope',
  });
  const after = {
    zip: '2024-01-01',
    at: 1.7e15,
    zoned: '2024-01-01T02:00:00.123456+02:00',
    price: { scale: 1, value: Buffer.from('A') },
  };
  const values = [
    frame({ before: null, after, op: 'c' }),
    frame({ before: after, after: null, op: 'd' }),
  ];
  expect(await decodeAll(values, { ...using(registry), envelope: 'debezium' })).toEqual({
    rows: [
      {
        zip: '2024-01-01',
        at: new Date(1.7e12),
        zoned: new Date('2024-01-01T00:00:00.123Z'),
        price: 6.5,
      },
    ],
    rejected: [],
    skipped: 1,
  });
});

test('any mix of change events gives the same, however it is grouped', async () => {
  const schema = {
    type: 'struct',
    fields: [
      { field: 'after', type: 'struct', fields: [{ field: 'n', type: 'int32', default: 4 }] },
    ],
  };
  const pool = [
    ...[
      { op: 'c', after: { n: 1 } },
      { op: 'u', after: '{"n":2}' },
      { op: 'd', after: null },
      { op: 'u' },
      { ts_ms: 1 },
      null,
    ].flatMap((payload) =>
      [payload, { schema, payload }, { payload, schema }].map((value) => JSON.stringify(value)),
    ),
    '{',
    '{"schema":3,"payload":{}}',
  ];
  const property = fc.asyncProperty(
    fc.array(fc.constantFrom(...pool), { maxLength: 10 }),
    fc.integer({ min: 1, max: 4 }),
    async (values, size) => {
      const whole = await decodeAll(values, { envelope: 'debezium' });
      expect(await decodeAll(values, { envelope: 'debezium' }, size)).toEqual(whole);
      expect(whole.rows).toEqual(
        values
          .flatMap((value) => /"after":"?\{\\?"n\\?":(\d)/.exec(value)?.[1] ?? [])
          .map((n) => ({ n: Number(n) })),
      );
      expect(whole.rows.length + whole.rejected.length + (whole.skipped ?? 0)).toBe(values.length);
    },
  );
  await fc.assert(property, { seed: 1, numRuns: 100 });
});

test.each(['avro', 'protobuf'])(
  'rows written as %s are read back, as columns come and runs end',
  async (format) => {
    const registry = await startRegistry();
    const batches = [
      [
        { id: 2n ** 60n + 1n, x: 1, prediction: null },
        { id: 5, x: -0.5, prediction: null },
      ],
      [{ prediction: 'é', id: 6, at: new Date(-1), x: 2n ** 60n + 1n }],
      [{ 'a b': true, a_b: false, list: [1, { b: 2 }], id: -7 }],
      [{ x: 'text', x_string: 'its own' }],
    ];
    const values = [];
    for (const rows of batches) {
      const ends = new Int32Array(rows.length);
      const encoder = await rowEncoder('t', { format, ...using(registry) }, contextOf());
      const bytes = Buffer.from(await encoder.encode(Batch.fromRows(rows), ends));
      values.push(...rows.map((_, i) => bytes.subarray(ends[i - 1] ?? 0, ends[i])));
    }
    const { rows } = await decodeAll(values, using(registry));
    const renamed = Object.keys(rows[3]).find((name) => /^a_b_\w+$/.test(name));
    expect(rows).toEqual([
      { id: 2n ** 60n + 1n, x: 1 },
      { id: 5, x: -0.5 },
      { id: 6, prediction: 'é', at: new Date(-1), x_long: 2n ** 60n + 1n },
      { id: -7, [renamed]: true, a_b: false, list: '[1,{"b":2}]' },
      { x_string_string: 'text', x_string: 'its own' },
    ]);

    registry.register('{"type":"record","name":"Theirs","fields":[]}', { subject: 'taken-value' });
    const encoder = await rowEncoder('taken', { format, ...using(registry) }, contextOf());
    await expect(encoder.encode(Batch.fromRows([{ n: 1 }]), new Int32Array(1))).rejects.toThrow(
      /taken-value has a schema that Freshet did not write/,
    );
  },
);

async function keysOf(keys, options = {}) {
  const records = { ...recordsOf(keys), keys: recordsOf(keys).raw };
  const decoder = new KeyDecoder(
    options,
    new ValueDecoder(options, contextOf()).schemas,
    contextOf().log,
  );
  await decoder.sample('t', records);
  return decoder.read('t', records, Int32Array.from(keys.keys()));
}

const long = (value) => Buffer.from(BigInt64Array.of(value).buffer).reverse();

test('keys are spelled as what they are', async () => {
  const registry = await startRegistry();
  expect(await keysOf([long(-5n), long(2n ** 40n)], using(registry))).toEqual([
    '-5',
    String(2 ** 40),
  ]);
  expect(await keysOf([long(2n ** 40n)], using(registry))).toEqual([String(2 ** 40)]);
  expect(await keysOf([Buffer.of(0, 0, 4, 210), '1234'])).toEqual(['1234', '825373492']);
  expect(await keysOf(['12345678', 'é'])).toEqual(['12345678', 'é']);
  expect(await keysOf([Buffer.alloc(16, 0xab)])).toEqual(['abababab-abab-abab-abab-abababababab']);
  expect(await keysOf([long(0x4004n << 48n)], { keyFormat: 'double' })).toEqual(['2.5']);
  expect(
    await keysOf(['{"schema":null,"payload":{"id":7}}', '{"a":1,"b":2}'], { envelope: 'debezium' }),
  ).toEqual(['7', '{"a":1,"b":2}']);
  const key = registry.add(recordOf({ name: 'id', type: 'long' }), { subject: 't-key' });
  expect(await keysOf([key({ id: 100_000 })], using(registry))).toEqual(['100000']);
});

test('different keys stay different', async () => {
  const keys = fc.integer({ min: 1, max: 17 }).chain((size) =>
    fc.uniqueArray(fc.uint8Array({ minLength: size - (size % 3), maxLength: size }), {
      selector: String,
      minLength: 1,
    }),
  );
  const property = fc.asyncProperty(
    keys,
    async (keys) => new Set(await keysOf(keys)).size === keys.length,
  );
  await fc.assert(property, { seed: 1 });
});

test('a pattern covers what the same regular expression does', () => {
  const text = (letters) => fc.string({ unit: fc.constantFrom(...letters), maxLength: 6 });
  const agrees = (pattern, topic) =>
    covers(pattern, topic) ===
    new RegExp(`^${pattern.replaceAll('.', '\\.').replaceAll('*', '.*')}$`).test(topic);
  fc.assert(fc.property(text('ab.**'), text('ab.'), agrees), { seed: 1, numRuns: 2000 });
});

test("Protobuf's durations and times of day are milliseconds", async () => {
  const registry = await startRegistry();
  const id = registry.register(
    `syntax = "proto3"; import "google/protobuf/duration.proto"; import "google/type/timeofday.proto";
    message Row { google.protobuf.Duration took = 1; google.type.TimeOfDay opens = 2; }`,
    { schemaType: 'PROTOBUF' },
  );
  // 90 seconds, and 1:30.
  const value = framed(id, [0], [0x0a, 2, 0x08, 90], [0x12, 4, 0x08, 1, 0x10, 30]);
  expect((await decodeAll([value], using(registry))).rows).toEqual([
    { took: 90_000, opens: 5_400_000 },
  ]);
});
