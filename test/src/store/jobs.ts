import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import * as f from '../../../index.js';
import { arraySink, arraySource, orders, runGraph } from '../../support/jobs.js';

export const ROWS = orders(600);

/** Learns the first `count` rows in a store, and backtests into a sink that already holds `written`. */
export async function learn(store, count, { late = false, written = [] } = {}) {
  const sink = arraySink();
  sink.rows.push(...written);
  const summary = await runGraph(
    () => {
      const rows = f.readFrom(arraySource(ROWS.slice(0, count)));
      return [
        rows.pipe(
          f.label('late', late ? { time: 'at', delay: '80s' } : {}),
          f.autoFeatures({ columns: ['x', 'y', 'shop'] }),
          f.train(new f.NNClassifier(f.linear()).setBatchSize(1)),
        ),
        rows.pipe(f.score({ backtest: true }), f.writeTo(sink)),
      ];
    },
    { store, keepVersions: 3 },
  );
  return { ...summary, written: sink.rows };
}

/** Flips a bit in every copy of some bytes in a store's file. */
export function spoil(store, bytes, offset = 0) {
  const file = readFileSync(join(store, 'data.mdb'));
  const needle = Buffer.from(bytes);
  if (!file.includes(needle)) throw new Error('The store does not hold those bytes.');
  for (let at = file.indexOf(needle); at >= 0; at = file.indexOf(needle, at + 1))
    file[at + offset] ^= 1;
  writeFileSync(join(store, 'data.mdb'), file);
}
