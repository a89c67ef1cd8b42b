import { tableFromArrays, tableToIPC } from 'apache-arrow';
import avro from 'avsc';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { ValueDecoder } from '../../../connectors/kafka/values.js';
import { recordOf, startRegistry } from '../../support/registry.js';
import { contextOf, decodeAll, recordsOf, using } from './decoding.js';

const arrowOf = (ns, container = 'stream') =>
  tableToIPC(tableFromArrays({ n: Float64Array.from(ns) }), container);

test('a topic may mix the formats, and a value in none is a dead letter', async () => {
  const registry = await startRegistry();
  const frame = registry.add(recordOf({ name: 'n', type: 'int' }));
  const values = [
    '{\n  "n": 0\n}\n',
    frame({ n: 1 }),
    arrowOf([2, 3]),
    '',
    arrowOf([4], 'file'),
    arrowOf([9]).subarray(0, 50),
    frame({ n: 5 }),
    '{"n":6}',
  ];
  const { rows, rejected } = await decodeAll(values, using(registry));
  expect(rows.map(({ n }) => n)).toEqual([0, 1, 2, 3, 4, 5, 6]);
  expect(rejected.map(({ position, code }) => [position, code])).toEqual([
    [3, 'bad_json'],
    [5, 'bad_arrow'],
  ]);
  expect((await decodeAll(values, { ...using(registry), format: 'avro' })).rows).toEqual([
    { n: 1 },
    { n: 5 },
  ]);
});

test('every Avro type becomes a column', async () => {
  const registry = await startRegistry();
  const long = avro.types.LongType.__with({
    fromBuffer: (bytes) => bytes.readBigInt64LE(),
    toBuffer: (value) => Buffer.from(BigInt64Array.of(BigInt(value)).buffer),
    fromJSON: BigInt,
    toJSON: Number,
    isValid: (value) => typeof value !== 'object',
    compare: () => 0,
  });
  const types = { long };
  registry.add(
    { type: 'record', name: 'shop.Link', fields: [{ name: 'next', type: ['null', 'Link'] }] },
    { subject: 'link', types },
  );
  const cases = {
    id: ['long', -(2n ** 63n) + 1n, -(2n ** 63n) + 1n],
    zip: ['string', '00123', '00123'],
    share: ['float', 0.5, 0.5],
    maybe: [['null', 'double'], -1.25, -1.25],
    flag: ['boolean', true, true],
    blob: ['bytes', Buffer.of(0xff), '/w=='],
    size: [{ type: 'enum', name: 'Size', symbols: ['S', 'L'] }, 'L', 'L'],
    at: [{ type: 'long', logicalType: 'timestamp-micros' }, 1.7e15, new Date(1.7e12)],
    day: [{ type: 'int', logicalType: 'date' }, 1, new Date(864e5)],
    price: [
      { type: 'fixed', name: 'Price', size: 2, logicalType: 'decimal', precision: 4, scale: 2 },
      Buffer.of(0xfb, 0x2e),
      -12.34,
    ],
    tags: [{ type: 'array', items: 'Size' }, ['S', 'S'], ['S', 'S']],
    counts: [{ type: 'map', values: 'int' }, { a: 1 }, { a: 1 }],
    link: ['Link', { next: { next: null } }, { next: { next: null } }],
  };
  const part = (i) =>
    Object.fromEntries(Object.entries(cases).map(([name, parts]) => [name, parts[i]]));
  const schema = recordOf(...Object.entries(part(0)).map(([name, type]) => ({ name, type })));
  const frame = registry.add(schema, {
    types,
    references: [{ name: 'shop.Link', subject: 'link', version: 1 }],
  });
  expect(await decodeAll([frame(part(1))], using(registry))).toEqual({
    rows: [part(2)],
    rejected: [],
  });
});

