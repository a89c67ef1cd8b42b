import { statSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Figure } from './figure.js';
import { flightsFile } from './flights.js';
import { FRESHET, inScratchFolder, measure, type Measured, median, MLP } from './measure.js';

const ROWS = 3_000_000;
const AUTO_ROWS = 1_000_000;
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
  const input = await flightsFile(AUTO_ROWS, 'jsonl');
  const rateWith = (flags: readonly string[]): Promise<number> =>
    inScratchFolder(
      async (store) =>
        AUTO_ROWS /
        (await measure([FRESHET, 'learn', input, '--label', 'late', '--store', store, ...flags]))
          .seconds,
    );
  const [plain, auto]: number[][] = [[], []];
  for (let i = 0; i < 3; i++) {
    plain.push(await rateWith(MLP));
    auto.push(await rateWith([]));
  }
  const value = median(auto) / median(plain);
  return [
    { name: 'one MLP', value: median(plain), unit: 'rows/s' },
    { name: '--model auto', value: median(auto), unit: 'rows/s' },
    { name: 'auto over one MLP', value, unit: '×', target: '≥ 0.25', met: value >= 0.25 },
  ];
}

export async function benchMemory(): Promise<Figure[]> {
  const [few, many] = [await flightsFile(ROWS / 10, 'jsonl'), await flightsFile(ROWS, 'jsonl')];
  const figures: Figure[] = [];
  for (const sink of ['file', 'slow']) {
    const [small, large] = [await learn(few, sink === 'slow'), await learn(many, sink === 'slow')];
    const [peak, growth] = [large.peakMegabytes, large.peakMegabytes / small.peakMegabytes];
    figures.push(
      {
        name: `peak memory, ${sink} sink`,
        value: peak,
        unit: 'MB',
        target: '< 600',
        met: peak < 600,
      },
      {
        name: `over that on a tenth of the rows, ${sink} sink`,
        value: growth,
        unit: '×',
        target: '≤ 1.25',
        met: growth <= 1.25,
      },
      {
        name: `store after ${large.seconds.toFixed(0)} s, ${sink} sink`,
        value: large.storeMegabytes,
        unit: 'MB',
      },
    );
  }
  return figures;
}
