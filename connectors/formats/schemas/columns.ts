import { jsonText } from '../../../src/batch/json.js';
import { isRecord } from '../../../src/util/objects.js';
import type { Decoder } from '../decoder.js';
import { MAX_COLUMNS } from '../limits.js';
import type { Schema } from '../schema.js';
import { BadValue, type Content, type ValueField } from './value-schema.js';

/** How a schema's records are written as JSON. */
interface Layout {
  /** For each field, its column's name and a colon. */
  readonly keys: readonly string[];
  /** The names of its fields and of their columns. */
  readonly own: ReadonlySet<string>;
  /** The members for the columns that it lacks and that have a default. */
  readonly rest: readonly (readonly [column: string, member: string])[];
}

/** What the schemas so far have said about the stream's columns. */
export interface Evolution {
  /** The column of each field name and alias: the name that the stream had first. */
  readonly columns: readonly (readonly [name: string, column: string])[];
  /** As JSON text, for records whose own schema lacks the column. */
  readonly defaults: readonly (readonly [column: string, json: string])[];
}

const keyOf = (column: string): string => `${JSON.stringify(column)}:`;

/** Gives the fields of each writer's schema their columns, as schemas add, drop and rename them. */
export class Columns {
  private readonly columns: Map<string, string>;
  private readonly defaults: Map<string, string>;
  private evolution?: Evolution;
  private layouts = new WeakMap<readonly ValueField[], Layout>();

  constructor(
    private readonly schema: Schema,
    private readonly json: Decoder,
    state: Evolution | undefined,
  ) {
    [this.columns, this.defaults] = [new Map(state?.columns), new Map(state?.defaults)];
  }

  snapshot(): Evolution {
    return (this.evolution ??= { columns: [...this.columns], defaults: [...this.defaults] });
  }

  /** Names only: a default must not reach a record sooner than it would have without a leader. */
  adopt({ columns }: Evolution): void {
    for (const [name, column] of columns) if (!this.columns.has(name)) this.name(name, column);
  }

  /** Whether writing it may change the stream's columns. */
  isNew({ fields }: Content): boolean {
    return fields !== undefined && !this.layouts.has(fields);
  }

  /** A row as a JSON object, under the names of the stream's columns. */
  asJson(content: Content): string {
    if ('value' in content && !isRecord(content.value)) throw new BadValue('it is not a record');
    const { fields } = content;
    if (!fields) return jsonText((content as { value: unknown }).value);
    const { keys, own, rest } = this.layouts.get(fields) ?? this.layOut(fields);
    if ('cells' in content) {
      const members = content.cells.map((cell, i) => keys[i] + cell);
      for (const [, member] of rest) members.push(member);
      return `{${members.join()}}`;
    }
    const value = content.value as Record<string, unknown>;
    const members = fields.map(({ name, type, fallback = 'null' }, i) => {
      if (!Object.hasOwn(value, name)) return keys[i] + fallback;
      return (
        keys[i] +
        jsonText(type.convert && value[name] !== null ? type.convert(value[name]) : value[name])
      );
    });
    for (const name of Object.keys(value))
      if (!own.has(name)) members.push(keyOf(name) + jsonText(value[name]));
    for (const [column, member] of rest) if (!Object.hasOwn(value, column)) members.push(member);
    return `{${members.join()}}`;
  }

  private layOut(fields: readonly ValueField[]): Layout {
    const { schema, defaults } = this;
    const names = this.columnsOf(fields);
    if (schema.size + names.filter((name) => !schema.has(name)).length > MAX_COLUMNS)
      throw new BadValue(`it would take the stream past the limit of ${MAX_COLUMNS} columns`);
    fields.forEach(({ name, aliases = [], type: { column: declared }, fallback }, i) => {
      const column = names[i];
      for (const each of [name, ...aliases]) {
        const isOther = each !== column && names.includes(each);
        if (!isOther && !this.columns.has(each)) this.name(each, column);
      }
      const field = schema.get(column);
      schema.set(field.type === 'unknown' ? { name: column, type: declared } : field);
      if (fallback !== undefined && !defaults.has(column) && this.fits(column, fallback)) {
        defaults.set(column, fallback);
        [this.layouts, this.evolution] = [new WeakMap(), undefined];
      }
    });
    const rest = [...defaults]
      .filter(([column]) => !names.includes(column))
      .map(([column, json]) => [column, keyOf(column) + json] as const);
    const own = new Set([...names, ...fields.map(({ name }) => name)]);
    const layout = { keys: names.map(keyOf), own, rest };
    this.layouts.set(fields, layout);
    return layout;
  }

  /** A field takes the column that its name or an alias has had, unless another field has it. */
  private columnsOf(fields: readonly ValueField[]): string[] {
    const taken = new Set(fields.map(({ name }) => name));
    const known = (name: string): string | undefined =>
      this.columns.get(name) ?? (this.schema.has(name) ? name : undefined);
    return fields.map(({ name, aliases = [] }) => {
      const column = [name, ...aliases]
        .map(known)
        .find((each) => each !== undefined && (each === name || !taken.has(each)));
      taken.add(column ?? name);
      return column ?? name;
    });
  }

  /** A default that its column cannot hold would cost every record that lacks the field. */
  private fits(column: string, json: string): boolean {
    const bytes = Buffer.from(`{${JSON.stringify(column)}:${json}}`);
    const raw = { bytes, starts: Int32Array.of(0), ends: Int32Array.of(bytes.length) };
    const trial = { source: '', unit: 'offset', positions: Float64Array.of(0), raw } as const;
    return this.json.decode(trial).rejected.length === 0;
  }

  private name(name: string, column: string): void {
    this.columns.set(name, column);
    this.evolution = undefined;
  }
}
