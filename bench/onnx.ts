// Imported models against their own frameworks. Rates are for a second of CPU, over all threads.
import { execFileSync } from 'node:child_process';
import { mkdirSync, writeFileSync } from 'node:fs';
import Module, { createRequire } from 'node:module';
import { join } from 'node:path';
import { finished } from 'node:stream/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import sharp from 'sharp';
import { miniLmPath, onnxruntimePath } from '#onnxruntime';
import { pythonPath } from '#python';
import * as f from '../index.js';
import { feederFor } from '../operators/features/embedding/feeders.js';
import { ModelFolder } from '../operators/features/embedding/folder.js';
import { outlineOf, type RowTensor } from '../src/learners/onnx/session.js';
import { silentLogger as log } from '../src/log.js';
import { Pass } from '../src/frames/pass.js';
import { Random } from '../src/util/random.js';
import type { Figure } from './figure.js';
import { FRESHET, inBench, inScratchFolder, measure, median } from './measure.js';

interface Runtime {
  readonly Tensor: new (type: string, data: ArrayLike<unknown>, dims: number[]) => object;
  readonly InferenceSession: {
    create(path: string): Promise<{ run(feeds: object): Promise<unknown> }>;
  };
}

const WORDS =
  'the order came late and my card was charged twice so please send a refund today'.split(' ');
const ROUNDS = 5;
const PHOTOS = 200;
const DEEP_FM = { rows: 25_600, batch: 256, ids: 100_000, fields: 10 };

async function rateOf(rows: number, work: () => unknown): Promise<number> {
  const start = process.cpuUsage();
  await work();
  const { user, system } = process.cpuUsage(start);
  return (1e6 * rows) / (user + system);
}

async function python(...args: (string | number)[]): Promise<string> {
  const command = ['-W', 'ignore', inBench('onnx_models.py'), ...args.map(String)];
  return execFileSync(await pythonPath(), command, { encoding: 'utf8' });
}

function ratio(name: string, ours: number, theirs: number, peer: string, least: number): Figure {
  const unit = `× ${peer} (${ours.toFixed(1)} and ${theirs.toFixed(1)} rows/s)`;
  return { name, value: ours / theirs, unit, target: `≥ ${least}`, met: ours >= least * theirs };
}

type Feeds = Record<string, object>;
/** Runs the `round`th part of some rows. */
type Side = (round: number) => unknown;

/** The sides take turns, so that a change in the machine's speed falls on all alike. The first round warms them up. */
async function ratesOf(rows: number, sides: readonly Side[]): Promise<number[]> {
  const rates = sides.map((): number[] => []);
  for (let round = 0; round <= ROUNDS; round++)
    for (const [i, side] of sides.entries()) {
      // onnxruntime's threads spin for a while after a run, which must not count against the next side.
      await sleep(100);
      rates[i].push(await rateOf(rows, () => side(round)));
    }
  return rates.map((each) => median(each.slice(1)));
}

/** `embed`, with its resizing or tokenising, and onnxruntime on tensors that are ready, at its better batch size. */
async function embedRates(
  ort: Runtime,
  model: string,
  parts: unknown[][],
): Promise<[ours: number, theirs: number]> {
  const step = await f.embed({ column: 'cell', model }).definition.create(new Pass(log).context());
  const batches = parts.map((cells) => f.Batch.fromRows(cells.map((cell) => ({ cell }))));
  const folder = new ModelFolder(model);
  const outline = outlineOf(folder.graph);
  const feeder = await feederFor(folder, outline, {});
  const fed = parts.map((cells) => cells.map((cell) => feeder.feed(cell)));
  const feedsOf = (part: RowTensor[][]): Feeds =>
    Object.fromEntries(
      outline.inputs.map(({ name }, k) => {
        const length = Math.max(...part.map((row) => row[k].values.length));
        const padded = new Float32Array(part.length * length);
        part.forEach((row, i) => padded.set(row[k].values, i * length));
        const tensor =
          feeder.kind === 'text'
            ? new ort.Tensor('int64', BigInt64Array.from(padded, BigInt), [part.length, length])
            : new ort.Tensor('float32', padded, [part.length, ...part[0][k].shape]);
        return [name, tensor];
      }),
    );
  const singles = fed.map((part) => part.map((row) => feedsOf([row])));
  const wholes = fed.map(feedsOf);
  const session = await ort.InferenceSession.create(folder.graph);
  const [ours, ...theirs] = await ratesOf(parts[0].length, [
    (round) => step.process(batches[round]),
    async (round) => {
      for (const feeds of singles[round]) await session.run(feeds);
    },
    (round) => session.run(wholes[round]),
  ]);
  await step.close?.();
  return [ours, Math.max(...theirs)];
}

