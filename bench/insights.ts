// Reasons, intervals and anomalies.
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import * as f from '../index.js';
import { featuresOf } from '../src/learning/inputs.js';
import type { LabelledRows, LearnerContext } from '../src/learning/learner.js';
import { silentLogger } from '../src/log.js';
import type { Annotation } from '../src/runtime/roles.js';
import { Random } from '../src/util/random.js';
import { streamAt } from './accuracy.js';
import type { Figure } from './figure.js';
import { FRESHET, inScratchFolder, mean, measure } from './measure.js';
import { python } from './peers/python.js';

type Scored = Required<Annotation> & { readonly prediction: number | null } & Record<
    string,
    number
  >;

const linesOf = (rows: readonly object[]): string =>
  rows.map((row) => `${JSON.stringify(row)}\n`).join('');
const rowsIn = (text: string): Scored[] =>
  text
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line) as Scored);
const summaryOf = async (...args: string[]): Promise<f.Summary> =>
  JSON.parse((await measure([FRESHET, ...args, '--json'])).stdout) as f.Summary;

/** A label with a product, a bend, a step and a category in it. */
function generated(count: number): Record<string, number | string>[] {
  const random = new Random(1);
  return Array.from({ length: count }, () => {
    const [a, b, c, d, noise] = Array.from({ length: 5 }, () => random.within(1));
    const kind = random.below(4);
    const y = 3 * a + 2 * a * b + 2 * Math.max(0, c) + (d > 0.5 ? 1.5 : 0) + 0.7 * kind;
    return { a, b, c, d, noise, kind: 'pqrs'[kind], y: y + random.within(0.2) };
  });
}

/**
 * Rows of the same columns, each of which is spread evenly (a Latin hypercube). So few rows drawn
 * at random would have means that are off by enough to change which of two close columns leads.
 */
function evenlySpread(count: number): Record<string, number | string>[] {
  const random = new Random(2);
  const shuffled = (): number[] =>
    random.shuffle(Array.from({ length: count }, (_, i) => (2 * i + 1) / count - 1));
  const [a, b, c, d, noise, kind] = Array.from({ length: 6 }, shuffled);
  return a.map((_, i) => ({
    ...{ a: a[i], b: b[i], c: c[i], d: d[i], noise: noise[i] },
    kind: 'pqrs'[Math.floor(2 * kind[i] + 2)],
  }));
}

/** Freshet's effects and the `shap` package's, for the first rows of a file, against a background of its last. */
async function bothEffects(
  path: string,
  store: string,
  background: number,
  count: number,
): Promise<[Scored, Record<string, number>][]> {
  const score = [FRESHET, 'score', '--store', store, '--out', '-'];
  const ours = rowsIn(
    (await measure([...score, path, '--limit', `${count}`, '--explain', '99'])).stdout,
  );
  const theirs = await python<Record<string, number>[]>(
    'insights.py',
    'shap',
    path,
    background,
    count,
    process.execPath,
    ...score,
    '-',
    '--format',
    'csv',
  );
  return ours.map((row, i) => [row, theirs[i]]);
}

