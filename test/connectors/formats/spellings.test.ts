import fc from 'fast-check';
import { expect, test } from 'vitest';
import { amountOf } from '../../../src/batch/amounts.js';
import { columnOf } from '../../../src/batch/column.js';
import { EventClock } from '../../../src/batch/event-time.js';
import { Batch } from '../../../src/batch/batch.js';
import { MissingValues } from '../../../src/batch/missing.js';
import { fileOf, folderOf, linesOf, readAll, readText } from '../reading.js';
import { type Order, SPELLINGS } from './spelled-tables.js';

const order = fc.record({
  cents: fc.option(fc.integer({ min: -9e8, max: 9e8 }), { freq: 3 }),
  day: fc.integer({ min: 10_000, max: 25_000 }),
  region: fc.constantFrom('EU', 'NA', 'APAC'),
});
/** They show the decimal mark and the region's codes, whatever else a table has. */
const SHOWN: Order[] = [4520, 5601, -123_456].map((cents) => ({
  cents,
  day: 19_753,
  region: 'EU',
}));

test.each(Object.entries(SPELLINGS))('a table with %s reads as the clean one', async (_, spell) => {
  await fc.assert(
    fc.asyncProperty(fc.array(order, { maxLength: 50, size: 'max' }), async (some) => {
      const orders = [...SHOWN, ...some];
      const read = await readAll(folderOf(spell(orders)), { timeColumns: ['day'] });
      expect(read.faults).toEqual([]);
      expect(read.rows).toEqual(
        orders.map(({ cents, day, region }) => ({
          amount: cents === null ? null : cents / 100,
          day: new Date(day * 86_400_000),
          region,
        })),
      );
    }),
    { seed: 17, numRuns: 6 },
  );
});

const column = async (cells: string[], options = {}) => {
  const read = await readText(
    'a.tsv',
    `a\tb\n${cells.map((cell) => `${cell}\tx\n`).join('')}`,
    options,
  );
  return { ...read, values: read.rows.map(({ a }) => a), log: read.messages.join('\n') };
};

test.each([
  [
    ['1 day', '2 Days', '0'],
    [1, 2, 0],
  ],
  [
    ['$ -', '$(4.50)', '12.00 CR', '3.00 DR', '$1'],
    [0, -4.5, -12, 3, 1],
  ],
  [
    ['01:30', '36:00:00', '1 days 00:00:01.5', 'PT1M'],
    [5_400_000, 129_600_000, 86_401_500, 60_000],
  ],
  [
    ['?', '?', '?', '#DIV/0!', '7'],
    [null, null, null, null, 7],
  ],
])('%j are the numbers %j', async (cells, values) => {
  expect((await column(cells)).values).toEqual(values);
});

test.each([
  [['12A', '14A', '3A']],
  [['1st', '21st', '31st']],
  [['1.2 M', '3 M', '900']],
  [['3:21', '0:10', '2:15']],
  [['555-0100', '555-0101']],
  [['a', '-', '?', 'b']],
])('%j stay text', async (cells) => {
  expect((await column(cells)).values).toEqual(cells);
});

test('mixed units get a warning, and are never read as one', async () => {
  const even = await column(['1 kg', '2 lb', '3 kg', '4 lb']);
  expect(even.values[0]).toBe('1 kg');
  expect(even.log).toMatch(/mixes units \(kg, lb\)/);
  const stray = await column([...Array<string>(20).fill('$1'), '€2']);
  expect(stray.faults).toEqual(['22 bad_number']);
  expect(stray.log).toMatch(/mixes units \(\$, €\)/);
});

test('a column that is told to be numbers finds its unit', async () => {
  expect((await column(['5 kg', '6 kg'], { types: { a: 'number' } })).values).toEqual([5, 6]);
});

test('among JSON strings with decimal commas a point groups thousands, and in a number it does not', async () => {
  const cells = [...Array(40).fill('12,50'), '1.234', '1.234,50', 1.234];
  const expected = [1234, 1234.5, 1.234];
  const read = async (rowOf) =>
    (
      await readText(
        'a.jsonl',
        linesOf(cells.length, (i) => JSON.stringify(rowOf(cells[i]))),
      )
    ).rows.slice(-3);
  for (const rowOf of [(a) => ({ a }), (a) => ({ order: { a } })])
    expect(await read(rowOf)).toEqual(expected.map(rowOf));
});

test('a long integer that is told to be missing leaves its neighbours alone', async () => {
  const ids = [2n ** 63n - 1n, 2n ** 63n - 2n];
  const missing = [String(ids[0])];
  expect((await column(ids.map(String), { missing })).values).toEqual([null, ids[1]]);
  // A columnar file's values come already typed.
  expect(new MissingValues(missing, false).without(columnOf(ids))).toMatchObject({
    values: Float64Array.of(NaN, 2 ** 63),
    exact: new Map([[1, ids[1]]]),
  });
});

test('`missing` replaces the defaults in every type, also where the scanner reads, and is kept', async () => {
  const path = fileOf('a.csv', `a,b\n${linesOf(40, () => '1,NA')}-9999.0,none\n?,x\n`);
  const head = await readAll(path, { missing: ['-9999', 'none'], limit: 2 });
  const rest = await readAll(path, {}, head.position);
  expect(rest.rows.slice(-2)).toEqual([
    { a: 1, b: 'NA' },
    { a: null, b: null },
  ]);
  expect(rest.faults).toEqual(['43 bad_number']);
  await expect(readAll(path, { missing: ['x'] }, head.position)).rejects.toThrow(/--missing/);
});

