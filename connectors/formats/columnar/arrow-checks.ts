import type * as Arrow from 'apache-arrow';
import { arrow } from '../../../src/batch/arrow/library.js';
import { viewOf } from '../../../src/util/bytes.js';
import { MAX_NESTING } from '../limits.js';

/*
 * The library loops and allocates by the counts that it reads, so one damaged count could hang the
 * process or exhaust its memory. These checks hold each count to the bytes that must back it.
 */

type Table = 'message' | 'footer' | 'schema' | 'field' | 'batch' | 'dictionary' | 'flat';

/** By slot, where Arrow's flatbuffer tables keep other tables, and lists of them. */
const TABLES: Record<Table, { one?: Record<number, Table>; many?: Record<number, Table> }> = {
  message: { many: { 4: 'flat' } },
  footer: { one: { 1: 'schema' }, many: { 2: 'flat', 3: 'flat', 4: 'flat' } },
  schema: { many: { 1: 'field', 2: 'flat' } },
  field: { many: { 5: 'field', 6: 'flat' } },
  batch: { many: { 1: 'flat', 2: 'flat', 4: 'flat' } },
  dictionary: { one: { 1: 'batch' } },
  flat: {},
};

/** A message has its kind of header in slot 1, and the header in slot 2. */
const HEADERS: readonly Table[] = ['flat', 'schema', 'dictionary', 'batch'];

/** Nulls and empty structs take no bytes, so they need a bound of their own. */
const MAX_EMPTY_ITEMS = 2 ** 24;

/** Returns the bytes of a message or a footer, unless it lists more than they can hold. */
export function checkMetadata(bytes: Uint8Array, root: 'message' | 'footer'): Uint8Array {
  const view = viewOf(bytes);
  const follow = (at: number): number => at + view.getInt32(at, true);
  let itemsLeft = bytes.length;
  const visit = (table: number, kind: Table, depth: number): void => {
    if (depth > MAX_NESTING) throw new Error('its columns nest too deeply');
    const slots = table - view.getInt32(table, true);
    const placeOf = (slot: number): number => {
      const entry = 4 + 2 * slot;
      const offset = entry < view.getInt16(slots, true) ? view.getInt16(slots + entry, true) : 0;
      return offset && table + offset;
    };
    const { one = {}, many = {} } = TABLES[kind];
    const header = kind === 'message' && placeOf(1) ? HEADERS[bytes[placeOf(1)]] : undefined;
    for (const [slot, child] of Object.entries(header ? { 2: header } : one)) {
      if (placeOf(+slot)) visit(follow(placeOf(+slot)), child, depth + 1);
    }
    for (const [slot, child] of Object.entries(many)) {
      if (!placeOf(+slot)) continue;
      const list = follow(placeOf(+slot));
      const count = view.getUint32(list, true);
      if ((itemsLeft -= count) < 0) throw new Error(`a ${root} lists more than it holds`);
      for (let i = 1; child !== 'flat' && i <= count; i++)
        visit(follow(list + 4 * i), child, depth + 1);
    }
  };
  visit(follow(0), root, 0);
  return bytes;
}

/** The batches of a stream share their dictionaries, which need checking only once. */
const checked = new WeakSet<Arrow.Data>();

/** Throws unless a column's buffers and children hold as many items as it claims. */
export function checkLengths(data: Arrow.Data): void {
  if (checked.has(data)) return;
  if (!(data.length >= 0 && data.length <= capacityOf(data))) {
    throw new Error('a column has fewer values than rows');
  }
  data.children.forEach(checkLengths);
  data.dictionary?.data.forEach(checkLengths);
  checked.add(data);
}

function capacityOf(data: Arrow.Data): number {
  const { DataType } = arrow();
  const { type, children, length, stride } = data;
  if (DataType.isUnion(type)) return (data.typeIds as Int8Array).length;
  const offsets = data.valueOffsets as ArrayLike<number | bigint> | undefined;
  const values = data.values as ArrayLike<unknown> | undefined;
  if (offsets) {
    if (length === 0 || length >= offsets.length) return 0;
    for (let row = 0; row < length; row++) if (offsets[row] > offsets[row + 1]) return 0;
    return offsets[0] >= 0 && offsets[length] <= (children[0] ?? values).length ? length : 0;
  }
  if (stride <= 0) return MAX_EMPTY_ITEMS;
  if (children.length > 0) return Math.min(...children.map((child) => child.length)) / stride;
  if (!values) return MAX_EMPTY_ITEMS;
  return DataType.isBool(type) ? 8 * values.length : values.length / stride;
}
