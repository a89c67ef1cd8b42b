import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { pythonPath } from '#python';
import { assemble, DataFrame, fileSink, fileSource, RandomForest } from '../index.js';
import { Random } from '../src/util/random.js';
import { SEEDS, streamAt } from './accuracy.js';
import type { Figure } from './figure.js';
import { inBench, inScratchFolder, mean, median } from './measure.js';

const ROWS = 200_000;
const SETTINGS = [
  { numTrees: 20, maxDepth: 5 },
  { numTrees: 50, maxDepth: 15 },
];

interface Result {
  readonly seconds: number;
  readonly accuracy: number;
}

/** Ours and scikit-learn's, each on one thread, with the rows in memory. */
async function compare(
  frame: DataFrame,
  settings: (typeof SETTINGS)[number],
  seed: number,
): Promise<[Result, Result]> {
  const parts = await Promise.all(frame.randomSplit([0.8, 0.2], seed).map((part) => part.cache()));
  const start = performance.now();
  const model = await new RandomForest({ ...settings, seed }).fit(parts[0]);
  const seconds = (performance.now() - start) / 1000;
  const right = await model
    .transform(parts[1])
    .filter(({ label, prediction }) => label === prediction)
    .count();
  const theirs = await inScratchFolder(async (folder) => {
    const files = ['rows', 'held'].map((name) => join(folder, `${name}.jsonl`));
    for (const [i, part] of parts.entries())
      await part.select('features', 'label').write(fileSink(files[i]));
    return JSON.parse(
      execFileSync(
        await pythonPath(),
        [inBench('forest.py'), JSON.stringify({ ...settings, seed }), ...files],
        { encoding: 'utf8' },
      ),
    ) as Result;
  });
  return [{ seconds, accuracy: right / (await parts[1].count()) }, theirs];
}

export async function benchForest(): Promise<Figure[]> {
  const figures: Figure[] = [];
  const random = new Random(1);
  const made = DataFrame.fromRows(
    Array.from({ length: ROWS / 0.8 }, () => {
      const features = Array.from({ length: 20 }, () => random.within(1));
      return {
        features,
        label: Number(features[0] * features[1] + features[2] / 2 + random.within(0.3) > 0),
      };
    }),
  );
  for (const settings of SETTINGS) {
    const size = `${settings.numTrees} trees of depth ${settings.maxDepth}`;
    for (const [file, label] of [
      ['phishing.csv', 'is_phishing'],
      ['segment.csv', 'category'],
    ]) {
      const path = streamAt(file);
      if (path === undefined) continue;
      const rows = DataFrame.read(fileSource(path));
      const columns = Object.keys((await rows.limit(1).collect())[0]).filter(
        (name) => name !== label,
      );
      const frame = rows.withColumn('label', (row) => row[label]).pipe(assemble({ columns }));
      const results: Result[][] = [];
      for (const seed of SEEDS) results.push(await compare(frame, settings, seed));
      const [ours, theirs] = [0, 1].map((side) => mean(results.map((pair) => pair[side].accuracy)));
      figures.push({
        name: `${file}, ${size}`,
        value: ours,
        unit: `accuracy, and scikit-learn ${theirs.toFixed(3)}`,
        target: 'within 0.015',
        met: ours >= theirs - 0.015,
      });
    }
    const runs: Result[][] = [];
    for (const seed of SEEDS.slice(0, settings === SETTINGS[0] ? 3 : 1))
      runs.push(await compare(made, settings, seed));
    const [ours, theirs] = [0, 1].map((side) => median(runs.map((pair) => pair[side].seconds)));
    figures.push({
      name: `200,000 rows, ${size}`,
      value: theirs / ours,
      unit: `× scikit-learn's speed (${ours.toFixed(1)} s)`,
      target: '≥ 1',
      met: ours <= theirs,
    });
  }
  return figures;
}
