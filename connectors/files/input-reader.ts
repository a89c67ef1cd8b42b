import { InputError } from '../../src/errors.js';
import type { Chunk } from '../../src/runtime/source.js';
import type { Decoded } from '../formats/decoder.js';
import {
  type Detected,
  detectLayout,
  detectSheetLayout,
  isText,
  type TextLayout,
} from '../formats/layout.js';
import { MAX_RECORD_BYTES } from '../formats/limits.js';
import { FILE_FORMATS, type FormatWith, type Sheet } from '../formats/registry.js';
import { ByteStream } from './byte-stream.js';
import type { ByteWindow } from './byte-window.js';
import { readColumnar } from './columnar-reader.js';
import { readText, sampleText } from './columnar-text.js';
import { fingerprint } from './fingerprint.js';
import type { Input } from '../shared/listing.js';
import type { FileSourceOptions } from './options.js';
import { withPartitions } from './partitions.js';
import type { Bookmark, FilePosition, Progress } from './progress.js';
import { NO_RECORDS, SAMPLE_PATIENCE, TextReader } from './text-reader.js';

/** A layout is told from this many leading bytes, or more where lines are very long. */
const HEAD_BYTES = 2 ** 18;

/** A columnar file or a workbook is unreadable until it is whole, so a followed one must be at rest this long. */
const SETTLE_MS = 2000;

type FileChunks = AsyncGenerator<Chunk<FilePosition>>;

/** Reads inputs one at a time, each from its bookmark up to the size that it was listed with. */
export class InputReader {
  constructor(
    private readonly progress: Progress,
    private readonly options: FileSourceOptions,
    private readonly signal: AbortSignal,
  ) {}

  /** Records that the limit still allows. */
  get remaining(): number {
    return (this.options.limit ?? Infinity) - this.progress.records;
  }

  /** Returns false if the input was put off, and must be tried again even if it does not change. */
  async *read(input: Input): AsyncGenerator<Chunk<FilePosition>, boolean> {
    const { progress } = this;
    const known = progress.bookmarks.get(input.path);
    if (known?.done && known.size === input.size) return true;
    const growing = Boolean(this.options.follow) && !input.pipe;
    const print = input.pipe ? { size: 0, digest: '' } : await fingerprint(input, input.size);
    const earlier = known && progress.layoutOf(known);
    // Only in plain UTF-8 is an offset in the text also an offset in the file.
    const isPlain = earlier && isText(earlier) && earlier.encoding === 'utf-8' && !known.gzip;
    const knownSheet = earlier?.format === 'csv' ? earlier.sheet : undefined;
    const seekable = isPlain && !knownSheet;
    const isSettling = growing && Math.abs(Date.now() - input.modified) < SETTLE_MS;
    const stream = new ByteStream(input, seekable ? known.offset : 0, this.signal);
    try {
      const gzip = !seekable && (await stream.unpack(growing));
      if (!seekable && isSettling && (await stream.workbookReader())) return false;
      const wanted = knownSheet?.name ?? this.options.sheet?.toString();
      const sheet = seekable ? undefined : await stream.openSheet(wanted, progress.schema.log);
      const mayGrow = growing && !sheet;
      const found = earlier
        ? { layout: earlier, start: known }
        : await this.detect(input, stream.window, mayGrow, sheet);
      if (!found) return true;
      const { layout, start } = found;
      const bookmark: Bookmark = {
        path: input.path,
        ...print,
        offset: start.offset,
        units: start.units,
        layout: progress.indexOf(layout),
        gzip,
        sampled: known?.sampled ?? false,
        done: false,
      };
      if (isText(layout)) {
        stream.recode(layout.encoding);
        yield* this.readText(input, stream.window, layout, bookmark, mayGrow);
      } else {
        if (isSettling) return false;
        const bytes = gzip || input.pipe ? stream.window : undefined;
        yield* this.readRows(input, bytes, layout.format, bookmark);
      }
      return true;
    } finally {
      stream.close();
    }
  }

  private async detect(
    input: Input,
    window: ByteWindow,
    growing: boolean,
    sheet: Omit<Sheet, 'csv'> | undefined,
  ): Promise<Detected | undefined> {
    const { schema } = this.progress;
    await window.fill(HEAD_BYTES, SAMPLE_PATIENCE);
    for (let length = HEAD_BYTES; ;) {
      const whole = window.ended && window.bytes.length <= length;
      const bytes = window.bytes.subarray(0, length);
      const head = {
        name: input.name,
        bytes,
        final: whole && !growing,
        earlier: this.progress.lastDialect,
      };
      const detected = sheet
        ? detectSheetLayout(head, sheet, this.options, schema)
        : detectLayout(head, this.options, schema);
      if (!detected && head.final) schema.log.warn(`${input.name} is empty.`, 'empty_input');
      if (detected || whole) return detected;
      if (bytes.length > MAX_RECORD_BYTES) {
        throw new InputError(
          `${input.name} has no header and row in its first ${bytes.length / 2 ** 20} MiB. Check its format and line endings.`,
        );
      }
      if (bytes.length === length) length *= 2;
      await window.extend(length, SAMPLE_PATIENCE);
    }
  }

  private async *readText(
    input: Input,
    window: ByteWindow,
    layout: TextLayout,
    bookmark: Bookmark,
    growing: boolean,
  ): FileChunks {
    await window.skipTo(bookmark.offset);
    const [framer, decoder] = FILE_FORMATS[layout.format].text!(layout, this.progress.schema);
    const reader = new TextReader(input.name, window, framer, decoder, growing, bookmark.units);
    let { sampled } = bookmark;
    if (!sampled) await reader.sample();
    while (this.remaining > 0) {
      const decoded = await reader.read(this.remaining);
      const { place, done } = reader;
      sampled ||= decoded !== undefined;
      yield this.chunk(input, decoded ?? NO_RECORDS, { ...bookmark, ...place, sampled, done });
      if (!decoded || done) return;
    }
  }

  private async *readRows(
    input: Input,
    bytes: ByteWindow | undefined,
    format: FormatWith<'columnar'>,
    bookmark: Bookmark,
  ): FileChunks {
    let { units } = bookmark;
    const { schema } = this.progress;
    for await (const whole of readColumnar(input, format, units, bytes, schema, this.options)) {
      if (units === 0) sampleText(whole, schema);
      const batch = whole.numRows > this.remaining ? whole.slice(0, this.remaining) : whole;
      units += batch.numRows;
      yield this.chunk(input, readText(batch, schema), { ...bookmark, units });
      if (this.remaining <= 0 || this.signal.aborted) return;
    }
    yield this.chunk(input, NO_RECORDS, { ...bookmark, units, done: true });
  }

  private chunk(input: Input, decoded: Decoded, bookmark: Bookmark): Chunk<FilePosition> {
    const { schema, records } = this.progress;
    const batch = withPartitions(decoded.batch, input, schema);
    for (const name of records === 0 && decoded.count > 0 ? schema.unseen() : []) {
      schema.log.warn(
        `--types names "${name}", but ${input.name} has shown no such column to type. In Parquet and Arrow it applies only to text.`,
        'typed_column_absent',
      );
    }
    this.progress.records += decoded.count;
    if (!input.pipe) this.progress.mark(bookmark);
    return { batch, rejected: decoded.rejected, position: this.progress.position() };
  }
}
