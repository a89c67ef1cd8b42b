import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { peersPath, pythonPath } from '#python';
import type { Summary } from '../../src/runtime/summary.js';
import type { Figure } from '../figure.js';
import { flightsFile } from '../flights.js';
import { type Cost, FRESHET, inBench, inScratchFolder, measure, median, MLP } from '../measure.js';
import { hashedFlightsFile, numbersFile, ordersFile, tensorsFile } from '../inputs.js';

const RUNS = 3;
/** A side that takes this long evens out the machine's changes of speed by itself, and is run once. */
const LONG_SECONDS = 45;
const [NUMBERS, FLIGHTS, ORDERS, TENSORS] = [3_000_000, 3_000_000, 4_000_000, 1_280_000];
const STEPS = [
  { batch: 1, rows: 40_000, least: 90 },
  { batch: 32, rows: 640_000, least: 25 },
  { batch: 256, rows: TENSORS, least: 4 },
];

type Result = Cost & { readonly logLoss?: number };
type Sides = Record<string, () => Promise<Result>>;

const built = (name: string): string => fileURLToPath(new URL(name, import.meta.url));

async function peer(...args: (string | number)[]): Promise<Result> {
  const env = { ...process.env, PYTHONPATH: await peersPath() };
  const command = [inBench('peers/peers.py'), ...args.map(String)];
  return JSON.parse(execFileSync(await pythonPath(), command, { env, encoding: 'utf8' })) as Result;
}

/** From start to exit, with a store. */
function freshet(args: (folder: string) => string[]): Promise<Result> {
  return inScratchFolder(async (folder) => {
    const run = await measure([
      FRESHET,
      ...args(folder),
      '--store',
      join(folder, 'store'),
      '--json',
    ]);
    return { ...run, logLoss: (JSON.parse(run.stdout) as Summary).metrics.logLoss };
  });
}

/** Runs the sides in turn, several times. The last is the yardstick for the others. */
async function compare(rows: number, sides: Sides, least: number): Promise<Figure[]> {
  const results = Object.keys(sides).map((): Result[] => []);
  for (let i = 0; i < RUNS; i++)
    for (const [k, side] of Object.values(sides).entries())
      if (i === 0 || results[k][0].seconds < LONG_SECONDS) results[k].push(await side());
  const typical = (k: number, part: keyof Result): number =>
    median(results[k].map((result) => result[part] ?? NaN));
  const names = Object.keys(sides);
  const costs = names.map((name, k) => {
    const [seconds, cpu, peak, loss] = (
      ['seconds', 'cpuSeconds', 'peakMegabytes', 'logLoss'] as const
    ).map((part) => typical(k, part));
    const quality = Number.isNaN(loss) ? '' : `, log loss ${loss.toFixed(4)}`;
    const unit = `rows/s, ${seconds.toFixed(2)} s, CPU ${cpu.toFixed(2)} s, ${peak.toFixed(0)} MB${quality}`;
    return { name, value: rows / seconds, unit };
  });
  const last = names.length - 1;
  const ratios = names.slice(0, last).map((name, k) => {
    const value = costs[k].value / costs[last].value;
    // A ratio counts only at the peer's quality, within 1%.
    const met = value >= least && !(typical(k, 'logLoss') > 1.01 * typical(last, 'logLoss'));
    return { name: `${name} over ${names[last]}`, value, unit: '×', target: `≥ ${least}`, met };
  });
  return [...costs, ...ratios];
}

export async function benchRiver(): Promise<Figure[]> {
  const path = await numbersFile(NUMBERS);
  const sides = {
    Freshet: () => freshet(() => ['run', built('jobs.js'), 'river', path]),
    River: () => peer('river', path),
  };
  return compare(NUMBERS, sides, 30);
}

export async function benchVowpalWabbit(): Promise<Figure[]> {
  const [csv, vw] = [
    await hashedFlightsFile(FLIGHTS, 'csv'),
    await hashedFlightsFile(FLIGHTS, 'vw'),
  ];
  const sides = {
    Freshet: () => freshet(() => ['run', built('jobs.js'), 'vw', csv]),
    'Vowpal Wabbit': () => peer('vw', vw),
  };
  return compare(FLIGHTS, sides, 1);
}

export async function benchPyTorch(): Promise<Figure[]> {
  const [path, figures] = [await tensorsFile(TENSORS), [] as Figure[]];
  for (const { batch, rows, least } of STEPS) {
    const ours = async (): Promise<Result> =>
      JSON.parse(
        (await measure([built('steps.js'), path, `${rows}`, `${batch}`])).stdout,
      ) as Result;
    const sides = {
      [`Freshet, batch ${batch}`]: ours,
      PyTorch: () => peer('pytorch', path, rows, batch),
    };
    figures.push(...(await compare(rows, sides, least)));
  }
  return figures;
}

export async function benchJob(): Promise<Figure[]> {
  const inputs = { flights: await flightsFile(FLIGHTS, 'jsonl'), orders: await ordersFile(ORDERS) };
  const figures: Figure[] = [];
  for (const [name, path] of Object.entries(inputs)) {
    const learn = ['learn', path, '--label', 'late', ...MLP];
    const sides = {
      [`whole job, ${name}`]: () =>
        freshet((folder) => [...learn, '--out', join(folder, 'scores.jsonl')]),
      'bare JSON.parse loop': () => measure([built('../parse-loop.js'), path]),
    };
    figures.push(...(await compare(name === 'flights' ? FLIGHTS : ORDERS, sides, 0.5)));
  }
  return figures;
}

export async function benchStart(): Promise<Figure[]> {
  const path = await numbersFile(100);
  const [ours, empty]: number[][] = [[], []];
  for (let i = 0; i < 11; i++) {
    ours.push((await freshet(() => ['learn', path, '--label', 'label'])).seconds);
    empty.push((await measure(['--eval', ''])).seconds);
  }
  const [value, ratio] = [median(ours), median(ours) / median(empty)];
  return [
    { name: 'empty Node.js program', value: median(empty), unit: 's' },
    {
      name: 'freshet learn on 100 rows',
      value,
      unit: `s, or ${ratio.toFixed(1)}× that`,
      target: '5× or 0.7 s',
      met: ratio <= 5 || value <= 0.7,
    },
  ];
}