test('a stream from the first release goes on under its rules', async () => {
  const folder = folderOf({
    '1.csv': 'a,b\n1,$1\n2,$2\n-,$3\n(4),$4\n',
    'k=v/2.csv': 'a,c\n5,$5\n',
  });
  const fields = [
    { name: 'a', type: 'number' },
    { name: 'b', type: 'text' },
  ] as const;
  const position = { records: 0, layouts: [], files: [], schema: { fields, sparseSize: 0 } };
  const head = await readAll(folder, { limit: 2 }, position);
  const rest = await readAll(folder, {}, head.position);
  expect([...head.rows, ...rest.rows]).toEqual([
    { a: 1, b: '$1' },
    { a: 2, b: '$2' },
    { a: 5, c: '$5' },
  ]);
  expect(rest.faults).toEqual(['4 bad_number', '5 bad_number']);
});

test('strings in nested JSON are numbers, unless they are codes or are told to be text', async () => {
  const lines = ['"4.50"', '"?"', '7'].map(
    (a) => `{"o":{"a":${a},"p":{"b":"1.234,50 €"},"zip":"02134"}}\n`,
  );
  const { rows } = await readText('a.jsonl', lines.join(''));
  expect(rows).toEqual([4.5, null, 7].map((a) => ({ o: { a, p: { b: 1234.5 }, zip: '02134' } })));
  const told = await readText('a.jsonl', lines[0], { types: { 'o.a': 'text' } });
  expect(told.rows).toMatchObject([{ o: { a: '4.50' } }]);
});

test.each([
  ['1.5,no\n2.5,yes\n', {}, 'column1,column2', 2],
  ['2024-01-01,no\n2024-01-02,yes\n', {}, 'column1,column2', 2],
  ['1,,,,\n2,3,4,5,a\n3,4,5,6,b\n4,5,6,7,c\n', {}, 'column1,column2,column3,column4,column5', 4],
  ['land,2020\nPeru,4\n', { namedColumns: ['2020'] }, '2020,land', 1],
  ['land,2020\nPeru,4\n', { header: true }, '2020,land', 1],
  ['land,2020,size\nPeru,4,5\n', {}, '2020,land,size', 1],
  ['red,no\nblue,yes\n', { header: false }, 'column1,column2', 2],
  ['red,no\nblue,yes\n', { namedColumns: ['column2'] }, 'column1,column2', 2],
])('%j with %j has the columns %s', async (text, options, names, count) => {
  const { rows } = await readText('a.csv', text, options);
  expect([Object.keys(rows[0]).join(), rows.length]).toEqual([names, count]);
});

test('parts of text alone take the first header, also on resuming, and keep one of their own', async () => {
  const folder = folderOf({ 1: 'a,y\np,no\n', 2: 'q,no\nr,no\n', 3: 'y,a\nyes,s\n' });
  const head = await readAll(folder, { limit: 1 });
  const { rows } = await readAll(folder, {}, head.position);
  expect(rows.map(({ a }) => a)).toEqual(['q', 'r', 's']);
});

test.each([
  ['a.tsv', 'text\ty\nplain\ta\n"opens\tb\nmiddle\ta\nis 12"\tb\nlast\tb\n', 5, []],
  ['a.csv', 'n,text\n1,plain\n2,"opens\n3,middle\n4,is 12"\n5,last\n', 4, ['3 bad_quote']],
  ['a.csv', 'n,text\n1,plain\n2,"Dear Sir\nwell,then"\n5,last\n', 3, []],
  ['a.csv', 'y,text\na,plain\nb,"Dear Sir\nwell, then"\nc,last\n', 3, []],
])('quotes in %s %j join lines only if those are no rows', async (name, text, count, faults) => {
  const read = await readText(name, text);
  expect([read.rows.length, read.faults]).toEqual([count, faults]);
});

test.each([
  [20240131, '2024-01-31T00:00:00Z'],
  [20240131140509, '2024-01-31T14:05:09Z'],
  [45322.5, '2024-01-31T12:00:00Z'],
  [1706659200, '2024-01-31T00:00:00Z'],
  [20241331, '1970-01-01T05:37:21.331Z'],
  [5, '1970-01-01T00:00:00.005Z'],
])('the event time %d is %s', (at, iso) => {
  const clock = new EventClock('at', null, () => undefined);
  expect([...clock.read(Batch.fromRows([{ at }]))]).toEqual([Date.parse(iso)]);
});

test('whatever is read as an amount has digits, and one sign at most', () => {
  const pieces = fc.array(
    fc.constantFrom(...'()-+ $€%.,:1290eE', 'kg', 'CR', 'PT', 'S', ' days '),
    { maxLength: 8 },
  );
  let read = 0;
  fc.assert(
    fc.property(pieces, (parts) => {
      const text = parts.join('');
      const amount = amountOf(text);
      if (!amount) return;
      read++;
      expect(amount.digits).toMatch(/^[.,]?\d/);
      expect(text.includes('(')).toBe(text.includes(')'));
      if (amount.negative) expect(text).toMatch(/[-(]|CR/);
    }),
    { seed: 17, numRuns: 5000 },
  );
  expect(read).toBeGreaterThan(100);
});
