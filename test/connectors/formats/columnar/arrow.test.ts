import { writeFileSync } from 'node:fs';
import { Readable } from 'node:stream';
import { fileURLToPath } from 'node:url';
import { serialize } from 'node:v8';
import * as arrow from 'apache-arrow';
import { expect, it } from 'vitest';
import { readArrowFile, readArrowStream } from '../../../../connectors/formats/columnar/arrow.js';
import { Batch } from '../../../../src/batch/batch.js';
import { InputError } from '../../../../src/errors.js';
import { collect, rowsOf, temporaryPath } from './support.js';

const rows = Array.from({ length: 30 }, (_, n) => ({ n, text: n % 4 === 3 ? null : `t${n % 4}` }));
const whole = Batch.fromRows(rows).toArrow();
const table = new arrow.Table([whole.slice(0, 10), whole.slice(10, 20), whole.slice(20)]);

function fileOf(bytes: Uint8Array): string {
  const path = temporaryPath('rows.arrow');
  writeFileSync(path, bytes);
  return path;
}

function inChunks(bytes: Uint8Array, size: number): AsyncIterable<Uint8Array> {
  const length = Math.ceil(bytes.length / size);
  return Readable.from(Array.from({ length }, (_, i) => bytes.subarray(i * size, (i + 1) * size)));
}

it.each(['file', 'stream'] as const)('resumes the %s format at any row', async (format) => {
  const path = fileOf(arrow.tableToIPC(table, format));
  for (const skip of [0, 3, 10, 29, 30, 31]) {
    expect(await rowsOf(readArrowFile(path, skip))).toEqual(rows.slice(skip));
  }
});

it.each([1, 7, 4096])('reads a stream that comes %i bytes at a time', async (size) => {
  const bytes = inChunks(arrow.tableToIPC(table), size);
  expect(await rowsOf(readArrowStream(bytes, 'input', 12))).toEqual(rows.slice(12));
});

it('gives a batch before the next bytes come, and lets go of the source', async () => {
  const source = new Readable({ read: () => undefined });
  source.push(arrow.tableToIPC(new arrow.Table(whole)).subarray(0, -8));
  for await (const batch of readArrowStream(source, 'input', 0)) {
    expect(batch.rows()).toEqual(rows);
    break;
  }
  expect(source.destroyed).toBe(true);
});

it('follows a dictionary that grows', async () => {
  const type = new arrow.Dictionary(new arrow.Utf8(), new arrow.Int32());
  const builder = arrow.makeBuilder({ type });
  const batches = ['a', 'b', 'a', 'c'].map(
    (text) => new arrow.RecordBatch({ text: builder.append(text).flush() }),
  );
  const read = await rowsOf(readArrowFile(fileOf(arrow.tableToIPC(new arrow.Table(batches))), 1));
  expect(read.map((row) => row.text)).toEqual(['b', 'a', 'c']);
});

// pyarrow's `write_feather` made these two. Column `n` is long enough to span linked LZ4 blocks.
it.each(['lz4', 'zstd'])('reads Feather compressed with %s', async (codec) => {
  const path = fileURLToPath(new URL(`${codec}.feather`, import.meta.url));
  const expected = Array.from({ length: 20_000 }, (_, i) => ({
    n: i % 10,
    text: rows[i % 4].text,
  }));
  expect(await rowsOf(readArrowFile(path, 0))).toEqual(expected);
});

it('cuts a large record batch into batches that carry nothing of the rest', async () => {
  const large = Batch.fromRows(Array.from({ length: 40_000 }, (_, n) => ({ n, id: `id${n}` })));
  const path = fileOf(arrow.tableToIPC(new arrow.Table(large.toArrow())));
  const batches = await collect(readArrowFile(path, 0));
  expect(batches.map((batch) => batch.numRows)).toEqual([8192, 8192, 8192, 8192, 7232]);
  expect(serialize(batches[1]).length).toBeLessThan(8192 * 30);
});

it('explains input that is cut short or is not Arrow', async () => {
  const [file, stream] = [arrow.tableToIPC(table, 'file'), arrow.tableToIPC(table)];
  await expect(collect(readArrowFile(fileOf(file.subarray(0, -1)), 0))).rejects.toThrow(/footer/);
  for (const bytes of [
    stream.subarray(0, -4),
    stream.subarray(0, -20),
    Buffer.from('a,b\n1,2\n'),
  ]) {
    await expect(collect(readArrowStream(inChunks(bytes, 64), 'in', 0))).rejects.toThrow(
      InputError,
    );
  }
});
