import { appendFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { join, relative } from 'node:path';
import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { ResumeError } from '../../../src/errors.js';
import { contentsOf, fileOf, folderOf, linesOf, openSource, readAll } from '../reading.js';

test('resuming from every position gives the same rows and dead letters', async () => {
  const count = 8300;
  const csv = `Title\na,b\n${linesOf(count, (i) => (i % 999 ? `${i},"é\n${i}"` : 'bad'))}`;
  const object = (i: number) => `{"a":${i % 999 ? i : 'bad'},"late":${i > 8000 ? '"x"' : null}}`;
  const folder = folderOf({
    '1.csv': csv,
    '2.csv': Buffer.from(`\ufeff${csv}`, 'utf16le'),
    '3.jsonl.gz': gzipSync(linesOf(count, object)),
    '4.json': `[${Array.from({ length: count }, (_, i) => object(i)).join()}]`,
    '5.libsvm': linesOf(count, (i) => `1 ${i}:1`),
  });
  const { chunks, position, rows, rejected } = await readAll(folder);
  expect(rows.length + rejected.length).toBe(5 * count);
  for (const [index, chunk] of chunks.entries()) {
    const resumed = await readAll(folder, {}, chunk.position);
    const expected = contentsOf(chunks.slice(index + 1));
    for (const part of ['rows', 'places', 'faults'] as const) {
      expect(JSON.stringify(resumed[part])).toBe(JSON.stringify(expected[part]));
    }
    expect(resumed.position).toEqual(position);
  }
});

test('the limit counts records across resumes, and does not change types', async () => {
  const path = fileOf('a.csv', 'a\n1\nx\ny\nz\n');
  const first = await readAll(path, { limit: 1 });
  expect(first.rows).toEqual([{ a: '1' }]);
  expect((await readAll(path, { limit: 1 }, first.position)).rows).toEqual([]);
  expect((await readAll(path, { limit: 2 }, first.position)).rows).toEqual([{ a: 'x' }]);
});

test('growth and new files go on, under any name for the same place', async () => {
  const folder = folderOf({ 'b.csv': 'a\n1', 'c.csv': 'a\n2\n', 'd.csv': 'a\n3\n' });
  const { position } = await readAll(folder);
  appendFileSync(join(folder, 'b.csv'), '\n4\n');
  writeFileSync(join(folder, 'a.csv'), 'a\n5\n');
  rmSync(join(folder, 'c.csv'));
  const resumed = await readAll(relative('.', folder), {}, position);
  expect(resumed).toMatchObject({ rows: [{ a: 5 }, { a: 4 }], places: [2, 3] });
  expect(resumed.position?.files).toHaveLength(3);
  expect(resumed.position?.layouts).toHaveLength(1);
});

test('a rotated log goes on under its new name', async () => {
  const folder = folderOf({ log: '{"a":1}\n{"a":2}\n' });
  const { position } = await readAll(folder, { limit: 1 });
  renameSync(join(folder, 'log'), join(folder, 'log.1'));
  writeFileSync(join(folder, 'log'), '{"a":3}\n');
  expect((await readAll(folder, {}, position)).rows).toEqual([{ a: 2 }, { a: 3 }]);
});

test.each<[string, (path: string) => void, object, RegExp]>([
  ['replaced', (path) => writeFileSync(path, 'a\n7\n8\n9\n'), {}, /a.csv was replaced/],
  ['truncated', (path) => writeFileSync(path, 'a\n1\n'), {}, /had 6 bytes and now has 4/],
  ['deleted', (path) => rmSync(path), {}, /only partly read/],
  ['given another type', () => undefined, { types: { a: 'text' } }, /read as number/],
  ['given another delimiter', () => undefined, { delimiter: ';' }, /--delimiter ",", not ";"/],
])('opening refuses a file that was %s', async (_, change, options, message) => {
  const folder = folderOf({ 'a.csv': 'a\n1\n2\n', 'b.csv': 'a\n3\n' });
  const { position } = await readAll(folder, { limit: 1 });
  change(join(folder, 'a.csv'));
  const opening = openSource(folder, options, position);
  await expect(opening).rejects.toThrow(ResumeError);
  await expect(opening).rejects.toThrow(message);
});
