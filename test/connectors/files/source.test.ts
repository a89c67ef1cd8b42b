import { join } from 'node:path';
import { PassThrough } from 'node:stream';
import { gzipSync } from 'node:zlib';
import { tableFromArrays, tableToIPC } from 'apache-arrow';
import { parquetWriteBuffer } from 'hyparquet-writer';
import { expect, onTestFinished, test, vi } from 'vitest';
import { fileSource, type FileSourceOptions } from '../../../connectors/files/source.js';
import { InputError, UsageError } from '../../../src/errors.js';
import {
  contentsOf,
  fileOf,
  folderOf,
  linesOf,
  openSource,
  readAll,
  readText,
} from '../reading.js';

const valuesOf = async (...args: Parameters<typeof readAll>) =>
  (await readAll(...args)).rows.map(({ a }) => a);

test('folders and globs are read in natural order, each file once, without hidden ones', async () => {
  const folder = folderOf({
    'p10.csv': 'A\n10\n',
    'p2.csv.gz': gzipSync('a\n2\n'),
    'p[1].csv': 'a\n11\n',
    'p1.csv': 'a\n1\n',
    'q/r.jsonl': '{"a":"12"}',
    '.hidden.csv': 'a\n0\n',
    'README.md': 'Notes\nabout the data\n',
  });
  expect(await valuesOf(folder)).toEqual([1, 2, 10, 11, 12]);
  expect(await valuesOf(join(folder, '*.csv'))).toEqual([1, 10, 11]);
  expect(await valuesOf(join(folder, 'p[1].csv'))).toEqual([11]);
  expect(await valuesOf([join(folder, 'p2.csv.gz'), folder])).toEqual([2, 1, 10, 11, 12]);
});

test.each([
  ['none.csv', /does not exist/],
  ['*.csv', /No file matches/],
  ['.', /has no data files/],
])('opening %s in an empty folder fails', async (name, message) => {
  const opening = openSource(join(folderOf(), name));
  await expect(opening).rejects.toThrow(InputError);
  await expect(opening).rejects.toThrow(message);
});

test.each([
  { format: 'xml' },
  { limit: -1 },
  { delimiter: '::' },
  { encoding: 'x' },
  { types: { a: 'int' } },
])('the option %j is refused', (options) =>
  expect(() => fileSource('a', options as FileSourceOptions)).toThrow(UsageError),
);

test('files that are empty, cut short or not data say so', async () => {
  expect((await readText('a.csv', '')).messages).toEqual([expect.stringMatching(/a.csv is empty/)]);
  expect((await readText('a.csv', 'a,b\n')).rows).toEqual([]);
  await expect(readText('a.gz', gzipSync('a\n1\n').subarray(0, -6))).rejects.toThrow(
    /a.gz cannot be read/,
  );
  await expect(readText('a.csv', 'PK\x03\x04')).rejects.toThrow(/zip archive/);
  await expect(readText('a', 'x\0\0\0\0\0\0\x01')).rejects.toThrow(/not text/);
});

test('chunks are bounded and own their bytes', async () => {
  const { chunks } = await readText(
    'a.jsonl',
    linesOf(30_000, (i) => `{"a":"${'x'.repeat(i >> 7)}"}`),
  );
  const filled = chunks.map(({ batch }) => batch).filter((batch) => batch.numRows > 0);
  expect(filled.length).toBeGreaterThan(3);
  for (const { numRows, origin } of filled) {
    const { bytes } = origin!.records.raw!;
    expect(numRows).toBeLessThanOrEqual(8192);
    expect(bytes.length).toBeLessThan(1.01 * 2 ** 20);
    expect(bytes.buffer.byteLength).toBe(bytes.length);
  }
});

const arrow = (format: 'file' | 'stream') =>
  tableToIPC(tableFromArrays({ a: Float64Array.of(1, 2, 3) }), format);

test.each([
  ['Parquet', new Uint8Array(parquetWriteBuffer({ columnData: [{ name: 'a', data: [1, 2, 3] }] }))],
  ['an Arrow file', arrow('file')],
  ['a gzipped Arrow stream', gzipSync(arrow('stream'))],
])('%s is told from its content, and resumes by row', async (_, content) => {
  const path = fileOf('data', content);
  const head = await readAll(path, { limit: 1 });
  const rest = await readAll(path, {}, head.position);
  expect(head).toMatchObject({ rows: [{ a: 1 }], places: [1] });
  expect(rest).toMatchObject({ rows: [{ a: 2 }, { a: 3 }], places: [2, 3] });
});

function standardInput(): PassThrough {
  const pipe = new PassThrough();
  const spy = vi.spyOn(process, 'stdin', 'get').mockReturnValue(pipe as never);
  onTestFinished(() => spy.mockRestore());
  return pipe;
}

test('standard input may be gzipped, and on resume is new rows of the same types', async () => {
  standardInput().end(gzipSync('a\nx\n'));
  const first = await readAll('-', { follow: true });
  standardInput().end('a\n1\n');
  const second = await readAll('-', {}, first.position);
  expect([...first.rows, ...second.rows]).toEqual([{ a: 'x' }, { a: '1' }]);
  expect(second.messages).toEqual([expect.stringContaining('cannot be rewound')]);
});

test('a slow pipe gives its rows as they come, and lets go when the job stops', async () => {
  const pipe = standardInput();
  const { chunks, stop } = await openSource('-');
  pipe.write('{"a":1}\n{"a"');
  expect(contentsOf([(await chunks.next()).value!]).rows).toEqual([{ a: 1 }]);
  pipe.write(':2}\n');
  expect(contentsOf([(await chunks.next()).value!]).rows).toEqual([{ a: 2 }]);
  const waiting = chunks.next();
  setImmediate(() => stop.abort());
  expect((await waiting).done).toBe(true);
  expect(pipe.destroyed).toBe(true);
});
