import type { Batch } from '../../../src/batch/batch.js';
import { type Column, valueAt } from '../../../src/batch/column.js';
import { plainText } from '../../../src/batch/json.js';
import { InputError } from '../../../src/errors.js';
import { crc32c } from '../../../src/util/crc32c.js';
import { isRecord } from '../../../src/util/objects.js';
import { ByteWriter } from '../encode/byte-writer.js';
import { formatOf, type Registry } from './registry.js';

/** What a field that we write may hold, besides null. `doubles` is a list, and `named` a map of them. */
export type Kind = 'double' | 'long' | 'boolean' | 'string' | 'time' | 'doubles' | 'named';

export interface WrittenField {
  readonly name: string;
  readonly kind: Kind;
}

/** A format's part in writing rows. Fields are only ever added, at the end. */
export interface RowFormat {
  readonly name: 'avro' | 'protobuf';
  schemaOf(fields: readonly WrittenField[]): string;
  /** The inverse, or undefined for a schema that `schemaOf` could not have made. */
  fieldsOf(schema: string): WrittenField[] | undefined;
  /** Appends what follows the schema's id. A field's value is undefined if it is missing. */
  write(out: ByteWriter, fields: readonly WrittenField[], values: readonly unknown[]): void;
}

/** Writes rows in Confluent's framing, and registers a new version of the schema when they need another field. */
export class SchemaEncoder {
  private readonly out = new ByteWriter();
  private fields: WrittenField[] = [];
  private id?: number;

  constructor(
    private readonly format: RowFormat,
    private readonly registry: Registry,
    private readonly subject: string,
  ) {}

  /** The bytes are valid until the next call. `ends` receives the offset after each row. */
  async encode(batch: Batch, ends: Int32Array): Promise<Uint8Array> {
    const known = this.fields.length;
    let rows = this.place(batch);
    if (this.id === undefined || this.fields.length > known) {
      // An earlier run or another worker may have added fields, which must keep their places.
      this.fields = await this.latestFields();
      rows = this.place(batch);
      const { name } = this.format;
      this.id = await this.registry.register(this.subject, name, this.format.schemaOf(this.fields));
    }
    const { out } = this;
    out.length = 0;
    rows.forEach((values, row) => {
      out.byte(0);
      out.reserve(4);
      out.length = out.bytes.writeInt32BE(this.id!, out.length);
      this.format.write(out, this.fields, values);
      ends[row] = out.length;
    });
    return out.written();
  }

  private async latestFields(): Promise<WrittenField[]> {
    const latest = await this.registry.bySubject(this.subject, 'latest');
    if (!latest) return [];
    const fields = formatOf(latest) === this.format.name && this.format.fieldsOf(latest.schema);
    if (fields) return fields;
    throw new InputError(
      `The subject ${this.subject} has a schema that Freshet did not write as ${this.format.name}. Write to another topic, or delete that subject.`,
    );
  }

  /** Each row's values by field. It adds the fields that are lacking. */
  private place(batch: Batch): unknown[][] {
    const rows = Array.from({ length: batch.numRows }, (): unknown[] => []);
    const bases = Array.from(batch.columns.keys(), (name) => fieldName(name, batch));
    for (const [k, column] of [...batch.columns.values()].entries()) {
      const base = bases[k];
      const places = new Map<Kind, number>();
      rows.forEach((values, row) => {
        const value = valueAt(column, row);
        if (value === null) return;
        const kind = kindOf(value, column);
        const isWhole = kind === 'double' && Number.isSafeInteger(value);
        const key = isWhole && this.prefersLong(base, column) ? 'long' : kind;
        if (!places.has(key)) places.set(key, this.fieldFor(base, key, bases));
        values[places.get(key)!] = key === 'string' ? plainText(value) : value;
      });
    }
    return rows;
  }

  /** Numbers are doubles, unless their column began with integers that a double cannot hold. */
  private prefersLong(base: string, column: Column): boolean {
    const field = this.fields.find(({ name }) => name === base);
    return field ? field.kind === 'long' : 'exact' in column && Boolean(column.exact?.size);
  }

  /** A value that its column's field cannot hold goes in one beside it, such as `id_long`, but never in one of the columns' `own`. */
  private fieldFor(base: string, kind: Kind, own: readonly string[]): number {
    for (let name = base; ; name += `_${kind}`) {
      if (name !== base && own.includes(name)) continue;
      const index = this.fields.findIndex((field) => field.name === name);
      if (index < 0) return this.fields.push({ name, kind }) - 1;
      if (this.fields[index].kind === kind) return index;
    }
  }
}

function kindOf(value: unknown, column: Column): Kind {
  const isNumber = (item: unknown): boolean => typeof item === 'number';
  if (typeof value === 'number') return 'double';
  if (typeof value === 'bigint') return BigInt.asIntN(64, value) === value ? 'long' : 'string';
  if (typeof value === 'boolean') return 'boolean';
  if (value instanceof Date) return 'time';
  if (column.kind !== 'vector') return 'string';
  return isRecord(value) && Object.values(value).every(isNumber) ? 'named' : 'doubles';
}

/** Both formats allow only ASCII letters, digits and underscores. Names that would be alike then get a checksum. */
function fieldName(column: string, { columns }: Batch): string {
  const plain = (name: string): string => name.replace(/\W/g, '_').replace(/^(?=\d|$)/, '_');
  const name = plain(column);
  const isShared =
    name !== column &&
    [...columns.keys()].some((other) => other !== column && plain(other) === name);
  return isShared ? `${name}_${(crc32c(Buffer.from(column)) >>> 0).toString(16)}` : name;
}
