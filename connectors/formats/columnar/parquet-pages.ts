import { crc32 } from 'node:zlib';
import type { ColumnMetaData, CompressionCodec, SchemaElement } from 'hyparquet';
import { compressors } from 'hyparquet-compressors';
import { parquetHeader } from 'hyparquet/src/column.js';
import { DEFAULT_PARSERS } from 'hyparquet/src/convert.js';
import { decompressPage, readDataPage } from 'hyparquet/src/datapage.js';
import { readPlain } from 'hyparquet/src/plain.js';
import { type Column, lengthOf } from '../../../src/batch/column.js';
import { viewOf } from '../../../src/util/bytes.js';
import { readRuns } from './parquet-runs.js';
import type { Converter } from './parquet-types.js';
import { type ReadAt, readExactly } from './read-at.js';

/** Some rows of one column: row `r` is entry `codes[r]`, or is missing if that is -1. */
export interface Page {
  readonly entries: Column;
  readonly codes: Int32Array;
}

type PageHeader = ReturnType<typeof parquetHeader>;
type DataPageHeader = Parameters<typeof readDataPage>[1];

/**
 * The pages of a column chunk that is not nested, from row `skipRows` on. It drives hyparquet's
 * page decoders itself, because `parquetRead` holds a whole chunk at once and makes a value for
 * each row where we convert each dictionary entry only once.
 */
export async function* flatPages(
  read: ReadAt,
  element: SchemaElement,
  chunk: ColumnMetaData,
  skipRows: number,
  convert: Converter,
): AsyncGenerator<Page> {
  const { type, codec, path_in_schema: pathInSchema } = chunk;
  // An empty schema path tells hyparquet that the bytes it is given hold no levels.
  const decoder = { pathInSchema, type, element, schemaPath: [], codec, parsers: DEFAULT_PARSERS };
  const valuesOf = (
    bytes: Uint8Array,
    count: number,
    encoding: DataPageHeader['encoding'],
  ): Column => {
    const header = { num_values: count, encoding } as DataPageHeader;
    return convert(count === 0 ? [] : readDataPage(bytes, header, decoder).dataPage);
  };
  const isOptional = element.repetition_type !== 'REQUIRED';
  const numRows = Number(chunk.num_values);
  let offset = Number(chunk.dictionary_page_offset || chunk.data_page_offset);
  let dictionary = convert([]);

  for (let row = 0; row < numRows;) {
    const { header, start } = await readHeader(read, offset);
    offset = start + header.compressed_page_size;
    if (header.dictionary_page_header) {
      const body = await readBody(read, start, header);
      const page = decompress(body, header.uncompressed_page_size, codec);
      const { num_values: count } = header.dictionary_page_header;
      if (count > 8 * page.length) throw new Error('a dictionary has too many entries');
      dictionary = convert(readPlain(readerOf(page), type, count, element.type_length));
    }
    const data = header.data_page_header ?? header.data_page_header_v2;
    if (!data) continue;
    const first = row;
    row += data.num_values;
    if (!(row >= first && row <= numRows)) throw new Error('a page has too many rows');
    if (row <= skipRows) continue;

    const [runs, bytes] = splitData(await readBody(read, start, header), header, codec, isOptional);
    const all = isOptional ? readRuns(runs, 1, new Int32Array(data.num_values)) : undefined;
    const levels = all?.includes(0) ? all : undefined;
    const count = levels ? countPresent(levels) : data.num_values;
    const isCoded = data.encoding.endsWith('_DICTIONARY');
    const entries = isCoded ? dictionary : valuesOf(bytes, count, data.encoding);
    const indices = isCoded
      ? readRuns(bytes.subarray(1), bytes[0], new Int32Array(count))
      : undefined;
    const codes = codesOf(data.num_values, levels, indices, lengthOf(entries));
    yield { entries, codes: codes.subarray(Math.max(0, skipRows - first)) };
  }
}

function readerOf(bytes: Uint8Array): { view: DataView; offset: number } {
  return { view: viewOf(bytes), offset: 0 };
}

/** A header does not state its own length, and statistics can make it long. */
async function readHeader(
  read: ReadAt,
  offset: number,
): Promise<{ header: PageHeader; start: number }> {
  for (let length = 1 << 10; length <= 1 << 26; length *= 16) {
    const reader = readerOf(await read(offset, length));
    try {
      const header = parquetHeader(reader);
      const isWhole = reader.offset < reader.view.byteLength && header.compressed_page_size >= 0;
      if (isWhole) return { header, start: offset + reader.offset };
    } catch (error) {
      if (!(error instanceof RangeError)) throw error;
    }
  }
  throw new Error(`there is no page at byte ${offset}`);
}

async function readBody(read: ReadAt, start: number, header: PageHeader): Promise<Uint8Array> {
  const bytes = await readExactly(read, start, header.compressed_page_size);
  if (header.crc !== undefined && crc32(bytes) !== header.crc >>> 0) {
    throw new Error(`the page at byte ${start} fails its checksum`);
  }
  return bytes;
}

function decompress(bytes: Uint8Array, size: number, codec: CompressionCodec): Uint8Array {
  // A column of nulls has an empty dictionary, which the LZ4 decoder takes for damage.
  return size === 0 ? new Uint8Array(0) : decompressPage(bytes, size, codec, compressors);
}

/** The bytes of a data page's definition levels, if it has any, and of its values. */
function splitData(
  body: Uint8Array,
  header: PageHeader,
  codec: CompressionCodec,
  isOptional: boolean,
): [levels: Uint8Array, values: Uint8Array] {
  const { data_page_header_v2: v2, uncompressed_page_size: size } = header;
  if (!v2) {
    const page = decompress(body, size, codec);
    const end = isOptional ? 4 + readerOf(page).view.getUint32(0, true) : 0;
    return [page.subarray(4, end), page.subarray(end)];
  }
  // The second version of the page leaves its levels uncompressed.
  const end = v2.repetition_levels_byte_length + v2.definition_levels_byte_length;
  const rest = body.subarray(end);
  const values = v2.is_compressed === false ? rest : decompress(rest, size - end, codec);
  return [body.subarray(v2.repetition_levels_byte_length, end), values];
}

function countPresent(levels: Int32Array): number {
  let count = 0;
  for (let row = 0; row < levels.length; row++) if (levels[row] !== 0) count++;
  return count;
}

/** A page stores nothing for a row whose definition level is 0. */
function codesOf(
  numRows: number,
  levels: Int32Array | undefined,
  indices: Int32Array | undefined,
  numEntries: number,
): Int32Array {
  if (indices && !levels && areBelow(indices, numEntries)) return indices;
  const codes = new Int32Array(numRows).fill(-1);
  for (let row = 0, next = 0; row < numRows; row++) {
    if (levels && levels[row] === 0) continue;
    const code = indices ? indices[next++] : next++;
    if (!(code >= 0 && code < numEntries)) throw new Error('a page refers to a value it lacks');
    codes[row] = code;
  }
  return codes;
}

function areBelow(indices: Int32Array, limit: number): boolean {
  for (let i = 0; i < indices.length; i++) if (indices[i] >>> 0 >= limit) return false;
  return true;
}
