// LMDB trusts its file: a wrong offset or a missing page ends the process with a signal. This reads
// the same pages with plain reads, and checks each number before LMDB can follow it. The layout is
// that of the 64-bit LMDB inside the `lmdb` package, whose version is pinned for that reason.
import { closeSync, fstatSync, openSync, readSync } from 'node:fs';
import { dirname } from 'node:path';
import { DamageError } from './damage.js';

const MAGIC = 0xbeefc0de;
const DATA_VERSION = 2;

/** Offsets in a page, in a header page, in the record of a tree, and in a node. */
const PAGE = { number: 0, transaction: 8, flags: 18, lower: 20, upper: 22, span: 20, body: 24 };
const META = { magic: 24, version: 28, free: 48, main: 96, last: 144, transaction: 152, end: 168 };
const TREE = { pageSize: 0, flags: 4, depth: 6, entries: 32, root: 40, end: 48 };
const NODE = { size: 0, flags: 4, keySize: 6, key: 8 };

const PAGE_KIND = { branch: 1, leaf: 2, overflow: 4, meta: 8 };
const NODE_KIND = { inline: 0, overflow: 1, tree: 2 };
/** The free list has integer keys, and its flags also hold two harmless ones of the environment. */
const FREE_FLAGS = { expected: 0x08, ignored: 0x5000 };
/** An overflow node holds a page's number, its transaction and a count of pages. */
const OVERFLOW_BYTES = 24;
/** Free pages at the end of the file may never have been written, but not this many bytes of them. */
const MOST_UNWRITTEN = 2 ** 32;

/** Gets each entry of a tree in order. A value that `isTree` is the record of a named tree. */
export type Visitor = (key: Buffer, value: Buffer, isTree: boolean) => void;

/** One committed state of an LMDB file. Beside a writer, hold a read transaction from before it is opened. */
export class DataFile {
  readonly pageSize: number;
  readonly transaction: number;
  /** Both header pages, as they were when it was opened. */
  readonly headers: Buffer;
  readonly size: number;
  private readonly meta: Buffer;
  private readonly otherMeta: Buffer;
  private readonly lastPage: number;
  private seen?: Uint8Array;

  /** Checks the headers and the length, and lends the file to `use`. */
  static read<Result>(path: string, use: (file: DataFile) => Result): Result {
    const fd = openSync(path, 'r');
    try {
      return use(new DataFile(fd, dirname(path)));
    } finally {
      closeSync(fd);
    }
  }

  private constructor(
    private readonly fd: number,
    private readonly folder: string,
  ) {
    const first = this.bytes(0, META.end);
    if (first.length < META.end) throw this.cutShort();
    if (first.readUInt32LE(META.magic) !== MAGIC)
      throw new DamageError(folder, 'data.mdb is not an LMDB file, or has lost its header');
    const pageSize = (this.pageSize = first.readUInt32LE(META.free + TREE.pageSize));
    this.expect(pageSize >= 512 && pageSize <= 65536 && (pageSize & (pageSize - 1)) === 0, 0);
    // A writer may be halfway through a header.
    do this.headers = this.bytes(0, 2 * pageSize);
    while (!this.headers.equals(this.bytes(0, 2 * pageSize)));
    this.size = fstatSync(fd).size;
    if (this.headers.length < 2 * pageSize) throw this.cutShort();

    const metas = [0, 1].map((page) => this.metaAt(page));
    const [even, odd] = metas.map((meta) => wide(meta, META.transaction));
    this.expect(even + odd === 0 || (Math.abs(even - odd) === 1 && even % 2 === 0), 0);
    [this.meta, this.otherMeta] = even >= odd ? metas : metas.reverse();
    this.transaction = Math.max(even, odd);
    this.lastPage = wide(this.meta, META.last);
    this.expect(this.lastPage >= 1 && this.lastPage * pageSize < this.size + MOST_UNWRITTEN, 0);
    for (const tree of [META.free, META.main])
      if ((rootOf(this.meta.subarray(tree)) ?? 0) * pageSize >= this.size) throw this.cutShort();
  }

