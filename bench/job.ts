import { statSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { compare, freshet } from './compare.js';
import type { Figure } from './figure.js';
import { flightsFile } from './flights.js';
import { ordersFile } from './inputs.js';
import { FRESHET, inScratchFolder, measure, type Measured, MLP } from './measure.js';

const MEMORY_ROWS = { few: 400_000, many: 4_000_000, most: 10_000_000 } as const;
const AUTO_ROWS = 1_000_000;
const OVER_BASELINE = [
  { name: 'auto', flags: [], least: 2 },
  { name: 'mlp:256,256', flags: ['--model', 'mlp:256,256', '--batch-size', '128'], least: 2.5 },
];
/** A slow sink takes this many bytes a second, well under what the job could write. */
const SLOW_BYTES = 20e6;

/** The whole job: learning, scoring and checkpoints. */
function learn(input: string, slowSink = false): Promise<Measured & { storeMegabytes: number }> {
  return inScratchFolder(async (folder) => {
    const [store, out] = [join(folder, 'store'), slowSink ? '-' : join(folder, 'scores.jsonl')];
    const args = [
      FRESHET,
      'learn',
      input,
      '--label',
      'late',
      ...MLP,
      '--store',
      store,
      '--out',
      out,
    ];
    const measured = await measure(args, slowSink ? drainSlowly : undefined);
    return { ...measured, storeMegabytes: statSync(join(store, 'data.mdb')).size / 2 ** 20 };
  });
}

async function drainSlowly(stream: NodeJS.ReadableStream): Promise<string> {
  let owed = 0;
  for await (const piece of stream) {
    owed += (1000 * piece.length) / SLOW_BYTES;
    if (owed > 10) owed = await sleep(owed, 0);
  }
  return '';
}

/** Both learn a million flights, with checkpoints and no scoring. */
export async function benchAuto(): Promise<Figure[]> {
  const learn = ['learn', await flightsFile(AUTO_ROWS, 'jsonl'), '--label', 'late'];
  const sides = {
    '--model auto': () => freshet(() => learn),
    'one MLP': () => freshet(() => [...learn, ...MLP]),
  };
  return compare(AUTO_ROWS, sides, 0.25);
}

/** Each model learns the same flights here and in the built clone that FRESHET_BASELINE names. */
export async function benchBaseline(): Promise<Figure[]> {
  const clone = process.env.FRESHET_BASELINE;
  if (!clone) {
    console.error('To run "baseline", set FRESHET_BASELINE to a built clone of commit 3ea3ad6.');
    return [];
  }
  const learn = ['learn', await flightsFile(AUTO_ROWS, 'jsonl'), '--label', 'late'];
  const figures: Figure[] = [];
  for (const { name, flags, least } of OVER_BASELINE) {
    const args = (): string[] => [...learn, ...flags];
    const sides = {
      [name]: () => freshet(args),
      'the baseline': () => freshet(args, join(clone, 'dist/app/cli/main.js')),
    };
    figures.push(...(await compare(AUTO_ROWS, sides, least)));
  }
  return figures;
}

export async function benchMemory(): Promise<Figure[]> {
  const figures: Figure[] = [];
  const growth = (name: string, from: Measured, to: Measured, most: number): Figure => {
    const value = to.peakMegabytes / from.peakMegabytes;
    return { name, value, unit: '×', target: `≤ ${most}`, met: value <= most };
  };
  for (const sink of ['file', 'slow']) {
    const few = await learn(await ordersFile(MEMORY_ROWS.few), sink === 'slow');
    const many = await learn(await ordersFile(MEMORY_ROWS.many), sink === 'slow');
    const peak = many.peakMegabytes;
    figures.push(
      {
        name: `peak memory, ${sink} sink`,
        value: peak,
        unit: 'MB',
        target: '< 600',
        met: peak < 600,
      },
      growth(`over that on a tenth of the rows, ${sink} sink`, few, many, 1.15),
      {
        name: `store after ${many.seconds.toFixed(0)} s, ${sink} sink`,
        value: many.storeMegabytes,
        unit: 'MB',
      },
    );
    if (sink === 'slow') continue;
    const most = await learn(await ordersFile(MEMORY_ROWS.most));
    figures.push(growth('on ten million rows, over that on four', many, most, 1.05));
  }
  return figures;
}
