import { mapAtPath } from '../../src/batch/find.js';
import { plainText } from '../../src/batch/json.js';
import { excerpt, type Fault } from './decoder.js';
import { numeralIn } from './number.js';
import type { ColumnType, Field, Schema } from './schema.js';
import { booleanOf } from './type-counts.js';
import { parseTime } from './time.js';

/** Each gives undefined for text that is not of its type. */
const READERS: Record<ColumnType, (text: string, field: Field, schema: Schema) => unknown> = {
  text: (text) => text,
  number(text, field, schema) {
    const numeral = numeralIn(text, field, 'plain', schema);
    return numeral === undefined ? undefined : Number(numeral);
  },
  boolean(text) {
    const value = text === '0' || text === '1' ? Number(text) : booleanOf(text);
    return value === undefined ? undefined : Boolean(value);
  },
  time(text, _, schema) {
    const time = parseTime(text, schema.dateOrder);
    return Number.isNaN(time) ? undefined : new Date(time);
  },
};

/** Gives the values at some paths inside a column's cell their types. */
export function typeNested(
  cell: unknown,
  column: string,
  paths: readonly Field[],
  schema: Schema,
): { value: unknown; fault?: Fault } {
  let value = cell;
  let fault: Fault | undefined;
  for (const field of paths) {
    const { name: path } = field;
    const type = field.type as ColumnType;
    value = mapAtPath(value, path.slice(column.length + 1), (inner) => {
      const text = plainText(inner);
      if (inner === null || ((type !== 'text' || schema.missing.told) && schema.missing.has(text)))
        return null;
      if (type === 'number' && ['number', 'bigint'].includes(typeof inner)) return inner;
      const typed = READERS[type](text, field, schema);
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