export function benchReasons(): Promise<Figure[]> {
  return inScratchFolder(async (folder) => {
    const figures: Figure[] = [];
    const [path, few] = [join(folder, 'rows.jsonl'), join(folder, 'few.jsonl')];

    // With this few rows, the typical row is the mean of just those that shap has as its background.
    writeFileSync(few, linesOf(generated(200).map(({ a, b, c, y }) => ({ a, b, c, y }))));
    const linear = f.defineJob(() =>
      f
        .readFrom(f.fileSource(few))
        .pipe(f.label('y'), f.assemble(), f.train(new f.NNEstimator(f.linear()))),
    );
    await f.run(linear, { store: join(folder, 'linear'), log: silentLogger });
    const gaps = (await bothEffects(few, join(folder, 'linear'), 200, 20)).flatMap(
      ([{ reasons }, theirs]) =>
        reasons.map(({ column, effect }) => Math.abs(effect - theirs[column])),
    );
    const gap = Math.max(...gaps);
    figures.push({
      name: 'linear: greatest difference from shap',
      value: gap * 1e6,
      unit: 'millionths',
      target: '≤ 100',
      met: gap <= 1e-4,
    });

    writeFileSync(path, linesOf(generated(5000)));
    writeFileSync(few, linesOf([...generated(300), ...evenlySpread(100)]));
    for (const model of ['auto', 'mlp', 'trees']) {
      const store = join(folder, model);
      await summaryOf('learn', path, '--label', 'y', '--model', model, '--store', store);
      const value = mean(
        (await bothEffects(few, store, 100, 300)).map(([{ reasons }, theirs]) => {
          const [[leading]] = Object.entries(theirs).sort(
            ([, a], [, b]) => Math.abs(b) - Math.abs(a),
          );
          return Number(reasons[0].column === leading);
        }),
      );
      figures.push({
        name: `${model}: same leading column as shap`,
        value,
        unit: 'of rows',
        target: '≥ 0.9',
        met: value >= 0.9,
      });
    }

    const adult = streamAt('adult.csv.gz');
    for (const model of adult ? ['auto', 'linear', 'trees'] : []) {
      const store = join(folder, `adult-${model}`);
      await summaryOf('learn', adult!, '--label', 'income', '--model', model, '--store', store);
      const score = [FRESHET, 'score', adult!, '--store', store, '--out', '-'];
      const idle = (await measure([...score, '--limit', '1'])).cpuSeconds;
      const value =
        ((await measure([...score, '--explain', '3'])).cpuSeconds - idle) /
        ((await measure(score)).cpuSeconds - idle);
      figures.push({
        name: `${model}: CPU time of explaining adult, over scoring it`,
        value,
        unit: '×',
        target: '≤ 10',
        met: value <= 10,
      });
    }
    return figures;
  });
}

export async function benchIntervals(): Promise<Figure[]> {
  const figures: Figure[] = [];
  for (const [file, label] of [
    ['bike.csv.gz', 'cnt'],
    ['pm25.csv.gz', 'pm2.5'],
  ]) {
    const stream = streamAt(file);
    for (const delay of stream ? [0, 24] : [])
      await inScratchFolder(async (folder) => {
        const [path, out] = [join(folder, 'rows.csv'), join(folder, 'scores.jsonl')];
        await python('accuracy.py', 'prepare', stream!, path);
        const late = delay > 0 ? ['--time', 'row_time', '--label-delay', `${delay + 1}s`] : [];
        const { metrics } = await summaryOf(
          'learn',
          path,
          '--label',
          label,
          '--ignore',
          'row_time',
          ...late,
          '--interval',
          '0.9',
          '--out',
          out,
        );
        const errors = rowsIn(readFileSync(out, 'utf8')).flatMap((row) =>
          row.prediction === null ? [] : Math.abs(row[label] - row.prediction),
        );
        const widths: number[] = [];
        for (let end = 100; end < errors.length; end += 50) {
          const known = errors
            .slice(Math.max(0, end - delay - 1000), end - delay)
            .sort((a, b) => a - b);
          widths.push(2 * known[Math.floor(0.9 * known.length)]);
        }
        const name = `${file}${delay > 0 ? `, ${delay} rows late` : ''}`;
        const [coverage, width] = [metrics.coverage!, metrics.intervalWidth! / mean(widths)];
        figures.push(
          {
            name: `${name}: coverage`,
            value: coverage,
            unit: '',
            target: '0.88 to 0.92',
            met: Math.abs(coverage - 0.9) <= 0.02,
          },
          {
            name: `${name}: width over a rolling quantile's`,
            value: width,
            unit: '×',
            target: '≤ 1',
            met: width <= 1,
          },
        );
      });
  }
  return figures;
}

const THINNED = [
  ['segment.csv', 'category'],
  ['phishing.csv', 'is_phishing'],
  ['adult.csv.gz', 'income'],
];

