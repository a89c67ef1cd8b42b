// Imported models against their own frameworks. Rates are for a second of CPU, over all threads.
import { execFileSync } from 'node:child_process';
import Module, { createRequire } from 'node:module';
import { join } from 'node:path';
import { miniLmPath, onnxruntimePath } from '#onnxruntime';
import { pythonPath } from '#python';
import * as f from '../index.js';
import { feederFor } from '../operators/features/embedding/feeders.js';
import { ModelFolder } from '../operators/features/embedding/folder.js';
import { outlineOf } from '../src/learners/onnx/session.js';
import { silentLogger as log } from '../src/log.js';
import { Pass } from '../src/frames/pass.js';
import { Random } from '../src/util/random.js';
import type { Figure } from './figure.js';
import { inBench, inScratchFolder } from './measure.js';

interface Runtime {
  readonly Tensor: new (type: string, data: ArrayLike<unknown>, dims: number[]) => object;
  readonly InferenceSession: {
    create(path: string): Promise<{ run(feeds: object): Promise<unknown> }>;
  };
}

const WORDS =
  'the order came late and my card was charged twice so please send a refund today'.split(' ');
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

/** `embed`, with its resizing or tokenising, against onnxruntime on tensors that are ready, at its better batch size. */
export async function benchOnnx(): Promise<Figure[]> {
  process.env.NODE_PATH = await onnxruntimePath();
  (Module as unknown as { _initPaths(): void })._initPaths();
  const ort = createRequire(import.meta.url)('onnxruntime-node') as Runtime;

  async function compare(
    name: string,
    model: string,
    cells: unknown[],
    batch: number,
  ): Promise<Figure> {
    const step = await f
      .embed({ column: 'cell', model })
      .definition.create(new Pass(log).context());
    const rows = f.Batch.fromRows(cells.map((cell) => ({ cell })));
    const ours = await rateOf(cells.length, () => step.process(rows));
    await step.close?.();

    const folder = new ModelFolder(model);
    const outline = outlineOf(folder.graph);
    const feeder = await feederFor(folder, outline, {});
    const fed = cells.map((cell) => feeder.feed(cell));
    const session = await ort.InferenceSession.create(folder.graph);
    const feedsOf = (part: typeof fed): object =>
      Object.fromEntries(
        outline.inputs.map(({ name: input }, k) => {
          const length = Math.max(...part.map((row) => row[k].values.length));
          const padded = new Float32Array(part.length * length);
          part.forEach((row, i) => padded.set(row[k].values, i * length));
          const tensor =
            feeder.kind === 'text'
              ? new ort.Tensor('int64', BigInt64Array.from(padded, BigInt), [part.length, length])
              : new ort.Tensor('float32', padded, [part.length, ...part[0][k].shape]);
          return [input, tensor];
        }),
      );
    await session.run(feedsOf(fed.slice(0, 1)));
    const rates: number[] = [];
    for (const size of [1, batch]) {
      const all = Array.from({ length: fed.length / size }, (_, i) =>
        feedsOf(fed.slice(i * size, (i + 1) * size)),
      );
      rates.push(
        await rateOf(fed.length, async () => {
          for (const feeds of all) await session.run(feeds);
        }),
      );
    }
    return ratio(name, ours, Math.max(...rates), 'onnxruntime', 0.8);
  }

  const random = new Random(1);
  const draw = (range: number): number => Math.floor(random.next() * range);
  const texts = Array.from({ length: 256 }, () =>
    Array.from({ length: 8 + draw(40) }, () => WORDS[draw(WORDS.length)]).join(' '),
  );
  const data = Uint8Array.from({ length: 224 * 224 * 3 }, () => draw(256));
  const images = Array.from({ length: 32 }, () => ({
    height: 224,
    width: 224,
    nChannels: 3,
    data,
  }));
  return inScratchFolder(async (folder) => {
    const resnet = join(folder, 'resnet18.onnx');
    await python('resnet18', resnet);
    return [
      await compare('resnet18', resnet, images, 8),
      await compare('MiniLM, 8 to 47 words', await miniLmPath(), texts, 32),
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
