import fc from 'fast-check';
import { expect, test } from 'vitest';
import { jsonDecoder } from '../../../connectors/formats/json-parser.js';
import { MAX_BATCH_CELLS, MAX_COLUMNS } from '../../../connectors/formats/limits.js';
import { Schema } from '../../../connectors/formats/schema.js';
import { silentLogger } from '../../../src/log.js';
import { linesOf, readText } from '../reading.js';

/** Decodes values that lie end to end, as messages do. */
function decodeMessages(messages: string[]) {
  let at = 0;
  const ends = Int32Array.from(messages, (message) => (at += Buffer.byteLength(message)));
  const starts = ends.map((_, index) => ends[index - 1] ?? 0);
  const raw = { bytes: Buffer.from(messages.join('')), starts, ends };
  const positions = Float64Array.from(messages.keys());
  const decoder = jsonDecoder(new Schema({}, silentLogger));
  return decoder.decode({ source: 'topic', unit: 'offset', positions, raw });
}

const record = fc.record(
  {
    n: fc.option(fc.double({ min: -1e15, max: 1e15, noNaN: true })),
    'a "long" kéy': fc.option(fc.string({ unit: 'binary' }).map((text) => `~${text}`)),
    '': fc.boolean(),
    nested: fc.array(fc.jsonValue({ maxDepth: 2 }), { maxLength: 3 }),
  },
  { requiredKeys: [] },
);
const message = fc
  .tuple(record, fc.boolean(), fc.constantFrom(0, 1))
  .map(([value, reversed, indent]) => {
    const entries = Object.entries(value);
    return JSON.stringify(Object.fromEntries(reversed ? entries.reverse() : entries), null, indent);
  });
const present = (row: object) => new Map(Object.entries(row).filter(([, value]) => value !== null));

test('records decode as JSON.parse reads them, in any key order', () => {
  fc.assert(
    fc.property(fc.array(message, { minLength: 1 }), (messages) => {
      const expected = messages.map((text) => present(JSON.parse(text)));
      expect(decodeMessages(messages).batch.rows().map(present)).toEqual(expected);
    }),
    { seed: 3, numRuns: 300 },
  );
});

test('a damaged record is broken exactly when JSON.parse says so, and costs no other', () => {
  const patch = fc.string({ unit: fc.constantFrom(...'{}[]",:\\ \t0-.eu'), maxLength: 2 });
  fc.assert(
    fc.property(message, fc.nat(), fc.nat(3), patch, (good, seed, cut, text) => {
      const characters = [...good];
      characters.splice(seed % characters.length, cut === 3 ? Infinity : cut, text);
      const damaged = characters.join('');
      const { rejected, batch } = decodeMessages([good, damaged, good]);
      const parse = () => JSON.parse(damaged);
      if (rejected[0]?.code === 'bad_json') expect(parse).toThrow();
      else expect(parse).not.toThrow();
      expect(batch.numRows + rejected.length).toBe(3);
      expect(batch.row(batch.numRows - 1)).toEqual(batch.row(0));
    }),
    { seed: 4, numRuns: 3000 },
  );
});

test.each([
  [['{"a":1, "b":"x"}', '{"b":"y"}'], 2],
  [['{"a":1}', '{}'], undefined],
  [['{"a":1}', '{"a":NaN}'], undefined],
  [['{"a":1}', '{"a":\n1}'], undefined],
  [['{"a":1}', '{"a":1} '], undefined],
])('records %j may be copied as %s columns', (messages, columns) => {
  expect(decodeMessages(messages).batch.origin?.jsonColumns).toBe(columns);
});

test('values take the type of their column, and names and ids are kept as they are', async () => {
  const { rows } = await readText(
    'a.jsonl',
    '{"__proto__":1,"s":"x","id":12345678901234567891}\n{"__proto__":"1","s":1.50,"id":NaN}\n',
  );
  expect(rows.map((row) => Object.entries(row).flat())).toEqual([
    ['__proto__', 1, 's', 'x', 'id', 12345678901234567891n],
    ['__proto__', 1, 's', '1.50', 'id', null],
  ]);
});

