import fc from 'fast-check';
import { expect, test } from 'vitest';
import { CellDecoder } from '../../../connectors/formats/cell-decoder.js';
import { CsvParser } from '../../../connectors/formats/csv-parser.js';
import type { Decoder, RawRecords } from '../../../connectors/formats/decoder.js';
import { csvEncoder } from '../../../connectors/formats/encode/csv.js';
import { JsonLinesEncoder } from '../../../connectors/formats/encode/jsonl.js';
import { jsonDecoder } from '../../../connectors/formats/json-parser.js';
import { IRREGULAR, JSON_SYNTAX, NUMBER } from '../../../connectors/formats/scan/assembly/codes.js';
import { scan } from '../../../connectors/formats/scan/scanner.js';
import { Schema } from '../../../connectors/formats/schema.js';
import { Batch } from '../../../src/batch/batch.js';
import { writtenText } from '../../../src/batch/written.js';
import { silentLogger as log } from '../../../src/log.js';
import { Random } from '../../../src/util/random.js';

/** With nothing between them, as a topic's values are. */
function recordsOf(lines: readonly string[], first = 0): RawRecords {
  let end = 0;
  const ends = Int32Array.from(lines, (line) => (end += Buffer.byteLength(line)));
  const starts = ends.map((_, i) => (i === 0 ? 0 : ends[i - 1]));
  const positions = Float64Array.from(lines, (_, i) => first + i);
  return {
    source: 'test',
    unit: 'line',
    positions,
    raw: { bytes: Buffer.from(lines.join('')), starts, ends },
  };
}

const NAMES = ['n', 'text', 'at', 'flag', 'late'];
const types = { n: 'number', text: 'text', at: 'time', flag: 'boolean' } as const;

/** All that can be seen of the records, decoded `size` at a time. One alone never meets the scanner. */
function outcomeOf(
  decoder: Decoder,
  lines: readonly string[],
  size: number,
  delimiter: ',' | '\t',
) {
  const written = { length: 0, read: () => Promise.resolve(Uint8Array.of()) };
  const csv = csvEncoder(delimiter, { name: 'out', log, state: { header: NAMES }, written });
  const jsonl = new JsonLinesEncoder();
  const seen = { rows: [] as unknown[], rejected: [] as unknown[], csv: '', byValue: '' };
  for (let first = 0; first < lines.length; first += size) {
    const { batch, rejected } = decoder.decode(recordsOf(lines.slice(first, first + size), first));
    seen.rejected.push(...rejected);
    const spelled = NAMES.map((name) => writtenText(batch, name));
    seen.rows.push(
      ...batch.rows().map((row, i) => NAMES.map((name, k) => [row[name] ?? null, spelled[k](i)])),
    );
    for (const column of batch.columns.values())
      if (column.kind === 'text')
        expect(new Set(column.dictionary).size).toBe(column.dictionary.length);
    if (batch.numRows === 0) continue;
    seen.csv += Buffer.from(
      csv.encode(new Batch({ ...batch, origin: { ...batch.origin!, verbatim: true } })),
    ).toString();
    const times = batch.select(['at']);
    seen.byValue += Buffer.from(jsonl.encode(times)).toString().replaceAll('{}', '{"at":null}');
  }
  return seen;
}

const ODD = [
  ...'|NA|null|nul|NaN|-|+5|05|-0|1.|.5|1,5|1e5|1E-7|1e|1e400|9007199254740993|0.30000000000000004'.split(
    '|',
  ),
  ...'TRUE|False|truex|0|1|2|=1+1|@a|a;b|a,b| a|a |\u00a0a|é|"|a"b|""|a\\b|\\u0041|\t|}|[1]|{"a":1}'.split(
    '|',
  ),
  ...'2024-02-29|2023-02-29|0000-01-01|2024/01/31 23:59|2024-01-31T24:00:00Z|2016-12-31T23:59:60Z|31 Jan 2024'.split(
    '|',
  ),
];
const TIME_STYLES: ((iso: string) => string)[] = [
  (iso) => iso,
  (iso) => iso.slice(0, 10),
  (iso) => `${iso.slice(0, 19)}Z`,
  (iso) => iso.slice(0, 16).replace('T', ' ').replaceAll('-', '/'),
  (iso) => iso.replace('Z', '+02:00'),
];

/** Rows of cells, about one in twelve of them odd. */
function cellsOf(random: Random): string[][] {
  const below = (count: number) => Math.floor(random.next() * count);
  const style = TIME_STYLES[below(TIME_STYLES.length)];
  return Array.from({ length: 96 }, (_, row) =>
    [
      String((below(2e5) - 1e5) / 10 ** below(4)),
      `${'city'.repeat(below(6))}${below(4)}`,
      style(new Date(below(8e12) - 2e12).toISOString()),
      String(below(2) === 0),
      row < 60 ? '' : String(below(9)),
    ].map((cell) => (below(12) === 0 ? ODD[below(ODD.length)] : cell)),
  );
}

