import { existsSync } from 'node:fs';
import { join } from 'node:path';
import type { Summary } from '../src/runtime/summary.js';
import type { Figure } from './figure.js';
import { FRESHET, mean, measure } from './measure.js';

export const SEEDS = [1, 2, 3, 4, 5];

/** The least accuracy that each must reach, or the greatest error. */
const STREAMS = [
  { file: 'electricity.csv', label: 'class', metric: 'accuracy', bound: 0.89 },
  { file: 'phishing.csv', label: 'is_phishing', metric: 'accuracy', bound: 0.895 },
  { file: 'bananas.libsvm', label: 'label', metric: 'accuracy', bound: 0.88 },
  { file: 'segment.csv', label: 'category', metric: 'accuracy', bound: 0.92 },
  { file: 'trump_approval.csv', label: 'five_thirty_eight', metric: 'mae', bound: 0.55 },
] as const;

export function streamAt(file: string, folder = process.env.FRESHET_STREAMS): string | undefined {
  if (folder !== undefined && existsSync(join(folder, file))) return join(folder, file);
  console.log(`Skipped ${file}: it is not in a folder named by FRESHET_STREAMS.`);
  return undefined;
}

/** `freshet learn FILE --label COLUMN` on the public streams in a folder. */
export async function benchAccuracy(): Promise<Figure[]> {
  const figures: Figure[] = [];
  for (const { file, label, metric, bound } of STREAMS) {
    const path = streamAt(file);
    if (path === undefined) continue;
    const values: number[] = [];
    for (const seed of SEEDS) {
      const { stdout } = await measure([
        FRESHET,
        'learn',
        path,
        '--label',
        label,
        '--seed',
        String(seed),
        '--json',
      ]);
      values.push((JSON.parse(stdout) as Summary).metrics[metric]!);
    }
    const [least, most] = [Math.min(...values), Math.max(...values)];
    figures.push({
      name: `${file}, ${metric}`,
      value: mean(values),
      unit: `(${least.toFixed(3)} to ${most.toFixed(3)})`,
      target: `${metric === 'mae' ? '≤' : '≥'} ${bound}`,
      met: metric === 'mae' ? most <= bound : least >= bound,
    });
  }
  return figures;
}
