// Kills a job with late labels at random, beside backups and through an evolution. KILLS says how often.
import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import {
  existsSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  statSync,
  writeFileSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { verifyStore } from '../../src/store/verify.js';
import { Random } from '../../src/util/random.js';
import type { Figure } from '../figure.js';

const MAIN = fileURLToPath(new URL('../../app/cli/main.js', import.meta.url));
const BACKUPS = fileURLToPath(new URL('backups.js', import.meta.url));

/** The first job reads a file of so many rows. The second evolves from it, and reads on. */
const PHASES = [
  { rows: 30_000, flags: ['--features', 'x,shop', '--model', 'linear'] },
  { rows: 70_000, flags: ['--features', 'x,y,shop', '--model', 'mlp:16', '--evolve'] },
];

/** In one phase of one run. */
const MOST_KILLS = 20;

interface Process {
  readonly child: ChildProcess;
  readonly done: Promise<{ killed: boolean; stdout: string }>;
}

export async function benchKills(): Promise<Figure[]> {
  const wanted = Number(process.env.KILLS ?? 1000);
  const random = new Random(Number(process.env.SEED ?? 1));
  const root = mkdtempSync(join(tmpdir(), 'freshet-kills-'));
  const counts = { kills: 0, evolving: 0, backups: 0, restores: 0, rounds: 0, wrong: 0 };
  const lines = linesOf(PHASES[1].rows);

  async function round(folder: string, disturbed: boolean): Promise<string> {
    const [rows, store, out, backups] = ['rows.csv', 'store', 'out.csv', 'backups'].map(
      (name) => `${folder}-${name}`,
    );
    const written = (): number =>
      statSync(join(store, 'data.mdb'), { throwIfNoEntry: false })?.mtimeMs ?? 0;
    let stdout = '';
    for (const [phase, { rows: count, flags }] of PHASES.entries()) {
      writeFileSync(rows, lines.slice(0, count + 1).join(''));
      const until = Math.min(wanted, counts.kills + Math.min(MOST_KILLS, Math.ceil(wanted / 2)));
      for (let killed = true; killed;) {
        const before = written();
        const job = start([
          ...[MAIN, 'learn', rows, '--label', 'late', '--time', 'at', '--label-delay', '30m'],
          ...['--store', store, '--out', out, '--checkpoint-every', '20ms', '--json', ...flags],
        ]);
        const kills = disturbed && counts.kills < until;
        const hasStore = existsSync(join(store, 'writer'));
        const backup =
          kills && hasStore && random.below(3) === 0 ? start([BACKUPS, store, backups]) : undefined;
        if (kills) {
          // From its first write on, so that the kills fall in its work whatever the machine's speed.
          while (written() === before && job.child.exitCode === null) await sleep(2);
          await sleep(random.below(random.below(4) === 0 ? 30 : 600));
          job.child.kill('SIGKILL');
          backup?.child.kill('SIGKILL');
        }
        ({ killed, stdout } = await job.done);
        await backup?.done;
        if (!killed) break;
        counts.kills++;
        counts.evolving += phase;
        counts.backups += backup ? 1 : 0;
        const [copy] = existsSync(backups)
          ? readdirSync(backups).filter((name) => /^\d+$/.test(name))
          : [];
        if (copy !== undefined) {
          rmSync(store, { recursive: true });
          renameSync(join(backups, copy), store);
          counts.restores++;
        }
        rmSync(backups, { recursive: true, force: true });
      }
      rmSync(backups, { recursive: true, force: true });
    }
    const { model, rows: totals } = JSON.parse(stdout) as {
      model: { digest: string };
      rows: object;
    };
    const result =
      JSON.stringify([model.digest, totals, (await verifyStore(store)).damage]) +
      readFileSync(out, 'utf8');
    for (const path of [rows, store, out]) rmSync(path, { recursive: true });
    return result;
  }

  try {
    const calm = await round(join(root, 'calm'), false);
    for (; counts.kills < wanted; counts.rounds++) {
      if ((await round(join(root, String(counts.rounds)), true)) !== calm) counts.wrong++;
      console.log(`${counts.kills} kills, and ${counts.wrong} runs that ended otherwise`);
    }
  } finally {
    rmSync(root, { recursive: true });
  }
  return [
    { name: 'Kills', value: counts.kills, unit: '' },
    { name: 'of the evolved job', value: counts.evolving, unit: '' },
    { name: 'with a backup killed too', value: counts.backups, unit: '' },
    { name: 'followed by a restore', value: counts.restores, unit: '' },
    {
      name: 'Runs with another digest, count or output',
      value: counts.wrong,
      unit: `of ${counts.rounds}`,
      target: 'none',
      met: counts.wrong === 0,
    },
  ];
}

function start(args: readonly string[]): Process {
  const child = spawn(process.execPath, args, { stdio: ['ignore', 'pipe', 'pipe'] });
  let stdout = '';
  let stderr = '';
  child.stdout.on('data', (bytes: Buffer) => (stdout += bytes.toString()));
  child.stderr.on('data', (bytes: Buffer) => (stderr += bytes.toString()));
  const done = once(child, 'close').then(([status, signal]) => {
    if (status !== 0 && signal !== 'SIGKILL')
      throw new Error(`Ended with ${status ?? signal}: ${stderr}`);
    return { killed: status !== 0, stdout };
  });
  return { child, done };
}

function linesOf(count: number): string[] {
  const random = new Random(1);
  const rows = Array.from({ length: count }, (_, i) => {
    const x = random.within(1);
    const y = random.within(1);
    const shop = random.below(7);
    const at = new Date(1.7e12 + i * 1000).toISOString();
    return `${at},${x.toFixed(4)},${y.toFixed(4)},s${shop},${x * y + (shop - 3) / 20 > 0}\n`;
  });
  return ['at,x,y,shop,late\n', ...rows];
}
