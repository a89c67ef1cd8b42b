import { statSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Figure } from './figure.js';
import { flightsFile } from './flights.js';
import { ordersFile } from './inputs.js';
import { FRESHET, inScratchFolder, measure, type Measured, median, MLP } from './measure.js';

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

/** The rows a second at which a program learns a million flights, with checkpoints and no scoring. */
function rateOf(program: string, input: string, flags: readonly string[]): Promise<number> {
  return inScratchFolder(async (store) => {
    const run = await measure([
      program,
      'learn',
      input,
      '--label',
      'late',
      '--store',
      store,
      ...flags,
    ]);
    return AUTO_ROWS / run.seconds;
  });
}

export async function benchAuto(): Promise<Figure[]> {
  const input = await flightsFile(AUTO_ROWS, 'jsonl');
  const [plain, auto]: number[][] = [[], []];
  for (let i = 0; i < 3; i++) {
    plain.push(await rateOf(FRESHET, input, MLP));
    auto.push(await rateOf(FRESHET, input, []));
  }
  const value = median(auto) / median(plain);
  return [
    { name: 'one MLP', value: median(plain), unit: 'rows/s' },
    { name: '--model auto', value: median(auto), unit: 'rows/s' },
    { name: 'auto over one MLP', value, unit: '×', target: '≥ 0.25', met: value >= 0.25 },
  ];
}

/** Each model learns the same flights here and in the built clone that FRESHET_BASELINE names. */
export async function benchBaseline(): Promise<Figure[]> {
  const clone = process.env.FRESHET_BASELINE;
  if (!clone) {
    console.error('To run "baseline", set FRESHET_BASELINE to a built clone of commit 3ea3ad6.');
    return [];
  }
  const input = await flightsFile(AUTO_ROWS, 'jsonl');
  const figures: Figure[] = [];
  for (const { name, flags, least } of OVER_BASELINE) {
    const [ours, theirs]: number[][] = [[], []];
    for (let i = 0; i < 3; i++) {
      ours.push(await rateOf(FRESHET, input, flags));
      theirs.push(await rateOf(join(clone, 'dist/app/cli/main.js'), input, flags));
    }
    const value = median(ours) / median(theirs);
    figures.push(
      { name, value: median(ours), unit: 'rows/s' },
      { name: 'the baseline', value: median(theirs), unit: 'rows/s' },
      {
        name: `${name} over the baseline`,
        value,
        unit: '×',
        target: `≥ ${least}`,
        met: value >= least,
      },
    );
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