test.each([',', ';', '\t'])(
  'CSV split by %j reads and is written the same with the scanner as without',
  (delimiter) => {
    for (let seed = 1; seed <= 30; seed++) {
      const random = new Random(seed);
      const quoted = (cell: string) => (random.next() < 0.05 ? `"${cell}"` : cell);
      const lines = cellsOf(random).map((cells) => cells.map(quoted).join(delimiter));
      const numbers = delimiter === ';' ? ',' : '.';
      const [scanned, general] = [48, 1].map((size) => {
        const decoder = new CellDecoder(
          new CsvParser({ delimiter, numbers, names: NAMES }),
          new Schema({ types }, log),
        );
        return outcomeOf(decoder, lines, size, delimiter === '\t' ? '\t' : ',');
      });
      expect(scanned).toEqual(general);
    }
  },
);

test.each(['', ' '])('JSON spaced by %j reads the same with the scanner as without', (space) => {
  for (let seed = 1; seed <= 40; seed++) {
    const random = new Random(seed);
    const lines = cellsOf(random).map((cells) => {
      const members = cells.map((cell, k) => {
        const isString = (k === 1 || k === 2) !== random.next() < 0.04;
        return `"${NAMES[k]}":${space}${isString ? `"${cell}"` : cell || 'null'}`;
      });
      if (random.next() < 0.05) members.splice(1, 1);
      if (random.next() < 0.05) members.reverse();
      const line = `{${members.join(`,${space}`)}}`;
      return random.next() < 0.05 ? line.slice(0, random.next() * line.length) : line;
    });
    const [scanned, general] = [48, 1].map((size) =>
      outcomeOf(jsonDecoder(new Schema({ types }, log)), lines, size, ','),
    );
    expect(scanned).toEqual(general);
  }
});

test('plain rows of CSV are marked for copying, and their times need no strings', () => {
  const lines = Array.from(
    { length: 40 },
    (_, i) => `${i},${i === 5 ? '=A1' : 'x'},2024-01-31 10:${10 + i},true,`,
  );
  const decoder = new CellDecoder(
    new CsvParser({ delimiter: ',', numbers: '.', names: NAMES }),
    new Schema({ types }, log),
  );
  decoder.sample(recordsOf(lines));
  const { batch } = decoder.decode(recordsOf(lines));
  expect([...batch.origin!.csvRows!.plain]).toEqual(lines.map((_, i) => Number(i !== 5)));
  expect(batch.column('at')).toEqual({
    kind: 'time',
    values: expect.any(Float64Array),
    layout: '0000-00-00 00:00',
  });
});

test('the scanner reads nearly every numeral of up to 19 digits, and to the bit', () => {
  const digits = fc.bigInt(1n, 10n ** 19n - 1n).map(String);
  const numeral = fc.oneof(
    fc
      .tuple(digits, fc.integer({ min: 1, max: 15 }))
      .map(([text, point]) => `${text.slice(0, point)}.${text.slice(point) || 0}`),
    fc.tuple(digits, fc.integer({ min: 4, max: 22 })).map(([text, power]) => `${text}e-${power}`),
    fc.integer({ min: 1, max: 2 ** 30 }).map((n) => String(-n / 7919)),
    // Halfway between two doubles.
    fc.integer({ min: 0, max: 2 ** 30 }).map((n) => `${2 ** 52 + n}.5`),
  );
  const lines = fc.sample(numeral, { numRuns: 20_000, seed: 1, unbiased: true });
  const none = Uint8Array.of();
  const template = {
    delimiter: 0x2c,
    decimalMark: 0x2e,
    separators: [none, none],
    cells: [{ type: NUMBER }],
  };
  const { outcomes, columns } = scan(recordsOf(lines).raw, lines.length, template);
  const { values } = columns[0] as { values: Float64Array };
  expect(
    lines.filter((line, i) => outcomes[i] !== IRREGULAR && values[i] !== Number(line)),
  ).toEqual([]);
  expect(
    lines.filter((line, i) => outcomes[i] === IRREGULAR && !line.endsWith('.5')).length,
  ).toBeLessThan(20);
});

test.each([
  [0x2c, /^-?\d+(\.\d+)?$/],
  [JSON_SYNTAX, /^-?(0|[1-9]\d*)(\.\d+)?$/],
])(
  'with the delimiter %i, it reads just the short cells that are numerals',
  (delimiter, grammar) => {
    const random = new Random(1);
    const alphabet = '00123456789..-/:é';
    const lines = Array.from({ length: 10_000 }, () =>
      Array.from({ length: 1 + random.below(10) }, () => alphabet[random.below(17)]).join(''),
    );
    const none = Uint8Array.of();
    const cells = [{ type: NUMBER }];
    const template = { delimiter, decimalMark: 0x2e, separators: [none, none], cells };
    const { outcomes, columns } = scan(recordsOf(lines).raw, lines.length, template);
    expect(lines.map((_, i) => (outcomes[i] === IRREGULAR ? null : columns[0].values[i]))).toEqual(
      lines.map((line) => (grammar.test(line) ? Number(line) : null)),
    );
  },
);