export async function benchAnomaly(): Promise<Figure[]> {
  const figures: Figure[] = [];
  for (const [file, label] of THINNED) {
    const stream = streamAt(file);
    if (stream === undefined) continue;
    await inScratchFolder(async (folder) => {
      const results: Record<'ours' | 'forest' | 'river', number>[] = [];
      const paths = await python<string[]>('insights.py', 'thin', stream, label, folder);
      for (const path of paths) {
        const peers = await python<Record<'forest' | 'river', number>>(
          'insights.py',
          'detect',
          path,
        );
        results.push({
          ...peers,
          ours: (await summaryOf('learn', path, '--task', 'anomaly', '--label', 'odd')).metrics
            .auc!,
        });
      }
      const [ours, forest, river] = (['ours', 'forest', 'river'] as const).map((name) =>
        mean(results.map((each) => each[name])),
      );
      figures.push({
        name: `${file}: AUC`,
        value: ours,
        unit: `(IsolationForest ${forest.toFixed(3)}, River ${river.toFixed(3)})`,
        target: 'both',
        met: ours > river && ours >= forest - 0.01,
      });
    });
  }
  return figures;
}

/** The rows that each side is timed on. River's rate is steady after its first window of 250. */
const TIMED = { ours: 500_000, river: 10_000 } as const;

/** The detector's rows a second of CPU time, on features that are in memory. */
async function detectorRate(path: string): Promise<number> {
  const frame = f.DataFrame.read(f.fileSource(path));
  const encoder = await new f.Pipeline([f.autoFeatures({ ignore: ['odd'] })]).fit(frame);
  const runs: LabelledRows[] = [];
  for await (const batch of encoder.transform(frame)) {
    const features = featuresOf(batch, ['features']);
    runs.push({ features, start: 0, end: batch.numRows } as unknown as LabelledRows);
  }
  const context = { task: 'anomaly', layout: [0], log: silentLogger };
  const detector = await f.anomalyDetector().create(context as unknown as LearnerContext);
  const before = process.cpuUsage();
  let rows = 0;
  while (rows < TIMED.ours)
    for (const run of runs) {
      detector.learn(run);
      rows += run.end;
    }
  const { user, system } = process.cpuUsage(before);
  return rows / ((user + system) / 1e6);
}

/** Each side does the same work twice over: its detector alone, and all from a CSV file to scores, less starting up. */
export async function benchAnomalySpeed(): Promise<Figure[]> {
  const figures: Figure[] = [];
  for (const [file, label] of THINNED) {
    const stream = streamAt(file);
    if (stream === undefined) continue;
    await inScratchFolder(async (folder) => {
      const [path] = await python<string[]>('insights.py', 'thin', stream, label, folder);
      const [header, ...lines] = readFileSync(path, 'utf8').trimEnd().split('\r\n');
      const rows = Array.from({ length: TIMED.ours }, (_, i) => lines[i % lines.length]);
      const long = join(folder, 'long.csv');
      writeFileSync(long, `${header}\n${rows.join('\n')}\n`);
      const river = await python<Record<'alone' | 'whole', number>>(
        'insights.py',
        'speed',
        long,
        TIMED.river,
      );
      const learn = [FRESHET, 'learn', long, '--task', 'anomaly', '--ignore', 'odd'];
      const idle = (await measure([...learn, '--limit', '1'])).cpuSeconds;
      const whole = TIMED.ours / ((await measure(learn)).cpuSeconds - idle);
      const rates = { alone: await detectorRate(path), whole };
      for (const work of ['alone', 'whole'] as const) {
        const value = rates[work] / river[work];
        figures.push({
          name: `${file}: speed over River, ${work === 'alone' ? 'the detector alone' : 'from a file'}`,
          value,
          unit: `× (${Math.round(rates[work])} and ${Math.round(river[work])} rows a second)`,
          target: '≥ 30',
          met: value >= 30,
        });
      }
    });
  }
  return figures;
}
