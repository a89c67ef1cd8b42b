import { appendFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { contentsOf, fileOf, folderOf, openSource } from '../reading.js';

async function follow(path: string) {
  const { chunks, stop } = await openSource(path, { follow: true });
  async function nextRows() {
    for (let next = await chunks.next(); !next.done; next = await chunks.next()) {
      const { rows, faults } = contentsOf([next.value]);
      expect(faults).toEqual([]);
      if (rows.length > 0) return rows;
    }
    return 'ended';
  }
  return { nextRows, stop };
}

test.each<[string, string | Buffer, string | Buffer]>([
  ['a.csv', 'a\r\n1\r\n2', '3\r\n'],
  ['a.jsonl', '{"a":1}\n{"a":2', '3}\n'],
  ['a.json', '[{"a":1},{"a":2', '3}'],
  ['a.csv.gz', gzipSync('a\n1\n2'), gzipSync('3\n')],
])('a half-written record in %s is read once it is whole', async (name, first, second) => {
  const path = fileOf(name, first);
  const { nextRows } = await follow(path);
  expect(await nextRows()).toEqual([{ a: 1 }]);
  const waiting = nextRows();
  appendFileSync(path, second);
  expect(await waiting).toEqual([{ a: 23 }]);
});

test('files are awaited, old ones stay followed, and stopping ends the wait', async () => {
  const folder = folderOf();
  const { nextRows, stop } = await follow(join(folder, '*.csv'));
  writeFileSync(join(folder, '1.csv'), 'a\n1\n');
  expect(await nextRows()).toEqual([{ a: 1 }]);
  writeFileSync(join(folder, '2.csv'), 'a\n2\n');
  expect(await nextRows()).toEqual([{ a: 2 }]);
  appendFileSync(join(folder, '1.csv'), '3\n');
  expect(await nextRows()).toEqual([{ a: 3 }]);
  const waiting = nextRows();
  setImmediate(() => stop.abort());
  expect(await waiting).toBe('ended');
});

test('a followed file that is rewritten stops the job', async () => {
  const path = fileOf('a.csv', 'a\n1\n');
  const { nextRows } = await follow(path);
  await nextRows();
  writeFileSync(path, 'a\n2\n3\n');
  await expect(nextRows()).rejects.toThrow(/was replaced/);
});
