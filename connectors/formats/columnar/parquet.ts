import {
  type AsyncBuffer,
  type FileMetaData,
  parquetMetadataAsync,
  parquetRead,
  parquetSchema,
  type RowGroup,
  type SchemaTree,
} from 'hyparquet';
import { compressors } from 'hyparquet-compressors';
import { Batch } from '../../../src/batch/batch.js';
import type { Column } from '../../../src/batch/column.js';
import { lookUp } from '../../../src/batch/lookup.js';
import { range } from '../../../src/batch/take.js';
import { messageOf } from '../../../src/errors.js';
import type { ColumnarContext } from '../registry.js';
import { rowsPerBatch, withinTarget } from './batch-size.js';
import { flatPages, type Page } from './parquet-pages.js';
import { converterFor, durationConverter, plainValue, scaleNestedTimes } from './parquet-types.js';
import { decodeFile, type ReadAt, readExactly } from './read-at.js';
import { durationUnits, pandasIndex, type Ticks } from './writer-notes.js';

interface ParquetFile {
  readonly read: ReadAt;
  readonly buffer: AsyncBuffer;
  readonly metadata: FileMetaData;
  readonly schema: SchemaTree;
  /** See `durationUnits`. Absent if durations are left as they are stored. */
  readonly durations?: ReadonlyMap<string, Ticks>;
}

/**
 * The rows of a Parquet file after the first `skipRows`. It holds one page of each column at a
 * time, or one row group of a nested column, and does not read the groups and pages that it skips.
 */
export function readParquet(
  path: string,
  skipRows: number,
  context?: ColumnarContext,
): AsyncIterable<Batch> {
  return decodeFile(path, 'Parquet', async function* (read, size) {
    const file = await openParquet(read, size, context);
    let skip = skipRows;
    for (const group of file.metadata.row_groups) {
      const numRows = Number(group.num_rows);
      if (skip < numRows) yield* readGroup(file, group, skip);
      skip = Math.max(0, skip - numRows);
    }
  });
}

async function openParquet(
  read: ReadAt,
  size: number,
  context?: ColumnarContext,
): Promise<ParquetFile> {
  const magic = size < 12 ? '' : Buffer.from(await read(size - 4, 4)).toString('latin1');
  if (magic === 'PARE') throw new Error('it is encrypted');
  if (magic !== 'PAR1') throw new Error('it does not end with a Parquet footer');
  const buffer: AsyncBuffer = {
    byteLength: size,
    slice: async (start, end = size) => (await readExactly(read, start, end - start)).buffer,
  };
  const metadata = await parquetMetadataAsync(buffer);
  const schema = parquetSchema(metadata);
  const names = schema.children.map(({ element }) => element.name);
  if (new Set(names).size < names.length) throw new Error('two of its columns have the same name');
  const notes = new Map(metadata.key_value_metadata?.map(({ key, value }) => [key, value]));
  context?.onIndex(pandasIndex(notes));
  const durations = context?.rawDurations ? undefined : durationUnits(notes);
  for (const field of schema.children)
    if (durations && field.children.length > 0)
      scaleNestedTimes(field, durations.get(field.element.name));
  return { read, buffer, metadata, schema, durations };
}

/** A batch ends where any column's page does, so that pages never have to be joined. */
async function* readGroup(file: ParquetFile, group: RowGroup, skip: number): AsyncGenerator<Batch> {
  const numRows = Number(group.num_rows);
  const limit = rowsPerBatch(Number(group.total_byte_size), numRows);
  const cursors = file.schema.children.map(
    (field) => new Cursor(field.element.name, pagesOf(file, group, field, skip)),
  );
  for (let row = skip; row < numRows;) {
    let count = Math.min(limit, numRows - row);
    for (const cursor of cursors) count = Math.min(count, await cursor.available());
    const columns = new Map(cursors.map((cursor) => [cursor.name, cursor.take(count)]));
    yield* withinTarget(new Batch({ numRows: count, columns }));
    row += count;
  }
}

async function* pagesOf(
  file: ParquetFile,
  group: RowGroup,
  field: SchemaTree,
  skip: number,
): AsyncGenerator<Page> {
  const { name, repetition_type: repetition } = field.element;
  if (field.children.length === 0 && repetition !== 'REPEATED') {
    const chunk = group.columns.find((column) => column.meta_data?.path_in_schema[0] === name);
    if (chunk?.file_path) throw new Error(`its values are in another file, ${chunk.file_path}`);
    const convert =
      (file.durations && durationConverter(field.element, file.durations.get(name)?.[0])) ??
      converterFor(field.element);
    if (chunk?.meta_data)
      yield* flatPages(file.read, field.element, chunk.meta_data, skip, convert);
    return;
  }
  let rows: unknown[][] = [];
  await parquetRead({
    file: file.buffer,
    metadata: { ...file.metadata, row_groups: [group], num_rows: group.num_rows },
    columns: [name],
    rowStart: skip,
    compressors,
    utf8: false,
    onComplete: (all: unknown[][]) => (rows = all),
  });
  const values = rows.splice(0).map(([value]) => plainValue(value));
  yield { entries: { kind: 'object', values }, codes: range(0, values.length) };
}

/** A place in one column's pages. */
class Cursor {
  private page: Page = { entries: { kind: 'object', values: [] }, codes: new Int32Array(0) };
  private row = 0;

  constructor(
    readonly name: string,
    private readonly pages: AsyncIterator<Page>,
  ) {}

  /** How many rows can be taken, which is at least one. */
  async available(): Promise<number> {
    try {
      while (this.row === this.page.codes.length) {
        const next = await this.pages.next();
        if (next.done) throw new Error('it has fewer rows than its row group');
        [this.page, this.row] = [next.value, 0];
      }
    } catch (cause) {
      throw new Error(`in column "${this.name}", ${messageOf(cause)}`, { cause });
    }
    return this.page.codes.length - this.row;
  }

  take(count: number): Column {
    return lookUp(this.page.entries, this.page.codes.subarray(this.row, (this.row += count)));
  }
}
