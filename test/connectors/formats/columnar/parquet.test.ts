import { readFileSync, writeFileSync } from 'node:fs';
import { serialize } from 'node:v8';
import { parquetWriteBuffer } from 'hyparquet-writer';
import { expect, it } from 'vitest';
import { readParquet } from '../../../../connectors/formats/columnar/parquet.js';
import { readRuns } from '../../../../connectors/formats/columnar/parquet-runs.js';
import { InputError } from '../../../../src/errors.js';
import { collect, rowsOf, temporaryPath } from './support.js';

function parquetFile(options: Parameters<typeof parquetWriteBuffer>[0]): string {
  const path = temporaryPath('rows.parquet');
  writeFileSync(path, new Uint8Array(parquetWriteBuffer(options)));
  return path;
}

const counting = (length: number): number[] => Array.from({ length }, (_, i) => i);

it('takes kinds from the schema and keeps every digit', async () => {
  const columns = [
    [{ name: '__proto__', type: 'INT64' }, 'number', 2n ** 63n - 1n],
    [{ name: 'unsigned', type: 'INT64', converted_type: 'UINT_64' }, 'number', 2n ** 64n - 1n],
    [{ name: 'small', type: 'INT32', converted_type: 'UINT_32' }, 'number', 2 ** 32 - 1],
    [
      { name: 'price', type: 'INT64', converted_type: 'DECIMAL', scale: 2, precision: 9 },
      'number',
      -0.3,
    ],
    [{ name: 'real', type: 'FLOAT' }, 'number', 0.25],
    [{ name: 'flag', type: 'BOOLEAN' }, 'boolean', false],
    [{ name: 'day', type: 'INT32', converted_type: 'DATE' }, 'time', new Date('1969-12-30')],
    [{ name: 'at', type: 'INT64', converted_type: 'TIMESTAMP_MICROS' }, 'time', new Date(1.7e12)],
    [{ name: 'text', type: 'BYTE_ARRAY', converted_type: 'UTF8' }, 'text', 'é'],
    [{ name: 'json', type: 'BYTE_ARRAY', converted_type: 'JSON' }, 'object', { a: [1] }],
    [{ name: 'bytes', type: 'BYTE_ARRAY' }, 'object', Uint8Array.of(255, 0)],
  ] as const;
  const path = parquetFile({
    columnData: columns.map(([{ name }, , value]) => ({ name, data: [null, null, null, value] })),
    schema: [
      { name: 'root', num_children: columns.length },
      ...columns.map(([element]) => ({ ...element, repetition_type: 'OPTIONAL' as const })),
    ],
    rowGroupSize: 2,
  });
  const batches = await collect(readParquet(path, 0));
  expect(batches).toHaveLength(2);
  for (const [{ name }, kind, value] of columns) {
    expect(batches.map((batch) => batch.column(name)?.kind)).toEqual([kind, kind]);
    expect(batches[1].rows().map((row) => row[name])).toEqual([null, value]);
  }
});

it('resumes at any row, across groups, pages and nested columns', async () => {
  const rows = counting(500).map((n) => ({
    n,
    text: n % 7 === 0 ? null : `t${n % 5}`,
    list: n % 4 === 3 ? null : counting(n % 3),
  }));
  const path = parquetFile({
    columnData: (['n', 'text', 'list'] as const).map((name) => ({
      name,
      data: rows.map((row) => row[name]),
    })),
    schema: [
      { name: 'root', num_children: 3 },
      { name: 'n', type: 'INT32', repetition_type: 'REQUIRED' },
      { name: 'text', type: 'BYTE_ARRAY', converted_type: 'UTF8', repetition_type: 'OPTIONAL' },
      { name: 'list', converted_type: 'LIST', repetition_type: 'OPTIONAL', num_children: 1 },
      { name: 'list', repetition_type: 'REPEATED', num_children: 1 },
      { name: 'element', type: 'INT32', repetition_type: 'OPTIONAL' },
    ],
    rowGroupSize: 200,
    pageSize: 128,
  });
  for (const skip of [0, 1, 32, 199, 200, 201, 499, 500, 501]) {
    expect(await rowsOf(readParquet(path, skip))).toEqual(rows.slice(skip));
  }
});

it('gives small batches that carry nothing of the rest of the file', async () => {
  const ids = counting(20_000).map((n) => `${n}`.padEnd(n < 1000 ? 5000 : 5, '.'));
  const path = parquetFile({
    columnData: [{ name: 'id', data: ids, type: 'STRING' }],
    rowGroupSize: ids.length,
    pageSize: 1 << 26,
  });
  const batches = await collect(readParquet(path, 0));
  expect(batches.flatMap((batch) => batch.rows().map((row) => row.id))).toEqual(ids);
  expect(Math.max(...batches.map((batch) => batch.numRows))).toBeLessThanOrEqual(8192);
  expect(Math.max(...batches.map((batch) => serialize(batch).length))).toBeLessThan(1.7e6);
});

it('explains damage, and does not read a damaged group that it skips', async () => {
  const path = parquetFile({ columnData: [{ name: 'n', data: counting(200) }], rowGroupSize: 100 });
  const bytes = readFileSync(path);
  writeFileSync(path, Buffer.from(bytes).fill(0, 4, 40));
  await expect(collect(readParquet(path, 0))).rejects.toThrow(/rows\.parquet .* column "n"/);
  expect(await rowsOf(readParquet(path, 100))).toHaveLength(100);
  for (const length of [0, 3, bytes.length - 1]) {
    writeFileSync(path, bytes.subarray(0, length));
    await expect(collect(readParquet(path, 0))).rejects.toThrow(InputError);
  }
});

it('reads a file that another program wrote with dictionaries and ZSTD', async () => {
  const flights = readParquet('node_modules/vega-datasets/data/flights-3m.parquet', 2_999_990);
  const rows = await rowsOf(flights);
  expect(rows).toHaveLength(10);
  expect(rows[9].origin).toMatch(/^[A-Z]{3}$/);
  expect((rows[9].date as Date).getUTCFullYear()).toBe(2001);
});

it('unpacks values of every width, and stops a run that claims too much', () => {
  for (let width = 1; width <= 31; width++) {
    const values = counting(16).map((i) => Math.imul(i + 1, 0x9e3779b1) >>> (32 - width));
    const bits = values.reduceRight((all, value) => (all << BigInt(width)) | BigInt(value), 0n);
    const packed = counting(2 * width).map((i) => Number((bits >> BigInt(8 * i)) & 255n));
    expect([...readRuns(Uint8Array.of(5, ...packed), width, new Int32Array(16))]).toEqual(values);
  }
  const endless = Uint8Array.of(0xfe, 0xff, 0xff, 0xff, 0x0f, 1);
  expect([...readRuns(endless, 1, new Int32Array(3))]).toEqual([1, 1, 1]);
  expect(() => readRuns(Uint8Array.of(3), 8, new Int32Array(3))).toThrow(/damaged/);
});
