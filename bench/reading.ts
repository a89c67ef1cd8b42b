// Clean files, read by this build and by the first release.
import { resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import type { Figure } from './figure.js';
import { flightsFile, PARQUET } from './flights.js';
import { numbersFile } from './inputs.js';
import { measure, median } from './measure.js';

const ROWS = 3_000_000;
const ROUNDS = 5;
const here = (path: string): string => fileURLToPath(new URL(path, import.meta.url));

export async function benchReading(): Promise<Figure[]> {
  const clone = process.env.FRESHET_BASELINE;
  if (!clone) {
    console.error('To run "reading", set FRESHET_BASELINE to a built clone of commit 3ea3ad6.');
    return [];
  }
  const files = {
    CSV: await numbersFile(ROWS),
    'JSON Lines': await flightsFile(ROWS, 'jsonl'),
    Parquet: PARQUET,
  };
  const figures: Figure[] = [];
  for (const [name, file] of Object.entries(files)) {
    const secondsOf = async (build: string): Promise<number> =>
      Number((await measure([here('read-loop.js'), build, file])).stdout);
    const ours: number[] = [];
    const theirs: number[] = [];
    for (let round = 0; round < ROUNDS; round++) {
      ours.push(await secondsOf(here('../index.js')));
      theirs.push(await secondsOf(resolve(clone, 'dist/index.js')));
    }
    const value = median(theirs) / median(ours);
    const unit = `× the baseline (${median(ours).toFixed(2)} and ${median(theirs).toFixed(2)} s)`;
    figures.push({ name, value, unit, target: '≥ 1', met: value >= 1 });
  }
  return figures;
}
