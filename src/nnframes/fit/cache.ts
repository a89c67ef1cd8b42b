import { closeSync, mkdirSync, mkdtempSync, openSync, readSync, rmSync, writeSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { FreshetError, messageOf } from '../../errors.js';
import { Database } from '../../store/database.js';
import { bufferOf } from '../../util/bytes.js';
import type { Random } from '../../util/random.js';
import type { CacheLevel } from './cache-level.js';

/** Small, so that a slice is a fair sample even of rows that came sorted. */
const BLOCK_NUMBERS = 16_384;
const COMMIT_BYTES = 16 << 20;

/** Rows of numbers, written once and then read in any number of orders. */
export interface RowCache {
  add(row: Float32Array): void;
  /** Every row once. Each is the caller's to keep. */
  shuffled(random: Random): Iterable<Float32Array>;
  close(): void | Promise<void>;
}

export function createCache(level: CacheLevel): RowCache {
  if (level.kind === 'DRAM') return new BlockCache(1);
  const parent = level.folder ?? tmpdir();
  const folder = onDisk(
    parent,
    () => (mkdirSync(parent, { recursive: true }), mkdtempSync(join(parent, 'freshet-cache-'))),
  );
  return level.kind === 'PMEM'
    ? new MappedCache(folder)
    : new BlockCache(level.slices, new BlockFile(folder));
}

function onDisk<T>(folder: string, action: () => T): T {
  try {
    return action();
  } catch (error) {
    throw new FreshetError(
      `Cannot cache samples in ${folder}: ${messageOf(error)}. Free some space, or give the cache level another folder.`,
    );
  }
}

/** Where files may be deleted while open, this leaves nothing behind even after a kill. */
function unlinkEarly(folder: string): void {
  if (process.platform !== 'win32') rmSync(folder, { recursive: true });
}

class BlockFile {
  private readonly fd: number;
  private readonly ends = [0];
  private buffer = new Float32Array(0);

  constructor(private readonly folder: string) {
    this.fd = openSync(join(folder, 'samples'), 'w+');
    unlinkEarly(folder);
  }

  append(block: Float32Array): void {
    const bytes = new Uint8Array(block.buffer, 0, block.byteLength);
    for (let at = 0; at < bytes.length;)
      at += onDisk(this.folder, () => writeSync(this.fd, bytes, at));
    this.ends.push(this.ends.at(-1)! + block.length);
  }

  /** Valid until the next call, which reuses the memory. */
  read(blocks: readonly number[]): Float32Array[] {
    const { ends } = this;
    const size = blocks.reduce((sum, block) => sum + ends[block + 1] - ends[block], 0);
    if (size > this.buffer.length) this.buffer = new Float32Array(size + 4 * BLOCK_NUMBERS);
    let at = 0;
    return blocks.map((block) => {
      const values = this.buffer.subarray(at, (at += ends[block + 1] - ends[block]));
      readSync(this.fd, values, 0, values.byteLength, 4 * ends[block]);
      return values;
    });
  }

  close(): void {
    closeSync(this.fd);
    rmSync(this.folder, { recursive: true, force: true });
  }
}

/** Rows in blocks, each after its length. A slice is a random share of the blocks, shuffled by row. */
class BlockCache implements RowCache {
  private readonly blocks: Float32Array[] = [];
  private count = 0;
  private open = new Float32Array(BLOCK_NUMBERS);
  private used = 0;

  constructor(
    private readonly slices: number,
    private readonly file?: BlockFile,
  ) {}

  add(row: Float32Array): void {
    if (this.used + 1 + row.length > this.open.length) this.seal();
    if (1 + row.length > this.open.length) this.open = new Float32Array(1 + row.length);
    this.open[this.used] = row.length;
    this.open.set(row, this.used + 1);
    this.used += 1 + row.length;
  }

  *shuffled(random: Random): Generator<Float32Array> {
    this.seal();
    const order = random.shuffle(Array.from({ length: this.count }, (_, block) => block));
    const perSlice = Math.ceil(this.count / this.slices);
    for (let first = 0; first < order.length; first += perSlice) {
      const chosen = order.slice(first, first + perSlice).sort((a, b) => a - b);
      const blocks = this.file?.read(chosen) ?? this.blocks;
      // A row's place is its block's index, and where in the block it starts.
      const places: number[] = [];
      blocks.forEach((block, index) => {
        for (let at = 0; at < block.length; at += 1 + block[at]) places.push(index * 2 ** 26 + at);
      });
      for (const place of random.shuffle(places)) {
        const [block, at] = [blocks[Math.floor(place / 2 ** 26)], place % 2 ** 26];
        yield block.slice(at + 1, at + 1 + block[at]);
      }
    }
  }

  close(): void {
    this.file?.close();
  }

  private seal(): void {
    if (this.used === 0) return;
    if (this.file) this.file.append(this.open.subarray(0, this.used));
    else this.blocks.push(this.open.slice(0, this.used));
    [this.used, this.count] = [0, this.count + 1];
  }
}

/** Node.js cannot map a file by itself, and LMDB does. */
class MappedCache implements RowCache {
  private readonly db: Database;
  private waiting: Float32Array[] = [];
  private bytes = 0;
  private count = 0;

  constructor(private readonly folder: string) {
    this.db = new Database(folder, 'scratch');
  }

  add(row: Float32Array): void {
    this.waiting.push(row);
    if ((this.bytes += row.byteLength + 200) > COMMIT_BYTES) this.commit();
  }

  *shuffled(random: Random): Generator<Float32Array> {
    this.commit();
    const tree = this.db.tree('samples', false);
    for (const key of random.shuffle(Uint32Array.from({ length: this.count }, (_, key) => key)))
      yield new Float32Array(new Uint8Array(tree!.getBinary(key)!).buffer);
  }

  async close(): Promise<void> {
    await this.db.close();
    rmSync(this.folder, { recursive: true, force: true });
  }

  private commit(): void {
    this.db.transaction(() => {
      const tree = this.db.tree('samples', true)!;
      for (const row of this.waiting)
        tree.putSync(this.count++, bufferOf(row), {
          append: true,
        });
    });
    [this.waiting, this.bytes] = [[], 0];
  }
}