test('schemas evolve, with the same result however records are grouped or resumed', async () => {
  const registry = await startRegistry();
  const first = registry.add(
    recordOf({ name: 'amount', type: 'int' }, { name: 'note', type: 'string' }),
  );
  const second = registry.add(
    recordOf(
      { name: 'total', type: 'double', aliases: ['amount'] },
      { name: 'currency', type: 'string', default: 'EUR' },
    ),
  );
  const values = [
    first({ amount: 1, note: 'a' }),
    second({ total: 2.5, currency: 'USD' }),
    first({ amount: 3, note: 'b' }),
  ];
  for (const size of [1, 2, Infinity]) {
    expect((await decodeAll(values, using(registry), size)).rows).toEqual([
      { amount: 1, note: 'a' },
      { amount: 2.5, currency: 'USD' },
      { amount: 3, note: 'b', currency: 'EUR' },
    ]);
  }
  expect(
    (await decodeAll(values.slice(1), using(registry))).rows.map(({ total }) => total),
  ).toEqual([2.5, 3]);
});

test('a damaged Avro value costs that record alone, and keeps its bytes', async () => {
  const registry = await startRegistry();
  const nulls = { name: 'nulls', type: { type: 'array', items: 'null' } };
  const frame = registry.add(
    recordOf({ name: 'n', type: 'int' }, nulls, { name: 'text', type: ['null', 'string'] }),
  );
  const good = frame({ n: 7, nulls: [null], text: 'x' });
  const huge = Uint8Array.of(2, 0xfe, 0xff, 0xff, 0xff, 0xff, 0x7f);
  const property = fc.asyncProperty(fc.uint8Array({ maxLength: 30 }), async (body) => {
    const value = Buffer.concat([good.subarray(0, 5), body]);
    const { rows, rejected } = await decodeAll([good, value, good], using(registry));
    expect([rows.length + rejected.length, rows[0].n, rows.at(-1).n]).toEqual([3, 7, 7]);
    for (const { code, record } of rejected)
      expect([code, value.equals(record)]).toEqual(['bad_avro', true]);
  });
  await fc.assert(property, { seed: 1, numRuns: 150, examples: [[huge]] });
});

test(
  'an unknown id or kind of schema is a dead letter, and is not asked for each time',
  { tags: 'full' },
  async () => {
    const registry = await startRegistry();
    const other = registry.add('int', { schemaType: 'THRIFT' })(1);
    const unknown = Buffer.of(0, 0, 0, 0, 99, 2);
    const decoder = new ValueDecoder(using(registry), contextOf());
    const reasonsFor = async (values) =>
      (await decoder.decode(recordsOf(values))).rejected.map(({ reason }) => reason);
    expect(await reasonsFor([other])).toEqual([expect.stringContaining('THRIFT')]);
    expect(await reasonsFor([unknown])).toEqual([expect.stringContaining('no schemas/ids/99')]);
    const { requests } = registry;
    expect(await reasonsFor([unknown, other, unknown])).toHaveLength(3);
    expect(registry.requests).toBe(requests);
  },
);

test('a registry that does not know an id for a second costs no row', async () => {
  const registry = await startRegistry();
  const value = registry.add(recordOf({ name: 'n', type: 'int' }))({ n: 1 });
  registry.status = 404;
  setTimeout(() => (registry.status = 200), 1000);
  expect(await decodeAll([value], using(registry))).toEqual({ rows: [{ n: 1 }], rejected: [] });
});

test("an id and its references are looked up in the context of the topic's subject", async () => {
  const registry = await startRegistry();
  const value = registry.add(recordOf({ name: 'elsewhere', type: 'int' }))({ elsewhere: 1 });
  registry.register('{"type":"enum","name":"Size","symbols":["S","L"]}', {
    subject: ':.shop:size',
  });
  registry.entries.set('/schemas/ids/1?subject=t-value', {
    subject: ':.shop:t-value',
    schema: JSON.stringify(recordOf({ name: 'size', type: 'Size' })),
    references: [{ name: 'Size', subject: 'size', version: 1 }],
  });
  expect((await decodeAll([value.fill(2, 5)], using(registry))).rows).toEqual([{ size: 'L' }]);
});

test('a registry that fails is waited for, and makes no dead letter', async () => {
  const registry = await startRegistry();
  const value = registry.add(recordOf({ name: 'n', type: 'int' }))({ n: 1 });
  registry.status = 503;
  setTimeout(() => (registry.status = 200), 300);
  expect(await decodeAll([value], using(registry))).toEqual({ rows: [{ n: 1 }], rejected: [] });
  registry.status = 500;
  await expect(decodeAll([value], using(registry))).rejects.toThrow(
    /status 500.*--schema-registry/,
  );
});

