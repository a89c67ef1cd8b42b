import type { Column, NumericColumn, TextColumn } from './column.js';
import { valueAt } from './column.js';

/**
 * Decodes a dictionary: row `r` of the result is entry `codes[r]`, or is missing if that is -1. The
 * result shares no array with `entries` and holds no unused text, so it is cheap to post to a
 * thread however large the dictionary is. Vectors come back as objects.
 */
export function lookUp(entries: Column, codes: Int32Array): Column {
  switch (entries.kind) {
    case 'text':
      return lookUpText(entries, codes);
    case 'number':
    case 'boolean':
    case 'time':
      return lookUpNumbers(entries, codes);
    default:
      return {
        kind: 'object',
        values: Array.from(codes, (code) => (code < 0 ? null : valueAt(entries, code))),
      };
  }
}

function lookUpNumbers(entries: NumericColumn, codes: Int32Array): NumericColumn {
  const from = entries.values;
  const values = new Float64Array(codes.length);
  for (let row = 0; row < codes.length; row++) {
    values[row] = codes[row] < 0 ? NaN : from[codes[row]];
  }
  const exact = new Map<number, bigint>();
  for (let row = 0; entries.exact && row < codes.length; row++) {
    const value = entries.exact.get(codes[row]);
    if (value !== undefined) exact.set(row, value);
  }
  return { kind: entries.kind, values, ...(exact.size > 0 && { exact }) };
}

function lookUpText(entries: TextColumn, codes: Int32Array): TextColumn {
  // Holds each new code plus one, so that 0 means not seen.
  const renumbered = new Int32Array(entries.dictionary.length);
  const dictionary: string[] = [];
  const result = new Int32Array(codes.length);
  for (let row = 0; row < codes.length; row++) {
    const code = codes[row] < 0 ? -1 : entries.codes[codes[row]];
    if (code < 0) result[row] = -1;
    else result[row] = (renumbered[code] ||= dictionary.push(entries.dictionary[code])) - 1;
  }
  return { kind: 'text', codes: result, dictionary };
}
