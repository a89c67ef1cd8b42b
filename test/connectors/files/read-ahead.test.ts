import { availableParallelism } from 'node:os';
import { expect, test } from 'vitest';
import { listInputs } from '../../../connectors/shared/listing.js';
import { isWorthAThread } from '../../../connectors/files/read-ahead.js';
import { fileSource, InputError } from '../../../index.js';
import { orders } from '../../support/jobs.js';
import { jsonLines, scratch } from '../../support/scratch.js';

const rows = orders(130_000).map((row) => ({ ...row, code: `${row.id % 7}` }));
const text = jsonLines(rows).replace('{"id":70000,', '{"id":70000;');

async function chunksOf(path, options = {}, position = undefined, most = Infinity) {
  const [chunks, logged, stopper] = [[], [], new AbortController()];
  const log = { info: (line) => logged.push(line), warn: (line) => logged.push(line) };
  for await (const chunk of await fileSource(path, options).open({
    position,
    log,
    signal: stopper.signal,
  })) {
    if (chunks.push(chunk) === most) stopper.abort();
  }
  return { chunks, logged, rows: chunks.flatMap(({ batch }) => batch.rows()) };
}

const twoCores = test.skipIf(availableParallelism() < 2);

twoCores('another thread gives the rows, rejects and warnings that this one would', async () => {
  const path = scratch()('big.jsonl', text);
  const inputs = await listInputs([path], true);
  const here = { limit: 99_000 };
  expect([isWorthAThread(inputs, {}), isWorthAThread(inputs, here)]).toEqual([true, false]);
  const [ahead, plain] = [await chunksOf(path), await chunksOf(path, here)];
  expect(JSON.stringify(ahead.rows)).toBe(JSON.stringify(rows.filter(({ id }) => id !== 70_000)));
  const rejects = ({ chunks }) => chunks.flatMap(({ rejected }) => rejected);
  expect(rejects(ahead)).toMatchObject([{ position: 70_001, code: 'bad_json' }]);
  expect([rejects(ahead), ahead.logged]).toEqual([rejects(plain), plain.logged]);
  expect(ahead.logged).toEqual([expect.stringContaining('"code"')]);
});

twoCores('what was decoded ahead and not taken is read again after a stop', async () => {
  const path = scratch()('big.jsonl', text);
  const first = await chunksOf(path, {}, undefined, 2);
  expect(first.rows.length).toBeLessThan(60_000);
  const second = await chunksOf(path, {}, first.chunks.at(-1).position);
  expect([second.rows[0].id, second.rows.length]).toEqual([
    first.rows.length,
    rows.length - 1 - first.rows.length,
  ]);
});

twoCores('an error keeps its kind and its message', async () => {
  const path = scratch()('big.csv', `day\n${'01/02/2024\n'.repeat(900_000)}`);
  const error = await chunksOf(path).catch((thrown) => thrown);
  expect([error instanceof InputError, error.message]).toEqual([
    true,
    expect.stringContaining('--date-order'),
  ]);
});