/** Of the whole command, less what it takes to start: that is, for the rows past the first few. */
async function scoreRate(rows: number, ...args: string[]): Promise<number> {
  const few = 4;
  const secondsFor = async (limit: number): Promise<number> =>
    (await measure([FRESHET, 'score', ...args, '--limit', `${limit}`, '--out', '-'], drain))
      .cpuSeconds;
  return (rows - few) / ((await secondsFor(rows)) - (await secondsFor(few)));
}

async function drain(output: NodeJS.ReadableStream): Promise<string> {
  await finished(output.resume());
  return '';
}

export async function benchOnnx(): Promise<Figure[]> {
  process.env.NODE_PATH = await onnxruntimePath();
  (Module as unknown as { _initPaths(): void })._initPaths();
  const ort = createRequire(import.meta.url)('onnxruntime-node') as Runtime;
  const random = new Random(1);
  const partsOf = (rows: number, cell: () => unknown): unknown[][] =>
    Array.from({ length: ROUNDS + 1 }, () => Array.from({ length: rows }, cell));
  const texts = partsOf(32, () =>
    Array.from({ length: 8 + random.below(40) }, () => WORDS[random.below(WORDS.length)]).join(' '),
  );
  const data = Uint8Array.from({ length: 224 * 224 * 3 }, () => random.below(256));
  const images = partsOf(8, () => ({ height: 224, width: 224, nChannels: 3, data }));
  return inScratchFolder(async (folder) => {
    const [resnet, photos] = [join(folder, 'resnet18.onnx'), join(folder, 'photos')];
    await python('resnet18', resnet);
    const jpeg = await sharp(data, { raw: { height: 224, width: 224, channels: 3 } })
      .blur(2)
      .jpeg()
      .toBuffer();
    mkdirSync(photos);
    for (let i = 0; i < PHOTOS; i++) writeFileSync(join(photos, `${i}.jpg`), jpeg);
    const [ours, theirs] = await embedRates(ort, resnet, images);
    const scored = await scoreRate(PHOTOS, photos, '--format', 'images', '--model', resnet);
    const miniLm = await embedRates(ort, await miniLmPath(), texts);
    return [
      ratio('resnet18, embed', ours, theirs, 'onnxruntime', 0.8),
      ratio('resnet18, freshet score', scored, theirs, 'onnxruntime', 0.8),
      ratio('MiniLM, 8 to 47 words', ...miniLm, 'onnxruntime', 0.8),
    ];
  });
}

/** A DeepFM with Adam, against PyTorch on one thread with its default, dense, embeddings. */
export function benchEmbeddings(): Promise<Figure[]> {
  const { rows, batch, ids, fields } = DEEP_FM;
  return inScratchFolder(async (folder) => {
    const file = join(folder, 'deepfm.onnx');
    const theirs = Number(await python('deepfm', file, rows, batch));
    const random = new Random(1);
    const frame = f.DataFrame.fromRows(
      Array.from({ length: rows }, () => {
        const features = Array.from({ length: fields }, () => Math.floor(random.next() * ids));
        return { features, label: features[0] % 2 };
      }),
    );
    const estimator = new f.NNEstimator(await f.TorchNet.fromPytorch(file), new f.BCECriterion())
      .setOptimMethod(new f.Adam())
      .setBatchSize(batch)
      .setMaxEpoch(4);
    const ours = await rateOf(4 * rows, () => estimator.fit(frame, { log }));
    return [ratio('DeepFM, 100,000 ids', ours, theirs, 'PyTorch', 1)];
  });
}