  /** Fewer bytes than asked for, at the end of the file. */
  bytes(position: number, length: number): Buffer {
    const buffer = Buffer.allocUnsafe(length);
    return buffer.subarray(0, readSync(this.fd, buffer, 0, length, position));
  }

  walkMain(visit: Visitor): void {
    // Each commit rewrites the main root, so this shows a header whose number has changed.
    const [own, other] = [this.meta, this.otherMeta].map((meta) => this.writtenAt(meta));
    this.expect((own ?? this.transaction) === this.transaction, 0);
    this.expect(other !== this.transaction + 1, 0);
    this.walk(this.meta.subarray(META.main), visit);
  }

  /** Call last: it also checks that no page which is in use is listed as free. */
  walkFreeList(): void {
    const visit: Visitor = (key, list) => {
      const count = list.length >= 8 ? wide(list, 0) : Infinity;
      this.expect(key.length === 8 && wide(key, 0) <= this.transaction, undefined);
      this.expect(8 * (count + 1) <= list.length, undefined);
      // An entry is a page, a gap (0), or minus the length of a run whose first page follows.
      for (let i = 1; i <= count; i++) {
        const entry = Number(list.readBigInt64LE(8 * i));
        if (entry > 0) this.claim(entry, 1);
        if (entry >= 0) continue;
        this.expect(8 * (++i + 1) <= list.length, undefined);
        this.claim(wide(list, 8 * i), -entry);
      }
    };
    this.walk(this.meta.subarray(META.free), visit, true);
  }

  /** Goes through the tree that a record describes. */
  walk(record: Buffer, visit: Visitor, isFreeList = false): void {
    const root = rootOf(record);
    const depth = record.readUInt16LE(TREE.depth);
    const compare = isFreeList ? compareIntegers : compareBytes;
    let entries = 0;
    let previous: Buffer | undefined;
    /** The key in a branch that the next entry must not come before. */
    let floor: Buffer | undefined;

    const descend = (number: number, level: number, newest: number): void => {
      const isLeaf = level === depth;
      const page = this.page(number, 1, isLeaf ? PAGE_KIND.leaf : PAGE_KIND.branch, newest);
      const written = wide(page, PAGE.transaction);
      for (const [i, at] of this.nodesOf(page, number, isLeaf).entries()) {
        const keyEnd = at + NODE.key + page.readUInt16LE(at + NODE.keySize);
        const key = page.subarray(at + NODE.key, keyEnd);
        if (isLeaf || i > 0) this.expect(!previous || compare(previous, key) < 0, number);
        if (!isLeaf) {
          if (i > 0) floor = key;
          descend(page.readUIntLE(at, 6), level + 1, written);
          continue;
        }
        this.expect(!floor || compare(floor, key) <= 0, number);
        floor = undefined;
        previous = key;
        entries++;
        const kind = page.readUInt16LE(at + NODE.flags);
        const size = page.readUInt32LE(at + NODE.size);
        const data = page.subarray(keyEnd);
        this.expect(kind !== NODE_KIND.tree || size === TREE.end, number);
        const value =
          kind === NODE_KIND.overflow ? this.overflow(data, size, written) : data.subarray(0, size);
        visit(key, value, kind === NODE_KIND.tree);
      }
    };
    this.expect(isFreeList || record.readUInt16LE(TREE.flags) === 0, root);
    this.expect(depth < 32 && (root === undefined) === (depth === 0), root);
    if (root !== undefined) descend(root, 1, this.transaction);
    this.expect(entries === wide(record, TREE.entries), root);
  }

  private metaAt(page: number): Buffer {
    const meta = this.headers.subarray(page * this.pageSize);
    const flags = meta.readUInt16LE(META.free + TREE.flags) & ~FREE_FLAGS.ignored;
    this.expect(
      meta.readUInt16LE(PAGE.flags) === PAGE_KIND.meta &&
        meta.readUInt32LE(META.magic) === MAGIC &&
        meta.readUInt16LE(META.version) === DATA_VERSION &&
        meta.readUInt32LE(META.free + TREE.pageSize) === this.pageSize &&
        meta.readUInt16LE(META.main + TREE.flags) === 0 &&
        flags === FREE_FLAGS.expected,
      page,
    );
    return meta;
  }

