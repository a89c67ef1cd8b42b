import { Batch, defineJob, readFrom, run, score, writeTo } from '../../index.js';
import { Random } from '../../src/util/random.js';

/** Orders one second apart, where `late` depends on the other columns in a way that is not linear. */
export function orders(count, seed = 1) {
  const random = new Random(seed);
  return Array.from({ length: count }, (_, id) => {
    const [x, y, shop] = [random.within(1), random.within(1), random.below(7)];
    const late = x * y + (shop - 3) / 20 + random.within(0.03) > 0;
    return {
      id,
      at: 1.7e12 + id * 1000,
      x: +x.toFixed(4),
      y: +y.toFixed(4),
      shop: `shop ${shop}`,
      late,
    };
  });
}

/** A source as a user would write one. `onChunk` is told how many rows have been handed out. */
export function arraySource(rows, size = 100, onChunk = () => undefined) {
  return {
    name: 'array',
    *open({ position = 0 }) {
      for (let at = position; at < rows.length; at += size) {
        const end = Math.min(rows.length, at + size);
        onChunk(end);
        yield { batch: Batch.fromRows(rows.slice(at, end)), position: end };
      }
    },
  };
}

/** A sink as a user would write one, which holds each row once. */
export function arraySink(name = 'array') {
  const rows = [];
  return {
    name,
    rows,
    open({ position = 0 }) {
      rows.length = position;
      return { write: (batch) => void rows.push(...batch.rows()), flush: () => rows.length };
    },
  };
}

/** Runs a graph in this thread, and adds what it logged to the summary. */
export async function runGraph(build, options = {}) {
  const logged = [];
  const log = { info: (line) => logged.push(line), warn: (line) => logged.push(line) };
  return { ...(await run(defineJob(build), { log, ...options })), logged };
}

/** Learns from rows by these steps while scoring them. The summary has the `scored` rows too. */
export async function scoredBy(rows, ...steps) {
  const sink = arraySink();
  const summary = await runGraph(() => {
    const source = readFrom(arraySource(rows));
    return [source.pipe(...steps), source.pipe(score(), writeTo(sink))];
  });
  return { ...summary, scored: sink.rows };
}

export const shareOf = (rows, holds) => rows.filter(holds).length / rows.length;
