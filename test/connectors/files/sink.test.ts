import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, readFileSync, rmSync, statSync, truncateSync, writeFileSync } from 'node:fs';
import { readFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { text } from 'node:stream/consumers';
import { gunzipSync } from 'node:zlib';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { fileSink, type FileSinkPosition } from '../../../connectors/files/sink.js';
import { Batch } from '../../../src/batch/batch.js';
import { ResumeError, UsageError } from '../../../src/errors.js';
import { silentLogger as log } from '../../../src/log.js';
import { decode, encode } from '../../../src/store/codec.js';
import { temporaryPath } from '../formats/columnar/support.js';
import { writeBatches } from './sink-support.js';

const batches = Array.from({ length: 6 }, (_, i) =>
  Batch.fromRows([0, 1].map((j) => ({ id: 2 * i + j, prediction: i < 3 ? null : `c${i}` }))),
);

/** Writes `batches[from]` onwards, with a checkpoint before `batches[at]`, and closes the file. */
async function run(path: string, from: number, at: number, position?: FileSinkPosition) {
  const writer = await fileSink(path).open({ position, log });
  for (const batch of batches.slice(from, at)) await writer.write(batch);
  const checkpoint = encode(await writer.flush());
  for (const batch of batches.slice(at)) await writer.write(batch);
  await writer.close?.();
  return decode<FileSinkPosition>(checkpoint);
}

describe('resuming', () => {
  const extensions = ['jsonl', 'csv', 'tsv.gz', 'arrow', 'arrows', 'arrows.gz'];

  it.each(extensions)('a .%s file cut at any byte ends as if left alone', async (extension) => {
    const path = temporaryPath(`new/folder/out.${extension}`);
    await writeBatches(path, batches);
    const expected = readFileSync(path);
    const crashes = fc.array(fc.tuple(fc.nat(3), fc.nat(3000)), { minLength: 1, maxLength: 3 });
    const property = fc.asyncProperty(crashes, async (steps) => {
      let [done, position]: [number, FileSinkPosition?] = [0];
      for (const [progress, extra] of steps) {
        const at = Math.min(done + progress, batches.length);
        [done, position] = [at, await run(path, done, at, position)];
        truncateSync(path, position.length + (extra % (statSync(path).size - position.length + 1)));
      }
      // The second of these resumes after a clean close.
      position = await run(path, done, batches.length, position);
      await run(path, batches.length, batches.length, position);
      expect(readFileSync(path).equals(expected)).toBe(true);
    });
    await fc.assert(property, { seed: 6, numRuns: 15 });
  });

  it('refuses a file that is not the one written, and leaves it alone', async () => {
    const path = temporaryPath('out.jsonl');
    const position = await run(path, 0, 2);
    const resume = async (format?: 'csv') => fileSink(path, { format }).open({ position, log });
    await expect(resume('csv')).rejects.toThrow(/as csv: the job wrote jsonl/);
    writeFileSync(path, 'x'.repeat(1000));
    await expect(resume()).rejects.toThrow(/edited or replaced.*new store/);
    expect(statSync(path).size).toBe(1000);
    truncateSync(path, 5);
    await expect(resume()).rejects.toThrow(/has 5 bytes/);
    rmSync(path);
    await expect(resume()).rejects.toThrow(ResumeError);
  });
});

describe('paths', () => {
  it.each(['a.parquet', 'a.XLSX', 'a.csv.zst', 'a.arrow.gz', ''])('refuses "%s"', (path) => {
    expect(() => fileSink(path)).toThrow(UsageError);
  });

  it('writes valid gzip, with rows or without', async () => {
    const path = temporaryPath('out.csv.gz');
    await writeBatches(path, batches.slice(2, 4));
    expect(gunzipSync(readFileSync(path)).toString()).toBe('id,prediction\n4,\n5,\n6,c3\n7,c3\n');
    await writeBatches(path, []);
    expect(gunzipSync(readFileSync(path))).toHaveLength(0);
  });

  it('when lazy, creates nothing until there is a row, and keeps no stale rows', async () => {
    const path = temporaryPath('folder/out.arrow');
    await writeBatches(path, [Batch.fromRows([])], { lazy: true });
    expect(existsSync(dirname(path))).toBe(false);
    await writeBatches(path, batches.slice(0, 1), { lazy: true });
    expect(statSync(path).size).toBeGreaterThan(0);
    await writeBatches(path, [], { lazy: true });
    expect(statSync(path).size).toBe(0);
  });

  it('explains a path that cannot be a file', async () => {
    const path = temporaryPath('file');
    writeFileSync(path, '');
    await expect(writeBatches(dirname(path), [])).rejects.toThrow(/it is a folder/);
    await expect(writeBatches(join(path, 'out'), [])).rejects.toThrow(/is a file, not a folder/);
  });

  it.runIf(existsSync('/dev/full'))('explains a full disk', async () => {
    await expect(writeBatches('/dev/full', batches)).rejects.toThrow(/disk is full. Free some/);
  });
});

describe.skipIf(process.platform === 'win32')('pipes and devices', () => {
  it('resumes on /dev/null', async () => {
    const position = await run('/dev/null', 0, 2);
    expect(await run('/dev/null', 2, 4, position)).toMatchObject({ length: 0, hasRows: true });
  });

  it('waits for the reader of a named pipe', async () => {
    const path = temporaryPath('pipe');
    execFileSync('mkfifo', [path]);
    const large = Batch.fromRows(Array.from({ length: 50_000 }, (_, n) => ({ n })));
    const [, read] = await Promise.all([writeBatches(path, [large]), readFile(path, 'utf8')]);
    expect(read).toBe(
      large
        .rows()
        .map((row) => `${JSON.stringify(row)}\n`)
        .join(''),
    );
  });

  function writeToStandardOutput() {
    // Touching `process.stdout` makes a pipe non-blocking.
    const script = `
      import { fileSink } from './connectors/files/sink.ts';
      import { Batch } from './src/batch/batch.ts';
      process.stdout;
      const writer = await fileSink('-').open({});
      const batch = Batch.fromRows(Array.from({ length: 100000 }, () => ({ a: 'text' })));
      await writer.write(batch).catch((error) => console.error(error.message));`;
    return spawn(process.execPath, ['--import=tsx', '--input-type=module', '--eval', script]);
  }

  it('writes all rows to standard output, however little the pipe holds', async () => {
    expect(await text(writeToStandardOutput().stdout)).toBe('{"a":"text"}\n'.repeat(100_000));
  });

  it('explains that the reader of standard output has gone', async () => {
    const child = writeToStandardOutput();
    await once(child.stdout, 'readable');
    child.stdout.destroy();
    expect(await text(child.stderr)).toMatch(/standard output: the program reading it has closed/);
  });
});
