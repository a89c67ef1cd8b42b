import { tableFromArrays, tableToIPC } from 'apache-arrow';
import avro from 'avsc';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { CODECS, loadCompression } from '../../../connectors/kafka/compression.js';
import { ValueDecoder } from '../../../connectors/kafka/values.js';
import { decode, encode } from '../../../src/store/codec.js';
import { recordOf, startRegistry } from '../../support/registry.js';

/** Decodes values in groups of at most `size`, with a new decoder from the last one's state for each. */
async function decodeAll(values, options = {}, size = Infinity, warn = () => {}) {
  const context = { log: { info() {}, warn }, signal: new AbortController().signal };
  const [rows, rejected] = [[], []];
  let decoder = new ValueDecoder(options, context);
  for (let at = 0; at < values.length;) {
    const group = values.slice(at, at + size).map((value) => Buffer.from(value));
    let length = 0;
    const ends = Int32Array.from(group, (value) => (length += value.length));
    const raw = {
      bytes: Buffer.concat(group),
      starts: ends.map((end, i) => end - group[i].length),
      ends,
    };
    const decoded = await decoder.decode({
      source: 't/0',
      unit: 'offset',
      positions: Float64Array.from(group, (_, i) => at + i),
      raw,
    });
    rows.push(
      ...decoded.batch
        .rows()
        .map((row) =>
          Object.fromEntries(Object.entries(row).filter(([, value]) => value !== null)),
        ),
    );
    rejected.push(...decoded.rejected);
    at += decoded.count;
    if (size < Infinity)
      decoder = new ValueDecoder(options, context, decode(encode(decoder.snapshot())));
  }
  return { rows, rejected };
}

const arrowOf = (ns, container = 'stream') =>
  tableToIPC(tableFromArrays({ n: Float64Array.from(ns) }), container);
const using = ({ url }, more = {}) => ({ schemaRegistry: { url, ...more } });

test.each(CODECS)('%s gives back what it was given', async (codec) => {
  const { compress, decompress } = await loadCompression(codec);
  const property = fc.property(fc.string(), fc.integer({ min: 1, max: 30_000 }), (text, times) => {
    const bytes = Buffer.from(`${text}.`.repeat(times));
    return bytes.equals(decompress(compress(bytes)));
  });
  fc.assert(property, { seed: 1, numRuns: 20 });
});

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

test('an unknown id or another kind of schema is a dead letter, and is asked for once', async () => {
  const registry = await startRegistry();
  const other = registry.add('int', { schemaType: 'PROTOBUF' })(1);
  const unknown = Buffer.of(0, 0, 0, 0, 99, 2);
  const { rejected } = await decodeAll([unknown, other, unknown, unknown], using(registry));
  expect(rejected.map(({ reason }) => /no schemas\/ids\/99|PROTOBUF/.exec(reason)[0])).toEqual([
    'no schemas/ids/99',
    'PROTOBUF',
    'no schemas/ids/99',
    'no schemas/ids/99',
  ]);
  expect(registry.requests).toBe(2);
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
