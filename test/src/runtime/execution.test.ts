import { setTimeout as sleep } from 'node:timers/promises';
import { concatMap, filter as rxFilter, map, merge, of, tap } from 'rxjs';
import { describe, expect, test } from 'vitest';
import {
  autoFeatures,
  Batch,
  columnOf,
  derive,
  label,
  linear,
  NNClassifier,
  operator,
  readFrom,
  ResumeError,
  score,
  select,
  standardScale,
  train,
  writeTo,
} from '../../../index.js';
import { arraySink, arraySource, orders, runGraph } from '../../support/jobs.js';
import { readLines, scratch } from '../../support/scratch.js';

const rows = orders(1000);
const ids = (list) => list.map((row) => row.id);

/** Numbers the rows, keeps each id in a table, and fails on demand. */
const numbering = (failAt = Infinity) =>
  operator({
    type: 'numbering',
    create(context) {
      const table = context.table('ids');
      let count = 0;
      return {
        process(batch) {
          const previous = batch.rows().map(({ id }) => {
            if (count === failAt) throw new Error('boom');
            table.set(++count, id);
            return table.get(count - 1);
          });
          return batch.with('previous', columnOf(previous));
        },
        snapshot: () => count,
        restore: (state) => void (count = state),
      };
    },
  });

describe('dataflow', () => {
  test('branches share one reading of the source and one instance of each operator', async () => {
    let chunks = 0;
    const [a, b] = [arraySink('a'), arraySink('b')];
    await runGraph(() => {
      const numbered = readFrom(arraySource(rows, 100, () => chunks++)).pipe(numbering());
      return [numbered.pipe(writeTo(a)), numbered.pipe(writeTo(b))];
    });
    expect(chunks).toBe(10);
    expect(a.rows.map((row) => row.previous)).toEqual([null, ...ids(rows).slice(0, -1)]);
    expect(b.rows).toEqual(a.rows);
  });

  test('synchronous RxJS operators and merge mix in', async () => {
    const sink = arraySink();
    let tapped = 0;
    const other = { ...arraySource([{ id: -1 }, { id: -2 }]), name: 'other' };
    await runGraph(() =>
      merge(readFrom(arraySource(rows)), readFrom(other)).pipe(
        tap((batch) => (tapped += batch.numRows)),
        rxFilter((batch) => batch.row(0).id < 200),
        map((batch) => batch.slice(0, 1)),
        writeTo(sink),
      ),
    );
    expect(tapped).toBe(1002);
    expect(ids(sink.rows).sort((a, b) => a - b)).toEqual([-1, 0, 100]);
  });

  test('an asynchronous operator keeps its order and is waited for, as is its last batch', async () => {
    const sink = arraySink();
    const slow = operator({
      type: 'slow',
      create: () => ({
        process: (batch) => sleep(batch.row(0).id % 300 === 0 ? 10 : 0, batch),
        end: () => sleep(5, Batch.fromRows([{ id: 1000 }])),
      }),
    });
    await runGraph(() => readFrom(arraySource(rows)).pipe(slow, writeTo(sink)));
    expect(ids(sink.rows)).toEqual([...ids(rows), 1000]);
  });

  test.each([
    ['on the main lane', [], 100],
    ['on the scoring lane', [score], 8000],
  ])('a slow sink slows the source %s', async (_, scoring, allowed) => {
    const wide = orders(20_000).map((row) => ({ ...row, note: `${row.id}`.padEnd(1000) }));
    let [read, written, lead] = [0, 0, 0];
    const write = async (batch) => {
      await sleep(written > 2000 && written < 2500 ? 200 : 0);
      lead = Math.max(lead, read - written);
      written += batch.numRows;
    };
    await runGraph(() => {
      const source = readFrom(arraySource(wide, 100, (end) => (read = end)));
      return [
        source.pipe(
          label('late'),
          autoFeatures({ columns: ['x'] }),
          train(new NNClassifier(linear())),
        ),
        source.pipe(
          ...scoring.map((step) => step()),
          writeTo({ name: 'slow', open: () => ({ write, flush: () => 0 }) }),
        ),
      ];
    });
    expect(written).toBe(20_000);
    expect(lead).toBeLessThanOrEqual(allowed);
  });

  test.each([
    [
      /holds batches back/,
      () =>
        readFrom(arraySource(rows)).pipe(
          concatMap((batch) => sleep(1, batch)),
          numbering(),
        ),
    ],
    [
      /other than a Batch/,
      () =>
        readFrom(arraySource(rows)).pipe(
          map((batch) => batch.rows()),
          numbering(),
        ),
    ],
    [
      /did not return a Batch/,
      () =>
        readFrom(arraySource(rows)).pipe(operator({ type: 'x', create: () => ({ process() {} }) })),
    ],
    [/does not begin at a source/, () => of(Batch.fromRows(rows)).pipe(numbering())],
    [/must return a stream/, () => undefined],
    [/trains no model named "model"/, () => readFrom(arraySource(rows)).pipe(score())],
    [
      /"sink array" twice/,
      () => readFrom(arraySource(rows)).pipe(writeTo(arraySink()), writeTo(arraySink())),
    ],
  ])('a graph that could lose rows is refused: %s', async (message, build) => {
    await expect(runGraph(build)).rejects.toThrow(message);
  });
});

