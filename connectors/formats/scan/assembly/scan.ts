// Decodes the records that follow one template, 16 bytes at a time. ../scanner.ts lays out the memory,
// with zeros after the input, which stop every search, and room for loads that run past an end.
import {
  BOOLEAN,
  FIELD_BYTES,
  IRREGULAR,
  JSON_SYNTAX,
  NUMBER,
  PLAIN,
  SCANNED,
  TEXT,
  TIME,
} from './codes';
import { booleanAt, numberAt, timeAt } from './numbers';

const QUOTE: u8 = 0x22;
const SPACE: u8 = 0x20;
/** The bytes of "null". */
const NULL: u32 = 0x6c6c756e;
/** 2 ** 64 over the golden ratio, which spreads a hash's bits. */
const GOLDEN: u64 = ((<u64>0x9e3779b9) << 32) | 0x7f4a7c15;

/** A cell of the template, and the bytes before it. One more field holds the bytes that end a record. */
@unmanaged
class Field {
  type: i32;
  prefix: usize;
  prefixLength: i32;
  /** For `TIME`. */
  layout: usize;
  layoutLength: i32;
  /** By record: a float64, and a start and an end within the input. */
  values: usize;
  spans: usize;
}

export function freeMemory(): usize {
  return __heap_base;
}

function isSame(a: usize, b: usize, length: i32): bool {
  for (; length > 16; length -= 16, a += 16, b += 16)
    if (v128.any_true(v128.xor(v128.load(a), v128.load(b)))) return false;
  return (i8x16.bitmask(i8x16.ne(v128.load(a), v128.load(b))) & ((1 << length) - 1)) === 0;
}

function equalTo(bytes: v128, byte: i32): v128 {
  return i8x16.eq(bytes, i8x16.splat(<i8>byte));
}

/** The first quote, backslash, control character, `a` or `b` from `at` on. */
function stopFrom(at: usize, a: i32, b: i32): usize {
  let found = 0;
  for (; !found; at += 16) {
    const bytes = v128.load(at);
    const special = v128.or(
      i8x16.lt_u(bytes, i8x16.splat(SPACE)),
      v128.or(equalTo(bytes, QUOTE), equalTo(bytes, 0x5c)),
    );
    found = i8x16.bitmask(v128.or(special, v128.or(equalTo(bytes, a), equalTo(bytes, b))));
  }
  return at - 16 + ctz(found);
}

/** Whether a row has a comma or a semicolon within a cell, for which a sink adds quotes. */
function hasOtherDelimiter(at: usize, end: usize, delimiter: i32): bool {
  for (; at < end; at += 16) {
    const bytes = v128.load(at);
    const found = i8x16.bitmask(
      v128.andnot(v128.or(equalTo(bytes, 0x2c), equalTo(bytes, 0x3b)), equalTo(bytes, delimiter)),
    );
    if (found) return at + ctz(found) < end;
  }
  return false;
}

/** Whether a sink may take text for a formula (`=+-@`), or find white space beyond ASCII at its ends. */
function mayNeedEscape(first: u8, last: u8): bool {
  return (
    (first | last) >= 0x80 || first === 0x3d || first === 0x2b || first === 0x2d || first === 0x40
  );
}

function scanRecord(
  input: usize,
  first: usize,
  limit: usize,
  record: usize,
  fields: usize,
  last: usize,
  delimiter: i32,
  mark: u32,
): i32 {
  const isJson = delimiter === JSON_SYNTAX;
  let isPlain = !isJson;
  let at = first;
  for (let next = fields; ; next += FIELD_BYTES) {
    const field = changetype<Field>(next);
    const prefix = field.prefix;
    const prefixLength = field.prefixLength;
    if (!inline.always(isSame(at, prefix, prefixLength))) return IRREGULAR;
    at += prefixLength;
    if (next === last) break;
    if (at > limit) return IRREGULAR;

    const isQuoted = at < limit && load<u8>(at) === QUOTE;
    const strict = isJson && !isQuoted;
    const start = at + <usize>isQuoted;
    let end: usize;
    if (isQuoted) {
      end = inline.always(stopFrom(start, QUOTE, QUOTE));
      if (end >= limit || load<u8>(end) !== QUOTE) return IRREGULAR;
      at = end + 1;
      isPlain = false;
    } else if (isJson) {
      end = at = min(limit, inline.always(stopFrom(start, 0x2c, 0x7d)));
      if (end === start) return IRREGULAR;
      if (load<u32>(start) === NULL && end === start + 4) end = start;
    } else {
      end = at = min(limit, inline.always(stopFrom(start, delimiter, delimiter)));
      if (end > start && (load<u8>(start) === SPACE || load<u8>(end - 1) === SPACE))
        return IRREGULAR;
    }
    store<i32>(field.spans + 8 * record, start - input);
    store<i32>(field.spans + 8 * record, end - input, 4);

    let value: f64 = NaN;
    if (end > start) {
      const type = field.type;
      if (type === TEXT) {
        if (strict && !isJsonScalar(start, end)) return IRREGULAR;
        if (isPlain && mayNeedEscape(load<u8>(start), load<u8>(end - 1))) isPlain = false;
        continue;
      }
      if (type === NUMBER) value = inline.always(numberAt(start, end, mark, strict));
      else if (type === BOOLEAN) value = inline.always(booleanAt(start, end, strict));
      else if (type === TIME && !strict && <i32>(end - start) === field.layoutLength)
        value = timeAt(start, field.layoutLength, field.layout);
      if (isNaN(value)) return IRREGULAR;
    }
    store<f64>(field.values + 8 * record, value);
  }
  if (at !== limit) return IRREGULAR;
  return isPlain && !hasOtherDelimiter(first, limit, delimiter) ? PLAIN : SCANNED;
}

