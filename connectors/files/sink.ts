import { resolve } from 'node:path';
import { promisify } from 'node:util';
import { gzip } from 'node:zlib';
import type { Batch } from '../../src/batch/batch.js';
import { FreshetError, messageOf, ResumeError } from '../../src/errors.js';
import type { Sink, SinkContext, SinkWriter } from '../../src/runtime/sink.js';
import { checkOptions, type Rules } from '../../src/util/options.js';
import type { Encoder, EncoderContext } from '../formats/encode/encoder.js';
import { FILE_FORMATS } from '../formats/registry.js';
import { type Encoding, encodingOf, isStandardOutput, type SinkFormat } from './sink-format.js';
import { codeOf, type Extent, openOutput, type Output } from './sink-output.js';

export type { SinkFormat };

/** What `fileSink` takes. */
export interface FileSinkOptions {
  /** By default the path's extension decides, and failing that it is JSON Lines. */
  readonly format?: SinkFormat;
  /** Creates no file until there is a row. */
  readonly lazy?: boolean;
}

export const FILE_SINK_OPTIONS: Rules<FileSinkOptions> = { format: true, lazy: true };

export interface FileSinkPosition extends Extent, Encoding {
  readonly hasRows: boolean;
  readonly encoder: unknown;
}

/**
 * Writes rows to a file, each exactly once however the job is stopped and resumed. Standard output
 * (`-`), pipes and devices cannot take rows back, so they get each row at least once.
 *
 * @example
 * rows.pipe(writeTo(fileSink('out/scores.jsonl.gz')));
 */
export function fileSink(path: string, options: FileSinkOptions = {}): Sink {
  checkOptions('fileSink', options, FILE_SINK_OPTIONS);
  const encoding = encodingOf(path, options.format);
  const name = isStandardOutput(path) ? 'standard output' : path;
  const target = { path, name, encoding, lazy: options.lazy ?? false };
  return {
    name,
    key: isStandardOutput(path) ? name : resolve(path),
    open: (context: SinkContext<FileSinkPosition>) =>
      explained(name, () => openWriter(target, context)),
  };
}

interface Target {
  readonly path: string;
  readonly name: string;
  readonly encoding: Encoding;
  readonly lazy: boolean;
}

async function openWriter(
  target: Target,
  { position, log }: SinkContext<FileSinkPosition>,
): Promise<FileWriter> {
  const { path, name, encoding, lazy } = target;
  if (position?.hasRows && describe(position) !== describe(encoding)) {
    throw new ResumeError(
      `Cannot resume writing ${name} as ${describe(encoding)}: the job wrote ${describe(position)} before its checkpoint. Use that format, or start again with a new store.`,
    );
  }
  const resumed = position?.hasRows ? position : undefined;
  const output = await openOutput(path, { extent: resumed, lazy, log });
  try {
    const context = { name, log, state: resumed?.encoder, written: output.kept };
    const encoder = await encoderFor(encoding.format, context);
    return new FileWriter(target, output, encoder, resumed !== undefined);
  } catch (error) {
    await output.close();
    throw error;
  }
}

function describe(encoding: Encoding): string {
  return encoding.gzip ? `${encoding.format}.gz` : encoding.format;
}

function encoderFor(
  format: Encoding['format'],
  context: EncoderContext<unknown>,
): Promise<Encoder> {
  const streaming = format === 'arrows';
  // The state is this format's own: a position from another has been refused.
  return FILE_FORMATS[streaming ? 'arrow' : format].encoder!(
    context as EncoderContext<never>,
    streaming,
  );
}

const compress = promisify(gzip);
/** The fastest level, because compression is on the path of every row. */
const GZIP_OPTIONS = { level: 1, chunkSize: 1 << 18 };
const NO_BYTES = new Uint8Array(0);

class FileWriter implements SinkWriter<FileSinkPosition> {
  /** After a failure the output may end inside a row, so nothing more may be written or vouched for. */
  private failure: Error | undefined;

  constructor(
    private readonly target: Target,
    private readonly output: Output,
    private readonly encoder: Encoder,
    private hasRows: boolean,
  ) {}

  async write(batch: Batch): Promise<void> {
    if (batch.numRows === 0) return;
    this.hasRows = true;
    await this.attempt(() => this.append(this.encoder.encode(batch)));
  }

  async flush(): Promise<FileSinkPosition> {
    const { length, fingerprint } = await this.attempt(() => this.output.flush());
    const encoder = this.encoder.state?.() ?? null;
    return { length, fingerprint, ...this.target.encoding, hasRows: this.hasRows, encoder };
  }

  async close(): Promise<void> {
    try {
      if (this.failure || (this.target.lazy && !this.hasRows)) return;
      await this.attempt(async () => {
        await this.append(this.encoder.finish?.() ?? NO_BYTES);
        // A file of no bytes is not valid gzip.
        if (this.target.encoding.gzip && !this.hasRows) {
          await this.output.write(await compress(NO_BYTES));
        }
        await this.output.flush();
      });
    } finally {
      await this.output.close();
    }
  }

  /** Each write is a whole gzip member, so the file can be cut after any of them. */
  private async append(bytes: Uint8Array): Promise<void> {
    if (bytes.length === 0) return;
    await this.output.write(
      this.target.encoding.gzip ? await compress(bytes, GZIP_OPTIONS) : bytes,
    );
  }

  private async attempt<T>(action: () => Promise<T>): Promise<T> {
    if (this.failure) throw this.failure;
    try {
      return await explained(this.target.name, action);
    } catch (error) {
      this.failure = error as Error;
      throw error;
    }
  }
}

const RESUME = 'then run the job again to resume from its last checkpoint';
const NO_PERMISSION = 'permission is denied. Change the permissions, or choose another path';
const READER_GONE =
  'the program reading it has closed the pipe. Let it read to the end, or use a file';
const FILE_IN_PATH = 'a part of its path is a file, not a folder. Choose another path';

const EXPLANATIONS = new Map([
  ['ENOSPC', `the disk is full. Free some space, ${RESUME}`],
  ['EDQUOT', `the disk quota is used up. Free some space, ${RESUME}`],
  ['EFBIG', `the file has reached the largest size allowed. Raise the limit, ${RESUME}`],
  ['EPIPE', READER_GONE],
  ['ECONNRESET', READER_GONE],
  ['EISDIR', 'it is a folder. Name a file inside it'],
  ['EROFS', 'its file system is read-only. Choose another path'],
  ['EACCES', NO_PERMISSION],
  ['EPERM', NO_PERMISSION],
  ['ENOTDIR', FILE_IN_PATH],
  ['EEXIST', FILE_IN_PATH],
]);

/** Turns the operating system's errors into ones that name the sink and a remedy. */
async function explained<T>(name: string, action: () => Promise<T>): Promise<T> {
  try {
    return await action();
  } catch (cause) {
    if (!(cause instanceof Error && 'syscall' in cause)) throw cause;
    const why =
      EXPLANATIONS.get(codeOf(cause) ?? '') ?? `${messageOf(cause)}. Mend that, ${RESUME}`;
    throw new FreshetError(`Cannot write to ${name}: ${why}.`, { cause });
  }
}
