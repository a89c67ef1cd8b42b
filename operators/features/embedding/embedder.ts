import { sizeOf } from '../../../src/learners/network/engines/topology.js';
import { loading, OnnxSession, type RowTensor } from '../../../src/learners/onnx/session.js';
import { type Feeder, feederFor, type FeedOptions } from './feeders.js';
import type { ModelFolder } from './folder.js';

export const POOLINGS = ['mean', 'cls', 'max', 'last'] as const;
type Pooling = (typeof POOLINGS)[number];

export interface EmbedderOptions extends FeedOptions {
  /** How the vectors of tokens or of an image's places become one. By default the model's way, or else `mean`. */
  readonly pooling?: Pooling;
  /** Whether vectors get a length of 1. By default the model decides, or else those of text do. */
  readonly normalize?: boolean;
}

/** What sentence-transformers calls each. */
const POOLING_KEYS: Record<Pooling, string> = {
  mean: 'mean_tokens',
  cls: 'cls_token',
  max: 'max_tokens',
  last: 'lasttoken',
};
/** The latest texts and their vectors are kept, up to about this size. */
const CACHE_BYTES = 32 << 20;

/** A frozen model, from a cell to its vector. */
export class Embedder {
  readonly size: number;
  private readonly output: readonly string[];
  private readonly pooling: Pooling;
  private readonly normalizes: boolean;
  /** From the least recently used text to the most. */
  private readonly cache = new Map<string, Float32Array>();
  private cachedBytes = 0;

  private constructor(
    private readonly session: OnnxSession,
    readonly feeder: Feeder,
    folder: ModelFolder,
    { pooling, normalize }: EmbedderOptions,
  ) {
    const { outputs } = session.outline;
    // A model that pools for itself says so, unless the user asks for another way.
    this.output = [
      (!pooling && outputs.find((name) => name === 'sentence_embedding')) || outputs[0],
    ];
    const modes = folder.read<Record<string, unknown>>('1_Pooling/config.json') ?? {};
    const own = POOLINGS.find(
      (each) =>
        modes[`pooling_mode_${POOLING_KEYS[each]}`] === true ||
        String(modes.pooling_mode).startsWith(each),
    );
    this.pooling = pooling ?? own ?? 'mean';
    const modules = folder.read<{ type: string }[]>('modules.json');
    this.normalizes =
      normalize ??
      modules?.some(({ type }) => type.endsWith('Normalize')) ??
      feeder.kind === 'text';
    this.size = loading(folder.graph, () => this.compute(feeder.example)).length;
  }

  static async open(folder: ModelFolder, options: EmbedderOptions): Promise<Embedder> {
    const session = await OnnxSession.open(folder.graph);
    try {
      return new Embedder(
        session,
        await feederFor(folder, session.outline, options),
        folder,
        options,
      );
    } catch (error) {
      session.dispose();
      throw error;
    }
  }

  get description(): string {
    return `is read as ${this.feeder.description}, and becomes ${this.size} numbers (pooling: ${this.pooling}, normalize: ${this.normalizes})`;
  }

  /** Throws for a cell that the model cannot take. */
  vectorOf(cell: unknown): Float32Array {
    if (typeof cell !== 'string') return this.compute(cell);
    const { cache } = this;
    const bytesOf = (text: string): number => 2 * text.length + 4 * this.size + 200;
    const vector = cache.get(cell) ?? this.compute(cell);
    if (!cache.delete(cell)) this.cachedBytes += bytesOf(cell);
    cache.set(cell, vector);
    for (const oldest of cache.keys()) {
      if (this.cachedBytes <= CACHE_BYTES) break;
      cache.delete(oldest);
      this.cachedBytes -= bytesOf(oldest);
    }
    return vector;
  }

  dispose(): void {
    this.session.dispose();
  }

  private compute(cell: unknown): Float32Array {
    const inputs = this.feeder.feed(cell);
    const [output] = this.session.run(inputs, this.output);
    const channelsFirst = output.shape.length === 3 && inputs[0].shape[0] === 3;
    const vector = pooled(output, this.pooling, channelsFirst);
    const length = this.normalizes ? Math.sqrt(vector.reduce((sum, x) => sum + x * x, 0)) : 1;
    return Float32Array.from(vector, (value) => value / (length || 1));
  }
}

/** An output has a vector for each token or place. Its elements are on the last axis, or else on the first. */
function pooled(
  { values, shape }: RowTensor,
  pooling: Pooling,
  channelsFirst: boolean,
): Float64Array {
  const size = shape.at(channelsFirst ? 0 : -1) ?? 1;
  const count = sizeOf(shape) / size;
  const [across, along] = channelsFirst ? [count, 1] : [1, size];
  const first = pooling === 'last' ? count - 1 : 0;
  const end = pooling === 'cls' ? 1 : count;
  const vector = new Float64Array(size).fill(pooling === 'max' ? -Infinity : 0);
  for (let place = first; place < end; place++)
    for (let i = 0; i < size; i++) {
      const value = values[i * across + place * along];
      vector[i] =
        pooling === 'max' ? Math.max(vector[i], value) : vector[i] + value / (end - first);
    }
  return vector;
}