test('a registry that is not named, or refuses the password, stops the job with the remedy', async () => {
  const registry = await startRegistry();
  const value = registry.add(recordOf({ name: 'n', type: 'int' }))({ n: 1 });
  registry.auth = 'me:secret';
  await expect(decodeAll([value])).rejects.toThrow(/t\/0, offset 0.*--schema-registry/);
  await expect(
    decodeAll([value], using(registry, { username: 'me', password: 'no' })),
  ).rejects.toThrow(/401.*SCHEMA_REGISTRY_PASSWORD/);
  expect(
    (await decodeAll([value], using(registry, { username: 'me', password: 'secret' }))).rows,
  ).toEqual([{ n: 1 }]);
});

test('without a registry, Avro is a dead letter only once a row has been decoded', async () => {
  const avroValue = Buffer.of(0, 0, 0, 0, 1, 2);
  for (const size of [1, Infinity]) {
    const { rejected } = await decodeAll(['{"n":1}', avroValue], {}, size);
    expect(rejected.map(({ code }) => code)).toEqual(['bad_avro']);
  }
  const [decoder, records] = [new ValueDecoder({}, contextOf()), recordsOf([avroValue, '{"n":1}'])];
  decoder.sample(records);
  await expect(decoder.decode(records)).rejects.toThrow(/--schema-registry/);
});

test('a run of one format is one batch, and JSON stays copyable', async () => {
  const records = recordsOf(['{"n":1}', '{"n":2}', arrowOf([3])]);
  const { batch, count } = await new ValueDecoder({}, contextOf()).decode(records);
  expect([count, batch.origin.jsonColumns]).toEqual([2, 1]);
  const other = await new ValueDecoder({ format: 'arrow' }, contextOf()).decode(records);
  expect(other.rejected.map(({ code }) => code)).toEqual(['bad_arrow', 'bad_arrow']);
});

test('the state is one object until something changes, and a follower takes it over', async () => {
  const [leader, follower] = [1, 2].map(() => new ValueDecoder({}, contextOf()));
  await leader.decode(recordsOf(['{"a":"x","b":null}']));
  const state = leader.snapshot();
  const copy = structuredClone(state);
  await leader.decode(recordsOf(['{"a":"y"}']));
  expect(leader.snapshot()).toBe(state);
  await leader.decode(recordsOf(['{"c":1}']));
  expect(leader.snapshot()).not.toBe(state);
  expect(state).toEqual(copy);

  await follower.decode(recordsOf(['{"b":true}']));
  follower.adopt(state);
  const adopted = follower.snapshot();
  follower.adopt(copy);
  expect(follower.snapshot()).toBe(adopted);
  const { batch } = await follower.decode(recordsOf(['{"a":1,"b":1}']));
  expect(batch.rows()).toEqual([{ a: '1', b: true }]);
});

test('any mix of values gives the same, however it is grouped or resumed', async () => {
  const registry = await startRegistry();
  const frames = [
    recordOf({ name: 'n', type: 'int' }),
    recordOf({ name: 'm', type: 'double', aliases: ['n'] }),
    recordOf({ name: 'n', type: 'long' }, { name: 'm', type: 'int', default: 7 }),
    recordOf({ name: 's', type: 'string', default: 'none' }),
  ].map((schema) => registry.add(schema));
  const pool = [
    ...frames.map((frame) => frame({ n: 1, m: 2, s: 'x' })),
    frames[1]({ m: 2 }).subarray(0, 7),
    ...['{"n":3}', '{"s":4}', '{"m":"text"}', '', '{'],
    ...[arrowOf([5, 6]), arrowOf([]), arrowOf([NaN]), arrowOf([7]).subarray(0, 40)],
    tableToIPC(tableFromArrays({ s: ['y'], n: ['8'] })),
  ];
  const property = fc.asyncProperty(
    fc.array(fc.constantFrom(...pool), { maxLength: 12 }),
    fc.integer({ min: 1, max: 5 }),
    async (values, size) => {
      expect(await decodeAll(values, using(registry), size)).toEqual(
        await decodeAll(values, using(registry)),
      );
    },
  );
  await fc.assert(property, { seed: 1, numRuns: 100 });
});
