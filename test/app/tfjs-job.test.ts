// @module-tag full
import { fileURLToPath } from 'node:url';
import { expect, test } from 'vitest';
import { Random } from '../../src/util/random.js';
import { freshet, start, summaryOf, until } from '../support/cli.js';
import { readLines, scratch } from '../support/scratch.js';

const JOB = fileURLToPath(new URL('tfjs-job.js', import.meta.url));
const ROWS = 5000;

function sequences() {
  const random = new Random(1);
  return Array.from({ length: ROWS }, (_, id) => {
    const ids = Array.from({ length: 6 }, () => random.below(10));
    return { id, ids, seven: ids.includes(7) };
  });
}

test('a TensorFlow.js job scores as it trains, and resumes from SIGKILL to the same model', async () => {
  const path = scratch();
  const input = path('rows.json', JSON.stringify(sequences()));
  const args = (name: string, ...stallAt: number[]) => [
    ...['run', JOB, input, path(`${name}.jsonl`), ...stallAt],
    ...['--store', path(name), '--checkpoint-every', '20ms'],
  ];
  const alone = await summaryOf(args('alone'));

  // Its source stalls near the end, so that it cannot finish before the signal comes.
  const { child, done, output } = start(args('killed', ROWS - 1000));
  await until(() => /Committed \d{4}/.test(output.stderr));
  child.kill('SIGKILL');
  expect((await done).signal).toBe('SIGKILL');

  const { status, stdout, stderr } = await freshet([...args('killed'), '--json']);
  expect(status, stderr).toBe(0);
  expect(stderr).toContain(`on the ${process.env.FRESHET_TFJS_BACKEND} backend`);
  const resumedAfter = Number(/after ([\d,]+) rows/.exec(stderr)?.[1].replace(',', ''));
  expect(resumedAfter).toBeLessThan(ROWS);
  const resumed = JSON.parse(stdout);
  expect([resumed.model.digest, resumed.rows]).toEqual([alone.model.digest, alone.rows]);

  const scored = readLines(path('killed.jsonl'));
  expect(scored.map(({ id }) => id)).toEqual([...Array(ROWS).keys()]);
  const right = scored.slice(-500).filter(({ seven, prediction }) => prediction === seven);
  expect(right.length).toBeGreaterThan(475);
});
