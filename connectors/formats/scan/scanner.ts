// Most records of a stream are alike: the same keys or delimiters around plain values. The scanner
// decodes those in WebAssembly, a batch in one call. It judges nothing: a record with anything else in
// it is left to the general decoder, which alone types columns and rejects records.
import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import type { Spans } from '../../../src/batch/origin.js';
import { FreshetError, messageOf } from '../../../src/errors.js';
import { HASH_SEED } from '../dictionary.js';
import { MAX_RECORD_BYTES } from '../limits.js';
import { FIELD_BYTES, TEXT } from './assembly/codes.js';

/** What the regular records of a batch have in common. The numbers are those of assembly/codes.ts. */
export interface Template {
  /** A byte, or `JSON_SYNTAX`. */
  readonly delimiter: number;
  readonly decimalMark: number;
  /** The bytes before each cell, and then those after the last. */
  readonly separators: readonly Uint8Array[];
  readonly cells: readonly CellType[];
}

export interface CellType {
  readonly type: number;
  /** For `TIME`. See `NumericColumn.layout`. */
  readonly layout?: string;
}

/** A column's cells, by record. Those of irregular records are missing. */
export type ScannedCells = { readonly spans: Int32Array; readonly layout?: string } & (
  { readonly values: Float64Array } | { readonly codes: Int32Array; readonly texts: string[] }
);

export interface Scanned {
  /** By record: `IRREGULAR`, `SCANNED` or `PLAIN`. */
  readonly outcomes: Uint8Array;
  readonly columns: readonly ScannedCells[];
}

/** The exports of assembly/scan.ts, which describes their arguments. */
interface Exports {
  readonly memory: { readonly buffer: ArrayBuffer; grow(pages: number): number };
  freeMemory(): number;
  scan(...addressesAndSizes: number[]): void;
  categorize(...addressesAndSizes: number[]): number;
}

declare const WebAssembly: {
  Module: new (bytes: Uint8Array) => object;
  Instance: new (module: object) => { exports: Exports };
};

const PAGE_BYTES = 2 ** 16;
/** After each part of the memory, since a load may begin at its last byte. */
const PADDING = 48;

/** One for each thread. Nothing stays in its memory between calls. */
let instance: Exports | undefined;

function load(): Exports {
  try {
    const binary = readFileSync(createRequire(import.meta.url).resolve('#scanner'));
    return new WebAssembly.Instance(new WebAssembly.Module(binary)).exports;
  } catch (cause) {
    throw new FreshetError(
      `Cannot load the scanner of records: ${messageOf(cause)}. Run "npm run build".`,
      { cause },
    );
  }
}

/** Decodes those of the first `count` records that follow the template. They must be valid UTF-8. */
export function scan({ bytes, starts, ends }: Spans, count: number, template: Template): Scanned {
  const wasm = (instance ??= load());
  const { cells, separators } = template;
  let free = wasm.freeMemory();
  const reserve = (length: number): number => {
    const at = 16 * Math.ceil(free / 16);
    free = at + length + PADDING;
    return at;
  };
  const fields = separators.map((separator, cell) => ({
    separator: reserve(separator.length),
    layout: reserve(cells.at(cell)?.layout?.length ?? 0),
    values: reserve(8 * count),
    spans: reserve(8 * count),
  }));
  const slotCount = 2 ** Math.ceil(Math.log2(2 * count));
  const at = {
    fields: reserve(FIELD_BYTES * fields.length),
    input: reserve(bytes.length),
    starts: reserve(4 * count),
    ends: reserve(4 * count),
    outcomes: reserve(count),
    slots: reserve(4 * slotCount),
    entries: reserve(8 * count),
    list: reserve(bytes.length + 3 * count),
  };
  const lacking = free - wasm.memory.buffer.byteLength;
  if (lacking > 0) wasm.memory.grow(Math.ceil(lacking / PAGE_BYTES));

  const { buffer } = wasm.memory;
  const memory = Buffer.from(buffer);
  const words = new Int32Array(buffer);
  memory.set(bytes, at.input);
  memory.fill(0, at.input + bytes.length, at.input + bytes.length + PADDING);
  words.set(starts.subarray(0, count), at.starts / 4);
  words.set(ends.subarray(0, count), at.ends / 4);
  fields.forEach((field, cell) => {
    const { type = 0, layout = '' } = cells.at(cell) ?? {};
    memory.set(separators[cell], field.separator);
    memory.write(layout, field.layout, 'latin1');
    words.set(
      [
        type,
        field.separator,
        separators[cell].length,
        field.layout,
        layout.length,
        field.values,
        field.spans,
      ],
      (at.fields + FIELD_BYTES * cell) / 4,
    );
  });
  wasm.scan(
    at.input,
    at.starts,
    at.ends,
    count,
    MAX_RECORD_BYTES,
    at.fields,
    cells.length,
    template.delimiter,
    template.decimalMark,
    at.outcomes,
  );

  const columns = cells.map(({ type, layout }, cell): ScannedCells => {
    const field = fields[cell];
    const spans = words.slice(field.spans / 4, field.spans / 4 + 2 * count);
    if (type !== TEXT)
      return { spans, layout, values: new Float64Array(buffer, field.values, count).slice() };
    const end = wasm.categorize(
      at.input,
      field.spans,
      count,
      field.values,
      at.slots,
      slotCount,
      at.entries,
      at.list,
      HASH_SEED,
    );
    // One call makes all the strings, at a fraction of the cost of a call for each.
    const texts = JSON.parse(memory.toString('utf8', at.list, end)) as string[];
    return { spans, texts, codes: words.slice(field.values / 4, field.values / 4 + count) };
  });
  return { outcomes: new Uint8Array(buffer, at.outcomes, count).slice(), columns };
}
