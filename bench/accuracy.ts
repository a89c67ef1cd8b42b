import { existsSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import type { Figure } from './figure.js';
import { FRESHET, inScratchFolder, mean, measure } from './measure.js';
import { python } from './peers/python.js';

export const SEEDS = [1, 2, 3, 4, 5];

type Metric = 'accuracy' | 'logLoss' | 'mae';
type Losses = Record<Metric, number>;

interface Stream {
  readonly file: string;
  readonly label: string;
  readonly kind: 'classes' | 'values' | 'text';
  readonly metric: Metric;
  /** With immediate labels: the least accuracy, or the greatest loss. */
  readonly bound: number;
}

const STREAMS: readonly Stream[] = [
  { file: 'electricity.csv', label: 'class', kind: 'classes', metric: 'accuracy', bound: 0.906 },
  { file: 'phishing.csv', label: 'is_phishing', kind: 'classes', metric: 'accuracy', bound: 0.91 },
  { file: 'bananas.libsvm', label: 'label', kind: 'classes', metric: 'accuracy', bound: 0.889 },
  { file: 'segment.csv', label: 'category', kind: 'classes', metric: 'accuracy', bound: 0.92 },
  {
    file: 'trump_approval.csv',
    label: 'five_thirty_eight',
    kind: 'values',
    metric: 'mae',
    bound: 0.269,
  },
  { file: 'adult.csv.gz', label: 'income', kind: 'classes', metric: 'logLoss', bound: 0.295 },
  { file: 'bike.csv.gz', label: 'cnt', kind: 'values', metric: 'mae', bound: 28 },
  { file: 'pm25.csv.gz', label: 'pm2.5', kind: 'values', metric: 'mae', bound: 13 },
  { file: 'sms.csv.gz', label: 'label', kind: 'text', metric: 'logLoss', bound: 0.06 },
];

/** How many rows late the labels are. */
const DELAYS = [0, 24];
/** The column that `accuracy.py` adds, with a second between rows. */
const TIME = 'row_time';

export function streamAt(file: string, folder = process.env.FRESHET_STREAMS): string | undefined {
  if (folder !== undefined && existsSync(join(folder, file))) return join(folder, file);
  console.log(`Skipped ${file}: it is not in a folder named by FRESHET_STREAMS.`);
  return undefined;
}

/** `freshet learn`, a refitted LightGBM and River on the same rows of the public streams in a folder. */
export async function benchAccuracy(): Promise<Figure[]> {
  const figures: Figure[] = [];
  for (const stream of STREAMS) {
    const path = streamAt(stream.file);
    if (path === undefined) continue;
    await inScratchFolder(async (folder) => {
      await python('accuracy.py', 'prepare', path, join(folder, 'rows.csv'));
      for (const delay of DELAYS) figures.push(await compare(stream, folder, delay));
    });
  }
  return figures;
}

async function compare(
  { file, label, kind, metric, bound }: Stream,
  folder: string,
  delay: number,
): Promise<Figure> {
  const [rows, scores] = [join(folder, 'rows.csv'), join(folder, 'scores.jsonl')];
  // A label is revealed before the row at its time, so one second is no delay at all.
  const late = delay > 0 ? ['--time', TIME, '--label-delay', `${delay + 1}s`] : [];
  const ours = async (...options: string[]): Promise<number> => {
    rmSync(scores, { force: true });
    await measure([
      FRESHET,
      'learn',
      rows,
      '--label',
      label,
      '--ignore',
      TIME,
      ...late,
      '--out',
      scores,
      ...options,
    ]);
    return (await python<Losses>('accuracy.py', 'judge', scores, label, kind))[metric];
  };
  const rival = async (name: string): Promise<number> =>
    (await python<Losses>('accuracy.py', name, rows, label, kind, delay))[metric];

  const values: number[] = [];
  for (const seed of SEEDS) values.push(await ours('--seed', String(seed)));
  const others = {
    'trees alone': await ours('--model', 'trees'),
    LightGBM: await rival('lightgbm'),
    River: await rival('river'),
  };
  const value = mean(values);
  const isLoss = metric !== 'accuracy';
  return {
    name: `${file}, ${metric}${delay > 0 ? `, ${delay} rows late` : ''}`,
    value,
    unit: `(${Object.entries(others)
      .map(([name, each]) => `${name} ${each.toPrecision(4)}`)
      .join(', ')})`,
    ...(delay === 0 && {
      target: `${isLoss ? '≤' : '≥'} ${bound}`,
      met: isLoss ? value <= bound : value >= bound,
    }),
  };
}
