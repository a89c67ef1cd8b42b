import { expect, test } from 'vitest';
import { autoFeatures } from '../../../operators/features/auto-features.js';
import { Batch, type Row } from '../../../src/batch/batch.js';
import { cellsOf, Harness, rowsOf, type SparseCell } from '../../support/operator.js';

const featuresOf = (batch: Batch): SparseCell[] => cellsOf(batch, 'features');

async function encoded(input: Row[] | Batch): Promise<SparseCell[]> {
  return featuresOf(await (await Harness.start(autoFeatures())).process(input));
}

test('hands out slots in first-seen order, by column name, and logs each choice once', async () => {
  const harness = await Harness.start(autoFeatures());
  const batch = await harness.process([
    { size: 1, city: 'Oslo', empty: null },
    { city: 'Lima', size: 3, added: false },
    { added: true, city: 'Oslo' },
    {},
  ]);
  expect(featuresOf(batch)).toEqual([
    { indices: [0, 1], values: [1, 0] },
    { indices: [2, 3, 1], values: [-1, 1, 1] },
    { indices: [2, 0], values: [1, 1] },
    { indices: [], values: [] },
  ]);
  expect(harness.infos).toEqual([
    'autoFeatures: "city" holds categories, one-hot.',
    'autoFeatures: "size" holds numbers, standardised within ±6.',
    'autoFeatures: "added" holds booleans, as -1 and 1.',
  ]);
});

test('scoring skips what is unseen and bounds what is extreme', async () => {
  const harness = await Harness.start(autoFeatures());
  await harness.process([
    { c: 'a', n: 1 },
    { c: 'a', n: 3 },
  ]);
  const batch = await harness.transform([{ c: 'new', n: 5e19, other: 1 }]);
  expect(featuresOf(batch)).toEqual([{ indices: [1], values: [6] }]);
});

test('encodes a time as cycles of the day, week and year', async () => {
  const [{ values }] = await encoded([{ t: new Date('2024-07-01T06:00:00Z') }]);
  const monday = (2 * Math.PI) / 7;
  const expected = [1, 0, Math.sin(monday), Math.cos(monday), 0, -1];
  expect(values).toEqual(expected.map((value) => expect.closeTo(value, 6)));
});

test('tells free text from categories by the value', async () => {
  const cells = await encoded(rowsOf('s', ['New York', 'The bag is lost', 'is the bag here?']));
  // The four words come first, and then the n-grams.
  expect(cells.map((cell) => cell.indices.slice(0, 4))).toEqual([[0], [1, 2, 3, 4], [3, 1, 2, 20]]);
  expect(cells[1].values).toEqual([
    ...Array(4).fill(0.5),
    ...Array(15).fill(Math.fround(15 ** -0.5)),
  ]);
});

test('encodes lists by element or token, and objects by path', async () => {
  const cells = await encoded([
    { list: [1, 30], tags: ['a'], user: { name: 'x', age: 20 } },
    { list: [3, 10], tags: ['b'], user: { age: 40, name: 'x' } },
  ]);
  expect(cells[1]).toEqual({ indices: [0, 1, 5, 3, 4], values: [1, -1, 1, 1, 1] });
});

test('a vector column is encoded as its lists would be', async () => {
  const vectors = { kind: 'vector', size: 2, values: Float32Array.of(1, NaN, 3, 10) } as const;
  const batch = new Batch({ numRows: 2, columns: new Map([['v', vectors]]) });
  expect(await encoded(batch)).toEqual(
    await encoded(
      rowsOf('v', [
        [1, null],
        [3, 10],
      ]),
    ),
  );
});

test('centres a sparse index only while every row has had it', async () => {
  const sparse = {
    kind: 'sparse',
    size: 100,
    offsets: Int32Array.of(0, 1, 3, 4, 5),
    indices: Int32Array.of(7, 7, 99, 99, 7),
    values: Float64Array.of(1, 3, 500, 500, 2),
  } as const;
  const cells = await encoded(new Batch({ numRows: 4, columns: new Map([['features', sparse]]) }));
  expect(cells).toEqual([
    { indices: [0], values: [0] },
    { indices: [0, 1], values: [1, 1] },
    { indices: [1], values: [1] },
    { indices: [0], values: [expect.closeTo(2 / Math.sqrt(14 / 3), 6)] },
  ]);
});

test('leaves out bytes, with one warning', async () => {
  const harness = await Harness.start(autoFeatures());
  const batch = await harness.process(rowsOf('blob', [Uint8Array.of(1), Uint8Array.of(2)]));
  expect(featuresOf(batch).flatMap((cell) => cell.indices)).toEqual([]);
  expect(harness.warnings).toEqual([expect.stringContaining('"blob" holds bytes')]);
});

test('matches names in another letter case, unless that is ambiguous', async () => {
  const harness = await Harness.start(
    autoFeatures({ columns: ['age', 'ID', 'ab'], ignore: ['id'] }),
  );
  await harness.process([{ Age: 1, Id: 2, Ab: 3, AB: 4, other: 5 }]);
  await harness.end();
  expect(harness.infos).toEqual([expect.stringContaining('"Age"')]);
  expect(harness.warnings).toEqual([expect.stringContaining('a column "ab"')]);
});

test('columns named like built-in properties are ordinary data', async () => {
  const rows = JSON.parse('[{"__proto__": "a", "constructor": {"__proto__": true}}]') as Row[];
  expect(await encoded(rows)).toEqual([{ indices: [0, 1], values: [1, 1] }]);
});

test('differences near 1e9 survive in float32', async () => {
  const cells = await encoded(
    rowsOf(
      'n',
      Array.from({ length: 200 }, (_, i) => 1e9 + (i % 2)),
    ),
  );
  expect(cells.slice(-2).map((cell) => cell.values[0])).toEqual([
    expect.closeTo(-1, 1),
    expect.closeTo(1, 1),
  ]);
});

test('no value gives NaN, or more than the bound', async () => {
  const odd = [
    0,
    1e-45,
    5e-324,
    1e308,
    -1e308,
    NaN,
    Infinity,
    new Date(NaN),
    new Date(8.64e15),
    '',
    '. . . .',
    [],
  ];
  const cells = await encoded([...odd, ...odd].map((value) => ({ value, list: [value] })));
  const values = cells.flatMap((cell) => cell.values);
  expect(values.length).toBeGreaterThan(20);
  expect(values.filter((value) => !(Math.abs(value) <= 6))).toEqual([]);
});
