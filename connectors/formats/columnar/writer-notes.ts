// What pandas, Arrow and Spark say of a table in a file's metadata, beyond the format's own schema.
import { TICKS_PER_SECOND } from '../../../src/batch/arrow/numbers.js';
import { jsonObject } from '../../../src/util/objects.js';

type Notes = ReadonlyMap<string, string | undefined>;

/** The field numbers and codes of Arrow's Message.fbs and Schema.fbs that lead to a duration's unit. */
const ARROW = {
  header: 2,
  fields: 1,
  name: 0,
  typeCode: 2,
  type: 3,
  children: 5,
  unit: 0,
  duration: 18,
};

/** The columns that hold a pandas frame's index. */
export function pandasIndex(notes: Notes): string[] {
  const { index_columns: columns } = jsonObject(notes.get('pandas'));
  return Array.isArray(columns) ? columns.filter((name) => typeof name === 'string') : [];
}

/** For each leaf of a column in turn, the ticks in a second if it is a duration, or else 0. */
export type Ticks = readonly number[];

/** By column, the units of the durations that Parquet stores as plain integers. */
export function durationUnits(notes: Notes): Map<string, Ticks> {
  const units = new Map<string, Ticks>();
  const { fields } = jsonObject(notes.get('org.apache.spark.sql.parquet.row.metadata'));
  for (const field of Array.isArray(fields) ? (fields as unknown[]) : [])
    units.set(String((Object(field) as { name: unknown }).name), sparkTicks(field));
  const schema = notes.get('ARROW:schema');
  if (schema) addArrowDurations(Buffer.from(schema, 'base64'), units);
  return units;
}

/** Of a field, or of a type. */
function sparkTicks(part: unknown): Ticks {
  if (typeof part === 'string') return [/^interval (day|hour|minute|second)/.test(part) ? 1e6 : 0];
  const { type, fields, elementType, keyType, valueType, sqlType } = Object(part) as Record<
    string,
    unknown
  >;
  const inner = [fields, elementType, keyType, valueType, sqlType].flat().filter(Boolean);
  return (inner.length > 0 ? inner : type ? [type] : []).flatMap(sparkTicks);
}

/** Reads the flatbuffer directly, since loading Arrow's library would slow the start of every read. */
function addArrowDurations(bytes: Buffer, units: Map<string, Ticks>): void {
  const follow = (at: number): number => at + bytes.readUInt32LE(at);
  /** Where a table's field is, or 0 if it has its default. */
  const place = (table: number, field: number): number => {
    const layout = table - bytes.readInt32LE(table);
    const slot = 4 + 2 * field;
    const offset = slot < bytes.readUInt16LE(layout) ? bytes.readUInt16LE(layout + slot) : 0;
    return offset && table + offset;
  };
  // Damaged offsets could lead to one field ever again.
  let budget = bytes.length;
  const fieldsAt = (at: number): number[] => {
    const list = at && follow(at);
    const length = list && bytes.readUInt32LE(list);
    if ((budget -= length) < 0) throw new Error('it has too many fields');
    return Array.from({ length }, (_, i) => follow(list + 4 + 4 * i));
  };
  const ticksOf = (field: number): Ticks => {
    const children = fieldsAt(place(field, ARROW.children));
    if (children.length > 0) return children.flatMap(ticksOf);
    if (bytes[place(field, ARROW.typeCode)] !== ARROW.duration) return [0];
    const unit = place(follow(place(field, ARROW.type)), ARROW.unit);
    return [TICKS_PER_SECOND[unit ? bytes.readInt16LE(unit) : 1]];
  };
  try {
    const message = follow(bytes.readInt32LE(0) === -1 ? 8 : 4);
    for (const field of fieldsAt(place(follow(place(message, ARROW.header)), ARROW.fields))) {
      const ticks = ticksOf(field);
      if (!ticks.some(Boolean)) continue;
      const name = follow(place(field, ARROW.name));
      units.set(bytes.toString('utf8', name + 4, name + 4 + bytes.readUInt32LE(name)), ticks);
    }
  } catch (cause) {
    throw new Error('the Arrow schema in its metadata is damaged', { cause });
  }
}
