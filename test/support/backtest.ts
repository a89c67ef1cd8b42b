import * as f from '../../index.js';
import { Random } from '../../src/util/random.js';
import { arraySink, arraySource, runGraph } from './jobs.js';

export function generated(count, make) {
  const random = new Random(3);
  return Array.from({ length: count }, (_, i) => make(random, i));
}

/** The summary of a backtest that learns by these steps, with its `scored` rows. */
export async function backtestOf(
  rows,
  steps,
  { size = 100, explain, sink = arraySink(), ...options } = {},
) {
  const summary = await runGraph(() => {
    const source = f.readFrom(arraySource(rows, size));
    return [
      source.pipe(...steps),
      source.pipe(f.score({ backtest: true, explain }), f.writeTo(sink)),
    ];
  }, options);
  return { ...summary, scored: sink.rows };
}

/** The rows as `score` gives them with these options. */
export async function scoredWith(rows, options, size = 100) {
  const sink = arraySink();
  await runGraph(() => f.readFrom(arraySource(rows, size)).pipe(f.score(options), f.writeTo(sink)));
  return sink.rows;
}

export const meanOf = (rows, of) => rows.reduce((sum, row) => sum + of(row), 0) / rows.length;
