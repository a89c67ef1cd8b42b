import { describe, expect, test } from 'vitest';
import { GroupJob } from '../../../connectors/kafka/workers/group-job.js';
import { GroupState } from '../../../connectors/kafka/workers/group-state.js';
import { sampleOf } from '../../../connectors/kafka/workers/group-steps.js';
import { autoFeatures, impute, label, minMaxScale, select, standardScale } from '../../../index.js';
import { Batch } from '../../../src/batch/batch.js';
import { columnOf } from '../../../src/batch/column.js';
import { silentLogger } from '../../../src/log.js';
import { MomentsArray } from '../../../src/stats/moments.js';
import { decode, encode } from '../../../src/store/codec.js';
import { Random } from '../../../src/util/random.js';
import { cellsOf, Harness, rowsOf, type SparseCell } from '../../support/operator.js';

const random = new Random(2);
const LABELLED = 300;
/** The rows with no label are at another level. */
const rows = Array.from({ length: 1200 }, (_, at) => ({
  at,
  x: 100 * random.next() + (at < LABELLED ? 0 : 900),
  y: at < LABELLED ? 'yes' : null,
}));
const probe = rowsOf('x', [5, 95, null]);

/** As a join passes rows on: with no label of their own, and each revealed ten rows later. */
function joined(): Batch {
  const tickets = Float64Array.from(rows, ({ at }) => at);
  const revealed = rows.slice(0, -10);
  const reveals = {
    before: Int32Array.from(revealed, ({ at }) => at + 10),
    tickets: tickets.slice(0, -10),
    values: columnOf(revealed.map(({ y }) => y)),
  };
  const labels = { name: 'y', values: columnOf(rows.map(() => null)), late: { tickets, reveals } };
  return new Batch({ ...Batch.fromRows(rows).select(['x']), labels });
}

/** Rows `start` to `end`, with only the reveals that fall among them. */
function cut(batch: Batch, start: number, end: number): Batch {
  const part = batch.slice(start, end);
  const [first, last] = [start, end].map((row) => Math.max(0, row - 10));
  const reveals = {
    before: batch.labels.late.reveals.before.slice(first, last).map((row) => row - start),
    tickets: batch.labels.late.reveals.tickets.slice(first, last),
    values: columnOf(rows.slice(first, last).map(({ y }) => y)),
  };
  return new Batch({ ...part, labels: { ...part.labels, late: { ...part.labels.late, reveals } } });
}

async function scoresAfter(steps, input): Promise<unknown[]> {
  const harness = await Harness.start(steps);
  await harness.process(input);
  return (await harness.transform(probe)).rows();
}

describe.each([
  ['autoFeatures', () => autoFeatures({ columns: ['x'] })],
  ['standardScale', () => standardScale({ columns: ['x'] })],
  ['minMaxScale', () => minMaxScale({ columns: ['x'] })],
  ['impute', () => impute({ columns: ['x'] })],
])('%s', (name, step) => {
  test.each([
    ['immediate', () => label('y')],
    ['delayed', () => label('y', { time: 'at', timeUnit: 's', delay: '10s' })],
  ])('is not moved by rows without %s labels', async (_, labels) => {
    const expected = await scoresAfter([step()], rows.slice(0, LABELLED));
    expect(await scoresAfter([labels(), step()], rows)).toEqual(expected);
    expect(await scoresAfter([step()], rows)).not.toEqual(expected);
  });

  test('is not moved by rows whose joined labels never come', async () => {
    const expected = await scoresAfter([step()], rows.slice(0, LABELLED));
    expect(await scoresAfter([step()], joined())).toEqual(expected);
  });

  test('holds joined rows alike wherever batches are cut and resumed', async () => {
    const batch = joined();
    const whole = await Harness.start(step());
    const expected = (await whole.process(batch)).rows();
    const actual = [];
    let harness = await Harness.start(step());
    for (let start = 0, size = 1; start < rows.length; start += size, size = 1 + (start % 47)) {
      const end = Math.min(start + size, rows.length);
      actual.push(...(await harness.process(cut(batch, start, end))).rows());
      harness = await Harness.start(step(), await harness.save());
    }
    expect(actual).toEqual(expected);
    expect(await harness.save()).toEqual(await whole.save());
    // Ten rows wait. autoFeatures also keeps their keys, for its label means.
    expect(whole.tableEntries).toBe(name === 'autoFeatures' ? 21 : 11);
  });
});