describe('checkpoints', () => {
  test('after a failure in the middle of a batch, state, tables and sinks go on together', async () => {
    const [store, sink] = [scratch()('store'), arraySink()];
    const job = (failAt) => () =>
      readFrom(arraySource(rows)).pipe(
        writeTo(arraySink('first')),
        numbering(failAt),
        writeTo(sink),
      );
    await expect(runGraph(job(450), { store, checkpointEvery: 0 })).rejects.toThrow('boom');
    const summary = await runGraph(job(), { store });
    expect(summary.logged[0]).toMatch(/after 400 rows/);
    expect(summary.rows.read).toBe(1000);
    expect(sink.rows.map((row) => row.previous)).toEqual([null, ...ids(rows).slice(0, -1)]);
  });

  test('stopping takes a checkpoint and does not end the operators', async () => {
    const [store, stopper] = [scratch()('store'), new AbortController()];
    let ends = 0;
    const ending = operator({
      type: 'ending',
      create: () => ({ process: (batch) => batch, end: () => void ends++ }),
    });
    const job = () =>
      readFrom(arraySource(rows, 100, (end) => end === 300 && stopper.abort())).pipe(ending);
    expect((await runGraph(job, { store, signal: stopper.signal })).rows.read).toBe(300);
    expect(ends).toBe(0);
    expect((await runGraph(job, { store })).rows.read).toBe(1000);
    expect(ends).toBe(1);
  });

  test('a checkpoint comes while the source is idle', async () => {
    const stopper = new AbortController();
    let status;
    const idle = {
      name: 'idle',
      async *open() {
        yield { batch: Batch.fromRows(rows), position: 1 };
        while (!status().checkpoint) await sleep(5);
        stopper.abort();
      },
    };
    await runGraph(() => readFrom(idle), {
      checkpointEvery: '20ms',
      signal: stopper.signal,
      onStart: (get) => (status = get),
    });
    expect(stopper.signal.aborted).toBe(true);
  });

  test('a changed job is refused with each difference, and a new sink is not one', async () => {
    const store = scratch()('store');
    const job =
      (...steps) =>
      () =>
        readFrom(arraySource(rows)).pipe(...steps);
    await runGraph(job(select(['x']), standardScale({ columns: ['x'] })), { store });
    const changed = runGraph(job(standardScale({ columns: ['y'] }), numbering()), { store });
    await expect(changed).rejects.toThrow(ResumeError);
    await expect(changed).rejects.toThrow(
      'select is gone; columns of standardScale was ["x"] and is now ["y"]; numbering is new',
    );
    const same = await runGraph(
      job(select(['x']), standardScale({ columns: ['x'] }), writeTo(arraySink())),
      { store },
    );
    expect(same.rows.read).toBe(1000);
  });
});

describe('dead letters', () => {
  const picky = (every) =>
    derive({
      z({ id }) {
        if (id % every === 0) throw new Error('not this one');
        return 1;
      },
    });

  test('a row that two branches reject is one letter, with its position and reason', async () => {
    const path = scratch();
    const sink = arraySink();
    const summary = await runGraph(
      () => {
        const source = readFrom(arraySource(rows));
        return [source.pipe(picky(250)), source.pipe(picky(250), writeTo(sink))];
      },
      { store: path('store') },
    );
    const letters = readLines(path('store/dead-letters.jsonl'));
    expect(letters.map((letter) => letter.position)).toEqual([1, 251, 501, 751]);
    expect(letters[1].reason).toContain('not this one');
    expect(JSON.parse(letters[1].record)).toEqual(rows[250]);
    expect([summary.rows.rejected, sink.rows.length]).toEqual([4, 996]);
  });

  test('a job that rejects every row fails, and a corrected one starts over', async () => {
    const store = scratch()('store');
    const job = (every) => () => readFrom(arraySource(rows)).pipe(picky(every));
    await expect(runGraph(job(1), { store, checkpointEvery: 0 })).rejects.toThrow(
      /All 1000 rows were rejected.*row 1:/,
    );
    expect((await runGraph(job(1000), { store })).rows).toMatchObject({ read: 1000, rejected: 1 });
  });
});
