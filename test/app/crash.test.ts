// @module-tag full
import { existsSync, statSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { Random } from '../../src/util/random.js';
import { freshet, MAIN, start, summaryOf, until } from '../support/cli.js';
import { orders } from '../support/jobs.js';
import { jsonLines, readLines, scratch } from '../support/scratch.js';

const sizeOf = (path) => (existsSync(path) ? statSync(path).size : 0);
const outcome = ({ rows, metrics, baseline, model }) => ({
  rows,
  metrics,
  baseline,
  digest: model.digest,
});

function job(count) {
  const path = scratch();
  const lines = orders(count).map((row) =>
    row.id % 1000 === 999 ? '{"broken\n' : jsonLines([row]),
  );
  const input = path('orders.jsonl', lines.join(''));
  const args = (name) => [
    ...['learn', input, '--label', 'late', '--id', 'id', '--time', 'at', '--label-delay', '10m'],
    ...['--store', path(name), '--out', path(`${name}.jsonl`), '--checkpoint-every', '20ms'],
  ];
  return { path, args };
}

test(
  'killed at 20 random moments, a job ends as one left alone, with every row once',
  { tags: 'full' },
  async () => {
    const { path, args } = job(500_000);
    const alone = await summaryOf(args('alone'));
    const [full, random, resumedAfter] = [sizeOf(path('alone.jsonl')), new Random(7), new Set()];

    for (let kill = 1; kill <= 20; kill++) {
      const { child, done, output } = start(args('killed'));
      // Most kills fall at a random point of the input; the others fall within start-up and recovery.
      if (kill % 5 === 0) await sleep(random.below(900));
      else {
        const goal = (full * 0.8 * (kill - random.next())) / 20;
        await until(() => output.stderr.includes('engine') && sizeOf(path('killed.jsonl')) > goal);
        await sleep(random.below(30));
      }
      child.kill('SIGKILL');
      const { signal, stderr } = await done;
      expect(signal, stderr).toBe('SIGKILL');
      resumedAfter.add(/after ([\d,]+) rows/.exec(stderr)?.[1]);
    }

    expect(outcome(await summaryOf(args('killed')))).toEqual(outcome(alone));
    expect(resumedAfter.size).toBeGreaterThan(8);
    const ids = (name) =>
      readLines(path(name))
        .map((row) => row.id)
        .join();
    expect(ids('killed.jsonl') === ids('alone.jsonl')).toBe(true);
    expect(alone.rows).toMatchObject({ read: 500_000, scored: 499_500, rejected: 500 });
    expect(readLines(path('killed/dead-letters.jsonl'))).toEqual(
      readLines(path('alone/dead-letters.jsonl')),
    );
  },
);

test.each(['SIGINT', 'SIGTERM'])(
  '%s stops the job cleanly, and it resumes to the same end',
  async (signal) => {
    const { path, args } = job(100_000);
    const { child, done } = start([...args('stopped'), '--json', '--follow']);
    await until(() => sizeOf(path('stopped.jsonl')) > 0);
    child.kill(signal);
    const { status, stdout } = await done;
    expect(status).toBe(0);
    expect(readLines(path('stopped.jsonl'))).toHaveLength(JSON.parse(stdout).rows.scored);
    expect(outcome(await summaryOf(args('stopped')))).toEqual(
      outcome(await summaryOf(args('alone'))),
    );
  },
);

test('when the disk is full the job says so, and resumes once there is room', async () => {
  const { args } = job(100_000);
  const learnOnly = (name) =>
    args(name).filter((arg) => arg !== '--out' && !arg.endsWith(`${name}.jsonl`));
  const command = ['bash', '-c', 'ulimit -f 1500; exec "$@"', 'bash', process.execPath, MAIN];
  const full = await freshet([...learnOnly('full'), '--model', 'mlp:128,64'], '', { command });
  expect([full.status, full.stderr]).toEqual([
    1,
    expect.stringMatching(/Cannot write to the store.*free some space/),
  ]);
  const [resumed, alone] = await Promise.all(
    ['full', 'alone'].map((name) => summaryOf([...learnOnly(name), '--model', 'mlp:128,64'])),
  );
  expect(outcome(resumed)).toEqual(outcome(alone));
});