describe('recipes', () => {
  const values = Array.from({ length: 400 }, (_, i) => (i % 20 === 7 ? -9999 : i % 13));
  const stateOf = async (harness: Harness) => decode(await harness.save())[0].state;
  const withRecipe = async (recipe?: number) => {
    const state = { ...(await stateOf(await Harness.start(autoFeatures()))), recipe };
    return Harness.start(autoFeatures(), encode([{ state, tables: [] }]));
  };

  test('a new instance flags a sentinel, and names it once', async () => {
    const harness = await Harness.start(autoFeatures());
    const cells = cellsOf<SparseCell>(await harness.process(rowsOf('x', values)), 'features');
    expect(cells[387]).toEqual({ indices: [1], values: [1] });
    expect(cells[389].values[0]).toBeCloseTo(1.6, 1);
    expect(harness.warnings).toEqual([expect.stringContaining('"x" keeps having -9999')]);
    expect(harness.infos).toHaveLength(1);
    expect((await stateOf(harness)).recipe).toBe(2);
  });

  test('a state with no number goes on with running moments of every row', async () => {
    const harness = await withRecipe(undefined);
    const labels = { name: 'y', values: columnOf(values.map(() => null)) };
    const batch = await harness.process(
      new Batch({ ...Batch.fromRows(rowsOf('x', values)), labels }),
    );
    const expected = new MomentsArray().standardizeAll(0, 1, Float64Array.from(values), true);
    expect(cellsOf<SparseCell>(batch, 'features').map((cell) => cell.values[0])).toEqual([
      ...Float32Array.from(expected),
    ]);
    expect(await stateOf(harness)).not.toHaveProperty('recipe');
  });

  test('a later one is refused', async () => {
    await expect(withRecipe(99)).rejects.toThrow(/recipe 99.*Upgrade/);
  });
});

describe("a group's preprocessing", () => {
  async function folded(samples, shared = null) {
    const definitions = [autoFeatures({ columns: ['x'] }), select(['features'])].map(
      (step) => step.definition,
    );
    const job = new GroupJob({
      plan: {
        operators: [],
        preprocessing: () => definitions.map((definition) => ({ definition })),
      },
      outline: { steps: definitions.map(({ type }) => ({ type, state: null })), first: 0 },
      context: { log: silentLogger },
    });
    const group = await GroupState.open(job);
    group.data.shared = shared;
    await group.fold({
      fingerprint: job.fingerprint,
      worker: 'a',
      samples,
      progress: [],
      tally: [],
    });
    return (await group.steps.states())[0];
  }
  const labelledOnly = () => folded([sampleOf(Batch.fromRows(rows.slice(0, LABELLED)), 0)]);

  test('is not moved by rows without labels', async () => {
    const batch = await (await Harness.start(label('y'))).process(rows);
    expect(await folded([sampleOf(batch, 0)])).toEqual(await labelledOnly());
  });

  test('stops moving when joined labels stop', async () => {
    const samples = [cut(joined(), 0, LABELLED), cut(joined(), LABELLED + 10, 1200)].map((batch) =>
      sampleOf(batch, 0),
    );
    expect(await folded(samples, {})).toEqual(await labelledOnly());
  });

  test('keeps the first recipe if its log began in format 1', async () => {
    const sample = sampleOf(Batch.fromRows(rows), 0);
    expect(decode(await folded([sample.slice(0, 2), sample]))).not.toHaveProperty('recipe');
    expect(decode(await folded([sample])).recipe).toBe(2);
  });
});
