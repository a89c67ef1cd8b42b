import { mapAtPath } from '../../src/batch/find.js';
import { plainText } from '../../src/batch/json.js';
import { excerpt, type Fault } from './decoder.js';
import { isMissing, numeralOf } from './number.js';
import type { ColumnType, Schema } from './schema.js';
import { booleanOf } from './type-counts.js';
import { type DateOrder, parseTime } from './time.js';

/** Each gives undefined for text that is not of its type. */
const READERS: Record<ColumnType, (text: string, order: DateOrder | undefined) => unknown> = {
  text: (text) => text,
  number(text) {
    const numeral = numeralOf(text, 'plain');
    return numeral === undefined ? undefined : Number(numeral);
  },
  boolean(text) {
    const value = text === '0' || text === '1' ? Number(text) : booleanOf(text);
    return value === undefined ? undefined : Boolean(value);
  },
  time(text, order) {
    const time = parseTime(text, order);
    return Number.isNaN(time) ? undefined : new Date(time);
  },
};

/** Gives the values inside a column's cell the types that were named for their paths. */
export function typeNested(
  cell: unknown,
  column: string,
  schema: Schema,
): { value: unknown; fault?: Fault } {
  let value = cell;
  let fault: Fault | undefined;
  for (const [path, type] of schema.toldWithin(column)) {
    value = mapAtPath(value, path.slice(column.length + 1), (inner) => {
      const text = plainText(inner);
      if (inner === null || (type !== 'text' && isMissing(text))) return null;
      const typed = READERS[type](text, schema.dateOrder);
      if (typed !== undefined) return typed;
      fault ??= {
        code: `bad_${type}`,
        reason: `"${path}" holds ${type}s, but this record has ${excerpt(text)}. Mend the value, or read it with --types ${path}=text.`,
      };
      return null;
    });
  }
  return { value, fault };
}
