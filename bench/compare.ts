import { join } from 'node:path';
import type { Summary } from '../src/runtime/summary.js';
import type { Figure } from './figure.js';
import { type Cost, FRESHET, inScratchFolder, measure, median } from './measure.js';

const RUNS = 3;
/** A side that takes this long evens out the machine's changes of speed by itself, and is run once. */
const LONG_SECONDS = 45;

export type Result = Cost & { readonly logLoss?: number };
type Sides = Record<string, () => Promise<Result>>;

/** From start to exit, with a store. */
export function freshet(args: (folder: string) => string[], program = FRESHET): Promise<Result> {
  return inScratchFolder(async (folder) => {
    const run = await measure([
      program,
      ...args(folder),
      '--store',
      join(folder, 'store'),
      '--json',
    ]);
    return { ...run, logLoss: (JSON.parse(run.stdout) as Summary).metrics.logLoss };
  });
}

/** Runs the sides in turn, several times. The last is the yardstick for the others. */
export async function compare(rows: number, sides: Sides, least: number): Promise<Figure[]> {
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
