import { tableFromArrays } from 'apache-arrow';
import fc from 'fast-check';
import { expect, test, vi } from 'vitest';
import { DataFrame, derive, fileSink, fileSource } from '../../../index.js';
import { arraySource, orders } from '../../support/jobs.js';
import { readLines, scratch } from '../../support/scratch.js';

test('comes from rows, arrays, Arrow or a file, and goes back to them', async () => {
  const [path, rows] = [
    scratch(),
    [
      { n: 1, s: 'a' },
      { n: 2, s: 'b' },
    ],
  ];
  const frames = [
    DataFrame.fromRows(rows),
    DataFrame.fromRows(
      [
        [1, 'a'],
        [2, 'b'],
      ],
      ['n', 's'],
    ),
    DataFrame.fromArrow(tableFromArrays({ n: Int32Array.of(1, 2), s: ['a', 'b'] })),
    DataFrame.read(fileSource(path('rows.csv', 'n,s\n1,a\n2,b\n'))),
  ];
  for (const frame of frames) {
    expect([await frame.collect(), await frame.count()]).toEqual([rows, 2]);
    expect((await frame.toArrow()).toArray().map((row) => row.toJSON())).toEqual(rows);
    await frame.write(fileSink(path('out.jsonl')));
    expect(readLines(path('out.jsonl'))).toEqual(rows);
  }
  expect(() => DataFrame.fromRows([[1], [1, 2]], ['n'])).toThrow(/Row 2 is not an array of 1/);
});

test('selects, filters and adds columns, reading no more than it needs', async () => {
  let read = 0;
  const frame = DataFrame.read(arraySource(orders(10_000), 10, (end) => (read = end)));
  const shaped = frame
    .filter(({ id }) => id % 2 === 1)
    .withColumn('next', ({ id }) => id + 1)
    .pipe(derive({ twice: ({ id }) => 2 * id }))
    .drop('x')
    .select('twice', 'next')
    .limit(2);
  expect(read).toBe(0);
  expect([await shaped.collect(), read]).toEqual([
    [
      { twice: 2, next: 2 },
      { twice: 6, next: 4 },
    ],
    10,
  ]);
  const cached = await frame.cache();
  read = 0;
  expect([await cached.count(), read]).toEqual([10_000, 0]);
  await expect(frame.select('idd').count()).rejects.toThrow(/"idd".*id, at/);
});

test('a split deals each row to one part, however the rows are cut', async () => {
  const property = fc.asyncProperty(
    fc.nat(),
    fc.integer({ min: 1, max: 700 }),
    async (seed, size) => {
      const idsOf = (frame) =>
        Promise.all(
          frame
            .randomSplit([7, 0, 3], seed)
            .map(async (part) => (await part.collect()).map(({ id }) => id)),
        );
      const parts = await idsOf(DataFrame.fromRows(orders(1000)));
      expect(await idsOf(DataFrame.read(arraySource(orders(1000), size)))).toEqual(parts);
      expect(parts.flat().sort((a, b) => a - b)).toEqual(orders(1000).map(({ id }) => id));
      expect([Math.abs(parts[0].length - 700) < 70, parts[1].length]).toEqual([true, 0]);
    },
  );
  await fc.assert(property, { seed: 1, numRuns: 10 });
});

test('shows a table, with long and unprintable cells kept in their place', async () => {
  const log = vi.spyOn(console, 'log').mockImplementation(() => {});
  await DataFrame.fromRows([{ a: 'x'.repeat(30), b: [1] }, { a: 'two\nlines' }, {}]).show(2);
  expect(log.mock.calls[0][0].split('\n')).toEqual([
    '+--------------------+----+',
    '|a                   |b   |',
    '+--------------------+----+',
    '|xxxxxxxxxxxxxxxxx...|[1] |',
    '|two\\nlines          |null|',
    '+--------------------+----+',
    'only the first 2 rows are shown',
  ]);
  log.mockRestore();
});

test('lists the records that it had to leave out', async () => {
  const frame = DataFrame.read(fileSource(scratch()('rows.jsonl', '{"n":1}\n{"n\n{"n":3}\n')));
  expect(await frame.deadLetters()).toMatchObject([{ position: 2, code: 'bad_json' }]);
});

test('selects and drops by path', async () => {
  const frame = DataFrame.fromRows([
    { id: 1, order: { total: 5, refund: true } },
    { id: 2, order: { total: 7 } },
  ]);
  expect(await frame.select('order.refund', 'id').collect()).toEqual([
    { 'order.refund': true, id: 1 },
    { 'order.refund': null, id: 2 },
  ]);
  expect(await frame.drop('order.refund', 'ID').collect()).toEqual([
    { id: 1, order: { total: 5 } },
    { id: 2, order: { total: 7 } },
  ]);
  await expect(frame.select('order.refnud').collect()).rejects.toThrow('"order.refnud"');
});
