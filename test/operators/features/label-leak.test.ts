import { expect, test } from 'vitest';
import { autoFeatures, label } from '../../../index.js';
import { Batch, type Row } from '../../../src/batch/batch.js';
import { columnOf } from '../../../src/batch/column.js';
import { Random } from '../../../src/util/random.js';
import { Harness } from '../../support/operator.js';

/** Makes a label and a column from a uniform number, a source of more, and the row's number. */
type Maker = (u: number, random: Random, at: number) => [label: unknown, cell: unknown];

function rowsBy(make: Maker, length = 3000): Row[] {
  const random = new Random(5);
  return Array.from({ length }, (_, at) => {
    const [y, x] = make(random.next(), random, at);
    return { y, x, noise: random.next(), id: `row ${at}` };
  });
}

async function warningsOf(rows: Row[], size = rows.length): Promise<string[]> {
  const harness = await Harness.start([label('y'), autoFeatures()]);
  for (let at = 0; at < rows.length; at += size) await harness.process(rows.slice(at, at + size));
  await harness.end();
  return harness.warnings.filter((text) => text.includes('gives the label'));
}

test.each<[string, Maker]>([
  ['a copy', (u) => [u < 0.3, u < 0.3]],
  ['a copy with a few errors', (u, r) => [+(u < 0.5), +(u < 0.5 !== r.next() < 0.005)]],
  ['classes as codes', (u) => ['abc'[Math.floor(3 * u)], [7, 2, 9][Math.floor(3 * u)]]],
  [
    'a finer status',
    (u) => [u < 0.4, ['refunded', 'disputed', 'paid', 'sent', 'new'][(5 * u) | 0]],
  ],
  ['a reason for a rare class', (u, r) => [u < 0.01, u < 0.01 ? `case ${r.next()}` : null]],
  ['an amount that is otherwise 0', (u, r) => [u < 0.2, u < 0.2 ? 1 + r.next() : 0]],
  ['a date for claims that are not 0', (u, _, at) => (u < 0.2 ? [u, new Date(at)] : [0, null])],
  ['a quantity in another unit', (u) => [100 * u, Math.round(32 - 180 * u)]],
  ['its logarithm', (u) => [u, Math.log(u)]],
  ['a quantity with a little noise', (u, r) => [u, u + r.within(0.005)]],
])('%s is named once, at any batch size', async (_, make) => {
  const rows = rowsBy(make);
  const warnings = await warningsOf(rows);
  expect(warnings).toEqual([expect.stringMatching(/^The column "x" .* --ignore x\.$/)]);
  expect(await warningsOf(rows, 37)).toEqual(warnings);
});

test.each<[string, Maker]>([
  ['a threshold', (u) => [u > 0.5, u]],
  ['a threshold of a few whole numbers', (u) => [u >= 0.5, Math.floor(10 * u)]],
  ['bands', (u) => [Math.floor(5 * u), u]],
  ['a strong category', (u, r) => [u < 0.5 !== r.next() < 0.1, u < 0.5 ? 'a' : 'b']],
  ['a close estimate', (u, r) => [u, u + r.within(0.05)]],
  ['a counter beside a total', (u, _, at) => [at + u, at]],
  ['the previous reading', (_, __, at) => [Math.sin(at / 70), Math.sin((at - 1) / 70)]],
  ['a constant beside a rare class', (u) => [u < 0.01, 'same']],
  ['a rare flag beside a rare class', (u, r) => [u < 0.01, r.next() < 0.01 ? 'on' : null]],
])('%s is no leak', async (_, make) => {
  expect(await warningsOf(rowsBy(make))).toEqual([]);
});

test('a nested leak is named by its path, in a short file too', async () => {
  const rows = rowsBy((u) => [u < 0.5, { refund: u < 0.5 ? u : null, size: 3 }], 60);
  expect(await warningsOf(rows)).toEqual([expect.stringContaining('--ignore x.refund.')]);
});

test('a leak is found when labels come from a join', async () => {
  const rows = rowsBy((u) => [u < 0.5, u < 0.5 ? 'yes' : 'no'], 200);
  const tickets = Float64Array.from(rows, (_, at) => at);
  const before = Int32Array.from(rows, (_, at) => Math.min(at + 20, rows.length));
  const late = { tickets, reveals: { before, tickets, values: columnOf(rows.map(({ y }) => y)) } };
  const labels = { name: 'y', values: columnOf(rows.map(() => null)), late };
  const harness = await Harness.start(autoFeatures());
  await harness.process(new Batch({ ...Batch.fromRows(rows).drop(['y']), labels }));
  await harness.end();
  expect(harness.warnings).toEqual([expect.stringContaining('--ignore x.')]);
});