  /** The transaction that wrote the main root which a header names. */
  private writtenAt(meta: Buffer): number | undefined {
    const position = (rootOf(meta.subarray(META.main)) ?? Infinity) * this.pageSize;
    if (position + PAGE.body > this.size) return undefined;
    return wide(this.bytes(position, PAGE.body), PAGE.transaction);
  }

  /** Where a page's nodes begin. They must fill it from its `upper` mark on, without overlapping. */
  private nodesOf(page: Buffer, number: number, isLeaf: boolean): number[] {
    const lower = page.readUInt16LE(PAGE.lower);
    const upper = page.readUInt16LE(PAGE.upper);
    this.expect(lower > 0 && lower % 2 === 0 && lower <= upper, number);
    this.expect(PAGE.body + upper <= page.length, number);
    const nodes: number[] = [];
    for (let at = 0; at < lower; at += 2) nodes.push(PAGE.body + page.readUInt16LE(PAGE.body + at));
    let end = PAGE.body + upper;
    for (const at of Int32Array.from(nodes).sort()) {
      this.expect(at === end && at + NODE.key <= page.length, number);
      const kind = isLeaf ? page.readUInt16LE(at + NODE.flags) : undefined;
      this.expect((kind ?? 0) <= NODE_KIND.tree, number);
      const size = kind === NODE_KIND.overflow ? OVERFLOW_BYTES : page.readUInt32LE(at + NODE.size);
      end = at + NODE.key + page.readUInt16LE(at + NODE.keySize) + (isLeaf ? size : 0);
      end += end % 2;
    }
    this.expect(end === page.length, number);
    return nodes;
  }

  private overflow(node: Buffer, size: number, newest: number): Buffer {
    const number = wide(node, 0);
    const span = wide(node, 16);
    this.expect(wide(node, 8) <= this.transaction, number);
    this.expect(PAGE.body + size <= span * this.pageSize, number);
    const pages = this.page(number, span, PAGE_KIND.overflow, newest);
    this.expect(pages.readUInt32LE(PAGE.span) === span, number);
    return pages.subarray(PAGE.body, PAGE.body + size);
  }

  /** A page that is newer than the one that leads to it comes from a copy made while a job wrote. */
  private page(number: number, span: number, kind: number, newest: number): Buffer {
    this.claim(number, span);
    if ((number + span) * this.pageSize > this.size) throw this.cutShort();
    const page = this.bytes(number * this.pageSize, span * this.pageSize);
    this.expect(
      wide(page, PAGE.number) === number &&
        page.readUInt16LE(PAGE.flags) === kind &&
        wide(page, PAGE.transaction) <= newest,
      number,
    );
    return page;
  }

  /** Each page has one use. */
  private claim(first: number, span: number): void {
    const seen = (this.seen ??= new Uint8Array(this.lastPage + 1));
    this.expect(first >= 2 && first + span <= seen.length, undefined);
    for (let page = first; page < first + span; page++) this.expect(seen[page]++ === 0, page);
  }

  private expect(holds: boolean, page: number | undefined): void {
    if (holds) return;
    const part = page === undefined ? 'a list of pages' : page < 2 ? 'the header' : `page ${page}`;
    throw new DamageError(this.folder, `${part} of data.mdb is not as it was written`);
  }

  private cutShort(): DamageError {
    const size = fstatSync(this.fd).size.toLocaleString('en');
    return new DamageError(
      this.folder,
      `data.mdb is cut off after ${size} bytes, as by a copy that did not finish`,
    );
  }
}

function wide(bytes: Buffer, at: number): number {
  return bytes.readUInt32LE(at) + bytes.readUInt32LE(at + 4) * 2 ** 32;
}

/** Undefined for an empty tree. */
function rootOf(record: Buffer): number | undefined {
  return record.readBigInt64LE(TREE.root) === -1n ? undefined : wide(record, TREE.root);
}

function compareBytes(a: Buffer, b: Buffer): number {
  return Buffer.compare(a, b);
}

function compareIntegers(a: Buffer, b: Buffer): number {
  return a.length === 8 && b.length === 8 ? wide(a, 0) - wide(b, 0) : NaN;
}
