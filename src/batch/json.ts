import { UsageError } from '../errors.js';

const MAX_DEPTH = 1000;

/**
 * A cell as JSON text. Unlike `JSON.stringify` it takes whatever an object column may hold: bigints
 * keep their digits, bytes become base64, maps become objects, sets and typed arrays become lists.
 */
export function jsonText(value: unknown, depth = 0): string {
  if (typeof value === 'bigint') return value.toString();
  if (typeof value !== 'object' || value === null || value instanceof Date) {
    return JSON.stringify(value) ?? 'null';
  }
  if (depth > MAX_DEPTH) {
    throw new UsageError(
      `A cell contains itself or is nested more than ${MAX_DEPTH} levels deep, so it cannot be written as JSON. Drop or flatten its column.`,
    );
  }
  if (value instanceof Uint8Array) return `"${Buffer.from(value).toString('base64')}"`;
  if (Symbol.iterator in value && !(value instanceof Map)) {
    const items = Array.from(value as Iterable<unknown>, (item) => jsonText(item, depth + 1));
    return `[${items.join(',')}]`;
  }
  const entries: [unknown, unknown][] = value instanceof Map ? [...value] : Object.entries(value);
  const members = entries.map(
    ([key, item]) => `${JSON.stringify(plainText(key))}:${jsonText(item, depth + 1)}`,
  );
  return `{${members.join(',')}}`;
}

/** A cell for a place that holds only text: its JSON, without the quotes if that is a string. */
export function plainText(value: unknown): string {
  if (typeof value === 'string') return value;
  const json = jsonText(value);
  return json.startsWith('"') ? (JSON.parse(json) as string) : json;
}

const LONG_NUMBER = /(?:^|[\s:,[])-?\d{16}/;
const STRING_OR_NUMBER = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d[\d.e+-]*/gi;

/**
 * The value of a cell that a file declares to be JSON, with integers beyond 2^53 as bigints. Text
 * that is not JSON after all stays text, so that one such cell does not cost the file.
 */
export function jsonCell(text: string): unknown {
  try {
    const value: unknown = JSON.parse(text);
    if (!LONG_NUMBER.test(text)) return value;
    // Long integers pass through the parser as strings, under a mark that no input can foresee.
    const mark = crypto.randomUUID();
    const marked = text.replace(STRING_OR_NUMBER, (token) =>
      /^-?\d+$/.test(token) && !Number.isSafeInteger(Number(token)) ? `"${mark}${token}"` : token,
    );
    return JSON.parse(marked, (_, item: unknown) =>
      typeof item === 'string' && item.startsWith(mark) ? BigInt(item.slice(mark.length)) : item,
    );
  } catch {
    return text;
  }
}
