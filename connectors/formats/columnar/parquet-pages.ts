import { crc32 } from 'node:zlib';
import type { ColumnMetaData, DecodedArray, SchemaTree } from 'hyparquet';
import { compressors } from 'hyparquet-compressors';
import { parquetHeader } from 'hyparquet/src/column.js';
import { DEFAULT_PARSERS } from 'hyparquet/src/convert.js';
import { decompressPage, readDataPage, readDataPageV2 } from 'hyparquet/src/datapage.js';
import { readPlain } from 'hyparquet/src/plain.js';
import { type Column, lengthOf } from '../../../src/batch/column.js';
import { converterFor } from './parquet-types.js';
import { type ReadAt, readExactly } from './read-at.js';

/** Some rows of one column: row `r` is entry `codes[r]`, or is missing if that is -1. */
export interface Page {
  readonly entries: Column;
  readonly codes: Int32Array;
}

type PageHeader = ReturnType<typeof parquetHeader>;
type Decoder = Parameters<typeof readDataPageV2>[2];

/**
 * The pages of a column chunk that is not nested, from row `skipRows` on. It drives hyparquet's
 * page decoders itself, because `parquetRead` holds a whole chunk at once and makes a value for
 * each row where we convert each dictionary entry only once.
 */
export async function* flatPages(
  read: ReadAt,
  schemaPath: SchemaTree[],
  chunk: ColumnMetaData,
  skipRows: number,
): AsyncGenerator<Page> {
  const { element } = schemaPath[1];
  const { type, codec, path_in_schema: pathInSchema } = chunk;
  const parsers = DEFAULT_PARSERS;
  const decoder: Decoder = { pathInSchema, type, element, schemaPath, codec, parsers, compressors };
  const convert = converterFor(element);
  const numRows = Number(chunk.num_values);
  let offset = Number(chunk.dictionary_page_offset || chunk.data_page_offset);
  let dictionary: Column | undefined;

  for (let row = 0; row < numRows;) {
    const { header, start } = await readHeader(read, offset);
    offset = start + header.compressed_page_size;
    if (header.dictionary_page_header) {
      const page = decompress(await readBody(read, start, header), header, decoder);
      const { num_values: count } = header.dictionary_page_header;
      dictionary = convert(readPlain(readerOf(page), type, count, element.type_length));
    }
    const data = header.data_page_header ?? header.data_page_header_v2;
    if (!data) continue;
    const first = row;
    row += data.num_values;
    if (!(row >= first && row <= numRows)) throw new Error('a page has too many rows');
    if (row <= skipRows) continue;

    const { levels, values } = decodeData(await readBody(read, start, header), header, decoder);
    const isCoded = data.encoding.endsWith('_DICTIONARY');
    const entries = isCoded ? (dictionary ?? convert([])) : convert(values);
    const indices = isCoded ? (values as number[]) : undefined;
    const codes = codesOf(data.num_values, levels, indices, lengthOf(entries));
    yield { entries, codes: codes.subarray(Math.max(0, skipRows - first)) };
  }
}

function readerOf(bytes: Uint8Array): { view: DataView; offset: number } {
  return { view: new DataView(bytes.buffer, bytes.byteOffset, bytes.length), offset: 0 };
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

function decompress(bytes: Uint8Array, header: PageHeader, decoder: Decoder): Uint8Array {
  return decompressPage(bytes, header.uncompressed_page_size, decoder.codec, compressors);
}

function decodeData(
  bytes: Uint8Array,
  header: PageHeader,
  decoder: Decoder,
): { levels: number[] | undefined; values: DecodedArray } {
  const { definitionLevels, dataPage } = header.data_page_header
    ? readDataPage(decompress(bytes, header, decoder), header.data_page_header, decoder)
    : readDataPageV2(bytes, header, decoder);
  return { levels: definitionLevels?.length ? definitionLevels : undefined, values: dataPage };
}

/** A page stores nothing for a row whose definition level is 0. */
function codesOf(
  numRows: number,
  levels: number[] | undefined,
  indices: number[] | undefined,
  numEntries: number,
): Int32Array {
  const codes = new Int32Array(numRows).fill(-1);
  for (let row = 0, next = 0; row < numRows; row++) {
    if (levels && levels[row] === 0) continue;
    const code = indices ? indices[next++] : next++;
    if (!(code >= 0 && code < numEntries)) throw new Error('a page refers to a value it lacks');
    codes[row] = code;
  }
  return codes;
}
