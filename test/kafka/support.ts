import { tap } from 'rxjs';
import { kafkaSink, kafkaSource, readFrom, writeTo } from '../../index.js';
import { until } from '../support/cli.js';
import { orders, runGraph } from '../support/jobs.js';
import { consume, urlOf } from '../support/kafka.js';

/** Orders as messages, keyed by id. */
export const orderMessages = (count, partitions = 1, seed = 1) =>
  orders(count, seed).map((row) => ({
    key: `order ${row.id}`,
    value: row,
    partition: row.id % partitions,
  }));

export const numbered = (from, to, more = {}) =>
  Array.from({ length: to - from }, (_, i) => ({ value: { n: from + i }, ...more }));

export const range = (from, to) => Array.from({ length: to - from }, (_, i) => from + i);

export const sorted = (numbers) => numbers.toSorted((a, b) => a - b);

/** Reads a topic to its end in this process. `got` are the rows, and `ns` their column `n`. */
export async function read(topic, options = {}, run = {}) {
  const got = [];
  const url = topic.includes('//') ? topic : urlOf(topic);
  const source = kafkaSource(url, { untilEnd: true, ...options });
  const summary = await runGraph(
    () => readFrom(source).pipe(tap((batch) => got.push(...batch.rows()))),
    run,
  );
  return { ...summary, got, ns: got.map(({ n }) => n) };
}

/** The value of a series that a running command serves, or undefined until it has one. */
export async function metric({ child, output }, series) {
  if (child.exitCode !== null) throw new Error(`The job has ended:\n${output.stderr}`);
  const url = /http\S+\/metrics/.exec(output.stderr)?.[0];
  const lines = url
    ? (await (await fetch(url, { signal: AbortSignal.timeout(30_000) })).text()).split('\n')
    : [];
  const line = lines.find((text) => text.startsWith(`${series} `));
  return line && Number(line.slice(series.length));
}

export const rowsOf = (job, stage) => metric(job, `freshet_rows_total{stage="${stage}"}`);

export const valuesOf = (messages) => messages.map(({ value }) => JSON.parse(value));

/** The rows that earlier runs had checkpointed, which this run's counters leave out. */
export const resumedAfter = ({ output }) =>
  Number(/after ([\d,]+) rows/.exec(output.stderr)?.[1].replaceAll(',', '') ?? 0);

export const readInAll = async (job) => (await rowsOf(job, 'read')) + resumedAfter(job);

export const copy = (from, to, { source = {}, sink = {}, ...run } = {}) =>
  runGraph(
    () =>
      readFrom(kafkaSource(urlOf(from), { untilEnd: true, ...source })).pipe(
        writeTo(kafkaSink(urlOf(to), sink)),
      ),
    run,
  );

/** Markers are written just after a commit is acknowledged, so a reader may have to look twice. */
export const settled = (topic, count) =>
  until(async () => {
    const messages = await consume(topic);
    return messages.length >= count && messages;
  });