function isJsonScalar(start: usize, end: usize): bool {
  return !isNaN(numberAt(start, end, 0x2e, true)) || !isNaN(booleanAt(start, end, true));
}

/** Fills each field's values and spans, and `outcomes`. An irregular record's cells are missing. */
export function scan(
  input: usize,
  starts: usize,
  ends: usize,
  count: usize,
  maxLength: i32,
  fields: usize,
  width: usize,
  delimiter: i32,
  mark: u32,
  outcomes: usize,
): void {
  const last = fields + width * FIELD_BYTES;
  for (let record: usize = 0; record < count; record++) {
    const start = load<i32>(starts + 4 * record);
    const end = load<i32>(ends + 4 * record);
    let outcome = IRREGULAR;
    if (start >= 0 && end > start && end - start <= maxLength)
      outcome = scanRecord(
        input,
        input + start,
        input + end,
        record,
        fields,
        last,
        delimiter,
        mark,
      );
    store<u8>(outcomes + record, outcome);
    if (outcome !== IRREGULAR) continue;
    for (let next = fields; next < last; next += FIELD_BYTES) {
      store<f64>(changetype<Field>(next).values + 8 * record, NaN);
      store<i64>(changetype<Field>(next).spans + 8 * record, 0);
    }
  }
}

function hashOf(at: usize, length: i32, seed: u64): u32 {
  let hash = seed ^ (<u64>length);
  for (; length > 8; length -= 8, at += 8) {
    hash = (hash ^ load<u64>(at)) * GOLDEN;
    hash ^= hash >> 29;
  }
  hash = (hash ^ (load<u64>(at) & ((<u64>-1) >> (64 - 8 * <u64>length)))) * GOLDEN;
  return <u32>(((hash ^ (hash >> 32)) * GOLDEN) >> 32);
}

/**
 * Gives each span a code, counting from 0 in order of first appearance, or -1 if it is empty. Writes
 * the distinct texts to `list` as a JSON array, which needs no escapes, and returns where that ends.
 * `slots` is a hash table of `size` int32s: a power of two, above `count`. `entries` has room for
 * two int32s for each span.
 */
export function categorize(
  input: usize,
  spans: usize,
  count: usize,
  codes: usize,
  slots: usize,
  size: u32,
  entries: usize,
  list: usize,
  seed: i32,
): usize {
  memory.fill(slots, 0, 4 * size);
  store<u8>(list, 0x5b);
  let to = list + 1;
  let distinct = 0;
  for (let record: usize = 0; record < count; record++) {
    const start = input + load<i32>(spans + 8 * record);
    const length = <i32>(input + load<i32>(spans + 8 * record, 4) - start);
    // A slot holds a code plus 1. An entry holds where its text is in the list, and its length.
    let held = 0;
    if (length > 0) {
      let slot = inline.always(hashOf(start, length, <u64>seed * GOLDEN)) & (size - 1);
      for (; (held = load<i32>(slots + 4 * slot)) !== 0; slot = (slot + 1) & (size - 1)) {
        const entry = entries + 8 * (held - 1);
        if (
          load<i32>(entry, 4) === length &&
          inline.always(isSame(load<usize>(entry), start, length))
        )
          break;
      }
      if (held === 0) {
        if (distinct > 0) store<u8>(to++, 0x2c);
        store<u8>(to++, QUOTE);
        store<usize>(entries + 8 * distinct, to);
        store<i32>(entries + 8 * distinct, length, 4);
        for (let i = 0; i < length; i += 16) v128.store(to + i, v128.load(start + i));
        to += length;
        store<u8>(to++, QUOTE);
        store<i32>(slots + 4 * slot, (held = ++distinct));
      }
    }
    store<i32>(codes + 4 * record, held - 1);
  }
  store<u8>(to, 0x5d);
  return to + 1;
}
