import { readFileSync, writeFileSync } from 'node:fs';
import fc from 'fast-check';
import { parquetMetadata } from 'hyparquet';
import { expect, test } from 'vitest';
import { durationUnits } from '../../../connectors/formats/columnar/writer-notes.js';
import { MAX_RECORD_BYTES } from '../../../connectors/formats/limits.js';
import { InputError } from '../../../src/errors.js';
import { fileOf, linesOf, readAll, readText } from '../reading.js';
import { workbookOf } from './workbooks.js';

const PIECES = [
  ...'{}[]",:\\ \n\n\n\r\t\x00\xff\xc3.-e#',
  '1',
  '23',
  'a',
  '"a":',
  '{"a":1}',
  'null',
  ..."'|?$%(",
];
const noise = fc.array(fc.constantFrom(...PIECES), { maxLength: 60, size: 'max' });

/** Set it higher for a longer search. */
const RUNS = Number(process.env.FRESHET_FUZZ_RUNS ?? 120);

const STARTS = {
  csv: `a,b\n${linesOf(60, (i) => `${i},x`)}`,
  jsonl: linesOf(60, (i) => `{"a":${i}}`),
  json: `[${linesOf(60, (i) => `{"a":${i}},`)}`,
  libsvm: linesOf(60, (i) => `1 ${i}:1`),
  vw: linesOf(60, (i) => `1 |a x:${i}`),
  arff: `@relation r\n@attribute a real\n@attribute b string\n@data\n${linesOf(60, (i) => `${i},x`)}`,
};

test.each(Object.entries(STARTS))(
  'noise in %s loses no record, wherever reading is cut',
  async (format, start) => {
    const path = fileOf(`a.${format}`, '');
    const options = { encoding: 'utf-8' };
    await fc.assert(
      fc.asyncProperty(noise, fc.nat(5), async (pieces, cut) => {
        const text = start + pieces.join('');
        writeFileSync(path, text, 'latin1');
        const whole = await readAll(path, options);
        const records = [...whole.rejected.map(({ record }) => record)];
        for (const { origin } of whole.chunks.map(({ batch }) => batch)) {
          const { bytes, starts, ends } = origin?.records.raw ?? {};
          for (const row of origin?.rows ?? [])
            records.push(bytes!.slice(starts![row], ends![row]));
        }
        const kept = Buffer.concat(records).toString('latin1');
        const uncommented = (all: string) =>
          format === 'libsvm'
            ? all.replace(/^\s*#[^\n]*/gm, '')
            : format === 'arff'
              ? all.replace(/^\s*%[^\n]*/gm, '')
              : all;
        const digits = (all: string) => all.replace(/\D/g, '').length;
        expect(digits(kept)).toBe(digits(uncommented(text.replaceAll('\r', ' '))));

        const head = await readAll(path, { ...options, limit: 60 + cut });
        const rest = await readAll(path, options, head.position);
        expect([...head.places, ...rest.places]).toEqual(whole.places);
        expect([...head.rejected, ...rest.rejected]).toEqual(whole.rejected);
        expect(rest.position?.schema).toEqual(whole.position?.schema);
      }),
      { seed: 6, numRuns: RUNS },
    );
  },
);

test.each([
  [
    'a.arff',
    `@relation r\n@attribute a {x,'y z'}\n@attribute b date "yyyy-MM-dd'T'HH"\n@data\nx,2024-01-01T05\n{0 'y z'},{2}\n`,
  ],
  ['a.csv', 'Title\n\na;b;c\n"4,50 €";01:30;"x\ny"\n(3,00 €);?;z\n'],
  ['a.jsonl', '{"o":{"a":"$4.50","b":{"c":"1.5"}}}\n{"o":{"a":"?","b":[1]}}\n'],
  ['a.vw', "1 2 'tag |a:2 x:3 y |b z\n"],
  [
    'a.xlsx',
    workbookOf([
      ['a', 'b'],
      [1, 'x'],
      [2, 'y'],
    ]),
  ],
  ['a.parquet', readFileSync(new URL('written/pandas.parquet', import.meta.url))],
])(
  'damage anywhere in %s gives rows, dead letters or a refusal that names the file',
  async (name, content) => {
    const path = fileOf(name, '');
    const edits = fc.array(fc.tuple(fc.nat(content.length - 1), fc.constantFrom(...PIECES)), {
      minLength: 1,
      maxLength: 4,
    });
    await fc.assert(
      fc.asyncProperty(edits, async (changes) => {
        const bytes = Buffer.from(content);
        for (const [at, piece] of changes) bytes.write(piece, at, 'latin1');
        writeFileSync(path, bytes);
        const outcome = await readAll(path).catch((error: Error) => error);
        if (outcome instanceof Error) expect(outcome).toEqual(expect.any(InputError));
        if (outcome instanceof Error) expect(outcome.message).toContain(name);
        else expect(outcome.rows.length + outcome.rejected.length).toBeLessThan(12);
      }),
      { seed: 17, numRuns: RUNS / 2 },
    );
  },
);

test.each([
  ['a.jsonl', '{"a":"x"}\n{"a":"LONG"}\n{"a":"y"}\n', [1, 3]],
  ['a.json', '[{"a":"x"},{"a":"LONG"},{"a":"y"}]', [1, 3]],
  ['a.csv', 'a\nx\nLONG\ny\n', [2, 4]],
])('an over-long record in %s is one dead letter', async (name, text, places) => {
  for (const length of [MAX_RECORD_BYTES + 1, 2.5 * MAX_RECORD_BYTES]) {
    const read = await readText(name, text.replace('LONG', 'z'.repeat(length)));
    expect(read).toMatchObject({ rows: [{ a: 'x' }, { a: 'y' }], places });
    expect(read.faults).toEqual([`${places[0] + 1} too_long`]);
    expect(read.rejected[0].record.length).toBe(2 ** 16);
  }
});

test("damage to the Arrow schema in a Parquet file's footer gives units or a refusal", () => {
  const file = new Uint8Array(readFileSync(new URL('written/nested.parquet', import.meta.url)));
  const [{ key, value }] = parquetMetadata(file.buffer).key_value_metadata!;
  const whole = Buffer.from(value!, 'base64');
  const edits = fc.array(fc.tuple(fc.nat(whole.length - 1), fc.nat(255)), { minLength: 1 });
  fc.assert(
    fc.property(edits, (changes) => {
      const bytes = Buffer.from(whole);
      for (const [at, byte] of changes) bytes[at] = byte;
      let leaves = 0;
      try {
        leaves = [...durationUnits(new Map([[key, bytes.toString('base64')]])).values()].flat()
          .length;
      } catch (error) {
        expect(String(error)).toContain('is damaged');
      }
      expect(leaves).toBeLessThanOrEqual(whole.length);
    }),
    { seed: 21, numRuns: RUNS },
  );
});
