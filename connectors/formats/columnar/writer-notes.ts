// What pandas, Arrow and Spark say of a table in a file's metadata, beyond the format's own schema.

type Notes = ReadonlyMap<string, string | undefined>;

/** The field numbers and codes of Arrow's Message.fbs and Schema.fbs that lead to a duration's unit. */
const ARROW = { header: 2, fields: 1, name: 0, typeCode: 2, type: 3, unit: 0, duration: 18 };
const TICKS_PER_SECOND = [1, 1e3, 1e6, 1e9];

/** The columns that hold a pandas frame's index. */
export function pandasIndex(notes: Notes): string[] {
  const { index_columns: columns } = jsonIn(notes.get('pandas'));
  return Array.isArray(columns) ? columns.filter((name) => typeof name === 'string') : [];
}

/** The ticks in a second, by column, of the durations that Parquet stores as plain integers. */
export function durationUnits(notes: Notes): Map<string, number> {
  const units = new Map<string, number>();
  const { fields } = jsonIn(notes.get('org.apache.spark.sql.parquet.row.metadata'));
  for (const field of Array.isArray(fields) ? (fields as unknown[]) : []) {
    const { name, type } = Object(field) as Record<string, unknown>;
    if (typeof type === 'string' && /^interval (day|hour|minute|second)/.test(type))
      units.set(String(name), 1e6);
  }
  const schema = notes.get('ARROW:schema');
  if (schema) addArrowDurations(Buffer.from(schema, 'base64'), units);
  return units;
}

/** Reads the flatbuffer directly, since loading Arrow's library would slow the start of every read. */
function addArrowDurations(bytes: Buffer, units: Map<string, number>): void {
  const follow = (at: number): number => at + bytes.readUInt32LE(at);
  /** Where a table's field is, or 0 if it has its default. */
  const place = (table: number, field: number): number => {
    const layout = table - bytes.readInt32LE(table);
    const slot = 4 + 2 * field;
    const offset = slot < bytes.readUInt16LE(layout) ? bytes.readUInt16LE(layout + slot) : 0;
    return offset && table + offset;
  };
  try {
    const message = follow(bytes.readInt32LE(0) === -1 ? 8 : 4);
    const fields = follow(place(follow(place(message, ARROW.header)), ARROW.fields));
    for (let i = 0; i < bytes.readUInt32LE(fields); i++) {
      const field = follow(fields + 4 + 4 * i);
      if (bytes[place(field, ARROW.typeCode)] !== ARROW.duration) continue;
      const name = follow(place(field, ARROW.name));
      const unit = place(follow(place(field, ARROW.type)), ARROW.unit);
      units.set(
        bytes.toString('utf8', name + 4, name + 4 + bytes.readUInt32LE(name)),
        TICKS_PER_SECOND[unit ? bytes.readInt16LE(unit) : 1],
      );
    }
  } catch (cause) {
    throw new Error('the Arrow schema in its metadata is damaged', { cause });
  }
}

function jsonIn(text: string | undefined): Record<string, unknown> {
  try {
    return Object(JSON.parse(text ?? '{}')) as Record<string, unknown>;
  } catch {
    return {};
  }
}