test('text that may have been meant as amounts is pointed out', async () => {
  const { rows, messages } = await readText('a.jsonl', '{"id":"7","x":"7.5","price":"$7"}');
  expect(rows).toEqual([{ id: '7', x: 7.5, price: 7 }]);
  expect(messages.join('\n')).toMatch(/--types id=number.*\n.*--types price=text/);
});

test('bad lines are dead letters with their bytes, and leave nothing in the next row', async () => {
  const lines = [
    '{"s":"x","a":1}',
    '{"a":',
    '[1]',
    '{"s":"y","a":"many"}',
    '{"a":2}',
    '{"s":"\xff"}',
  ];
  const deep = `{"b":${'['.repeat(200)}${']'.repeat(200)}}`;
  const bytes = Buffer.from([...lines, '', deep].join('\r\n'), 'latin1');
  const { rows, faults, rejected } = await readText('a.jsonl', bytes);
  expect(rows).toEqual([
    { s: 'x', a: 1 },
    { s: null, a: 2 },
  ]);
  expect(faults).toEqual([
    '2 bad_json',
    '3 not_object',
    '4 bad_number',
    '6 bad_encoding',
    '8 too_deep',
  ]);
  expect(Buffer.from(rejected[3].record).toString('latin1')).toBe(lines[5]);
});

test('ever new keys stop at the limit, in batches of bounded size', () => {
  const text = linesOf(MAX_COLUMNS + 2, (index) => `{"k${index}":1}`);
  const keys = text.trim().split('\n');
  const { batch, count } = decodeMessages(keys);
  expect(batch.columns.size * batch.numRows).toBeLessThanOrEqual(MAX_BATCH_CELLS);
  expect(count).toBe(batch.numRows);
  const wide = `{${keys.map((key) => key.slice(1, -1)).join()}}`;
  expect(decodeMessages([wide, keys[0]]).rejected).toMatchObject([{ code: 'too_many_columns' }]);
});

test.each([
  ['an array', '[{"a":1,"b":["]}"]},{"a":2,"b":{}}]'],
  [
    'an indented array',
    JSON.stringify(
      [
        { a: 1, b: [']}'] },
        { a: 2, b: {} },
      ],
      null,
      2,
    ),
  ],
  ['indented objects', '{\n "a": 1,\n "b": ["]}"]\n}\n{\n "a": 2, "b": {}\n}'],
  ['lines', '{"a":1,"b":["]}"]}\n{"a":2,"b":{}}'],
])('%s is told from the content', async (_, text) => {
  for (const name of ['data', 'data.json']) {
    expect((await readText(name, text)).rows).toEqual([
      { a: 1, b: [']}'] },
      { a: 2, b: {} },
    ]);
  }
});

test.each(['{"a":"x}', '{"a":2', '{"a":[2}', '{"a":2,}', '7'])(
  'the array element %s costs no other',
  async (element) => {
    const { rows, rejected } = await readText('a.json', `[{"a":1},${element},{"a":3},{"a":4}]`);
    expect(rows).toEqual([{ a: 1 }, { a: 3 }, { a: 4 }]);
    expect(rejected).toMatchObject([{ unit: 'row', position: 2 }]);
  },
);

test('long integers in an object keep their digits once a path into it is named', async () => {
  const line = '{"order":{"id":9007199254740993,"share":0.12345678901234568}}\n';
  const orderIn = async (options) => (await readText('a.jsonl', line, options)).rows[0].order;
  const share = 0.12345678901234568;
  expect(await orderIn({ namedColumns: ['order.id'] })).toEqual({ id: 9007199254740993n, share });
  expect(await orderIn({ types: { 'order.id': 'text' } })).toEqual({
    id: '9007199254740993',
    share,
  });
  expect(await orderIn({ types: { 'order.id': 'number' } })).toEqual({
    id: 9007199254740993n,
    share,
  });
});
