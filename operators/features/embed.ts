import { resolve } from 'node:path';
import { setImmediate as yieldToEventLoop } from 'node:timers/promises';
import type { Batch } from '../../src/batch/batch.js';
import { valueAt } from '../../src/batch/column.js';
import { messageOf } from '../../src/errors.js';
import { checksumOf, locate } from '../../src/learners/onnx/reference.js';
import { RUNTIME } from '../../src/learners/onnx/runtime.js';
import { operator, type Step } from '../../src/runtime/graph.js';
import type { Operator, OperatorContext } from '../../src/runtime/operator.js';
import type { LearnedType, Typed } from '../../src/runtime/roles.js';
import {
  aName,
  checkOptions,
  countUpTo,
  oneOf,
  required,
  type Rule,
} from '../../src/util/options.js';
import { Embedder, type EmbedderOptions, POOLINGS } from './embedding/embedder.js';
import { ModelFolder } from './embedding/folder.js';
import { columnIn } from './shared/cells.js';
import { ColumnWatch } from './shared/column-watch.js';
import { withResult } from './shared/each-column.js';

/** What `embed` takes. */
export interface EmbedOptions extends EmbedderOptions {
  /** A column of text, of images or of vectors. */
  readonly column: string;
  /** An ONNX file, or a folder that has one. A text model has its `tokenizer.json` there too. */
  readonly model: string;
  /** By default the vectors replace the column. */
  readonly output?: string;
  /** That of the model's files. By default, what they have now. */
  readonly checksum?: string;
  /** What runs the model. It is stored, since another engine's last bits would differ. @internal */
  readonly engine?: typeof RUNTIME;
}

const TYPE = 'embed';
/** While it learns, the job gets a turn this often, so that it answers signals and scrapes. */
const TURN_MS = 50;

const CHANNELS: Rule = {
  expected: 'a list of three numbers',
  accepts: (value) => Array.isArray(value) && value.length === 3 && value.every(Number.isFinite),
};

/**
 * Turns a column into vectors with a frozen ONNX model, which needs `onnxruntime-node`. Versions
 * hold the model's path and checksum, and not its weights.
 *
 * @example source.pipe(label('topic'), embed({ column: 'text', model: 'all-MiniLM-L6-v2' }), autoFeatures())
 */
export function embed(given: EmbedOptions): Step {
  checkOptions(TYPE, given, {
    column: required(aName),
    model: required(aName),
    output: aName,
    checksum: aName,
    engine: oneOf([RUNTIME]),
    pooling: oneOf(POOLINGS),
    normalize: oneOf([true, false]),
    maxTokens: countUpTo(2 ** 20),
    mean: CHANNELS,
    std: CHANNELS,
  });
  const filesOf = (path: string): string[] => new ModelFolder(path).files;
  const checksum = given.checksum ?? checksumOf(filesOf(given.model));
  const options = { ...given, model: resolve(given.model), checksum, engine: RUNTIME } as const;
  return operator({
    type: TYPE,
    options,
    async create(context) {
      const folder = new ModelFolder(locate(options.model, checksum, filesOf));
      return new Embedding(await Embedder.open(folder, options), options, context);
    },
  });
}

class Embedding implements Operator, Typed {
  private readonly watch: ColumnWatch;
  private isAnnounced = false;

  constructor(
    private readonly embedder: Embedder,
    private readonly options: EmbedOptions,
    private readonly context: OperatorContext,
  ) {
    this.watch = new ColumnWatch(TYPE, context.log);
    this.watch.expect([options.column]);
  }

  readonly learnedTypes = (): Map<string, LearnedType> =>
    new Map([[this.options.column, this.embedder.feeder.kind === 'text' ? 'text' : 'mixed']]);

  async process(batch: Batch): Promise<Batch> {
    if (!this.isAnnounced)
      this.context.log.info(`${TYPE}: "${this.options.column}" ${this.embedder.description}.`);
    this.isAnnounced = true;
    this.watch.observe(batch);
    const rows = this.embedding(batch);
    for (let turnAt = performance.now() + TURN_MS; ;) {
      const next = rows.next();
      if (next.done) return next.value;
      if (performance.now() < turnAt) continue;
      await yieldToEventLoop();
      turnAt = performance.now() + TURN_MS;
    }
  }

  transform(batch: Batch): Batch {
    for (const rows = this.embedding(batch); ;) {
      const next = rows.next();
      if (next.done) return next.value;
    }
  }

  mayFail(): boolean {
    return this.watch.isWaiting;
  }

  end(): void {
    this.watch.report();
  }

  close(): void {
    this.embedder.dispose();
  }

  /** Pauses after each row. A missing cell gets a missing vector. */
  private *embedding(batch: Batch): Generator<void, Batch> {
    const { column, output = column } = this.options;
    const { size } = this.embedder;
    const cells = columnIn(batch, column);
    const values = new Float32Array(batch.numRows * size).fill(NaN);
    const refused = new Set<number>();
    for (let row = 0; row < batch.numRows; row++) {
      const cell = valueAt(cells, row);
      try {
        if (cell != null && cell !== '') values.set(this.embedder.vectorOf(cell), row * size);
      } catch (error) {
        const reason = `${TYPE}: the cell of "${column}" cannot be embedded, because ${messageOf(error).split('\n')[0]}. Mend the row, or check the model.`;
        this.context.reject(batch, row, 'bad_value', reason);
        refused.add(row);
      }
      yield;
    }
    const result = withResult(batch, column, output, { kind: 'vector', size, values });
    return refused.size === 0 ? result : result.filter((row) => !refused.has(row));
  }
}
