// Files as pandas, Spark, Excel, Weka and Vowpal Wabbit have them. written/make.py wrote those beside it.
import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { deflateRawSync, gzipSync } from 'node:zlib';
import { zipSync } from 'fflate';
import { parquetWriteBuffer } from 'hyparquet-writer';
import { expect, test } from 'vitest';
import { durationUnits } from '../../../connectors/formats/columnar/writer-notes.js';
import { MAX_UNPACKED_BYTES } from '../../../connectors/formats/limits.js';
import { FIRST_READING } from '../../../src/batch/reading.js';
import { fileOf, folderOf, linesOf, readAll, readText } from '../reading.js';
import { workbookOf, workbookWith } from './workbooks.js';

const written = (name: string) => fileURLToPath(new URL(`written/${name}`, import.meta.url));
const namesIn = async (...args: Parameters<typeof readAll>) =>
  Object.keys((await readAll(...args)).rows[0]);

test.each(['parquet', 'feather', 'csv'])(
  "pandas' %s has no index, and milliseconds",
  async (format) => {
    expect((await readAll(written(`pandas.${format}`))).rows).toEqual([
      { wait: 90_000, pause: 1000, clock: 5_400_000 },
      { wait: 129_600_000, pause: 2000, clock: 1000 },
      { wait: 1500, pause: 3000, clock: 86_399_000 },
    ]);
  },
);

test("pandas' index is read if it is asked for, or if a job might name it", async () => {
  const named = written('named-index.parquet');
  expect(await namesIn(written('pandas.parquet'), { keepIndex: true })).toContain(
    '__index_level_0__',
  );
  expect(await namesIn(named, { namedColumns: ['wait'] })).not.toContain('order');
  expect(await namesIn(named, { namedColumns: ['order'] })).toContain('order');
  expect(await namesIn(named)).toContain('order');
});

test.each(['parquet', 'feather'])('durations nested in %s are milliseconds', async (format) => {
  expect((await readAll(written(`nested.${format}`))).rows).toEqual([
    {
      laps: [90_000, null, 1.5],
      trip: { stops: 2, wait: 7000, clock: 5_400_000 },
      legs: { a: 90_000 },
    },
  ]);
});

test("a first release's model gets durations as it learned them", async () => {
  const { rows } = await readAll(written('pandas.parquet'), { learnedReading: FIRST_READING });
  expect(rows[0].wait).toBe(90e9);
});

test("Spark's intervals are milliseconds", async () => {
  const type = 'interval day to second';
  const fields = [
    { name: 'stops', type: 'long' },
    { name: 'laps', type: { type: 'array', elementType: type } },
  ];
  const notes = JSON.stringify({ fields: [{ name: 'trip', type: { type: 'struct', fields } }] });
  expect(durationUnits(new Map([['org.apache.spark.sql.parquet.row.metadata', notes]]))).toEqual(
    new Map([['trip', [0, 1e6]]]),
  );
  const value = JSON.stringify({ fields: [{ name: 'wait', type }] });
  const file = parquetWriteBuffer({
    columnData: [{ name: 'wait', type: 'INT64', data: [90_000_000n] }],
    kvMetadata: [{ key: 'org.apache.spark.sql.parquet.row.metadata', value }],
  });
  expect((await readText('a.parquet', new Uint8Array(file))).rows).toEqual([{ wait: 90_000 }]);
});

test('folders named column=value are columns, below the folder that was named', async () => {
  const part = new Uint8Array(
    parquetWriteBuffer({ columnData: [{ name: 'a', data: [1.5, 2.5] }] }),
  );
  const folder = folderOf({
    'run=1/region=__HIVE_DEFAULT_PARTITION__/year=2023/part.parquet': part,
    'run=1/region=north%2Feast/year=2024/part.csv': 'a\n3\n',
  });
  const expected = [
    { a: 1.5, region: null, year: 2023 },
    { a: 2.5, region: null, year: 2023 },
    { a: 3, region: 'north/east', year: 2024 },
  ];
  for (const path of [`${folder}/run=1`, `${folder}/run=1/*/*/part.*`]) {
    const head = await readAll(path, { limit: 1 });
    expect([...head.rows, ...(await readAll(path, {}, head.position)).rows]).toEqual(expected);
  }
});

test('a workbook gives its first table, or the sheet that is named', async () => {
  const path = written('openpyxl.xlsx');
  const { rows, messages } = await readAll(path);
  expect(rows).toEqual([
    {
      at: new Date('2024-01-31T14:05:09Z'),
      day: new Date('2024-01-31'),
      clock: 5_400_000,
      amount: 45.2,
      zip: '02134',
      paid: true,
      note: 'a "b",\nc',
    },
    {
      at: new Date('2024-02-01T00:00:01Z'),
      day: new Date('2024-02-01'),
      clock: 1000,
      amount: null,
      zip: '10001',
      paid: false,
      note: 'd',
    },
  ]);
  expect((await readAll(written('openpyxl-1904.xlsx'))).rows).toEqual(rows);
  expect(messages.join()).toMatch(/only "Orders" is read. To choose, give --sheet/);
  expect((await readText('book.gz', gzipSync(readFileSync(path)))).rows).toEqual(rows);
  for (const sheet of ['Returns', 3])
    expect((await readAll(path, { sheet })).rows).toEqual([{ reason: 'late' }]);
  await expect(readAll(path, { sheet: 'Return' })).rejects.toThrow(/no sheet "Return".*Returns/);
  const { position } = await readAll(path, { limit: 1 });
  await expect(readAll(path, { sheet: 3 }, position)).rejects.toThrow(/partly read with --sheet/);
});

test('an archive is refused if it unpacks past the limit, whether or not it says so', async () => {
  const archive = Buffer.from(workbookOf([['a'], [1]]));
  archive.writeUInt32LE(MAX_UNPACKED_BYTES + 1, 22);
  await expect(readText('a.xlsx', archive)).rejects.toThrow(/unpacks to more than the limit/);
  const far = workbookWith('<row r="1000000"><c r="XFD1000000"><v>1</v></c></row>');
  await expect(readText('a.xlsx', far)).rejects.toThrow(/spans more than the limit/);
  const other = zipSync({ 'a.csv': Buffer.from('a\n1\n') });
  await expect(readText('a.zip', other)).rejects.toThrow(/zip archive, but no .xlsx/);
});

test('an archive that understates its size is refused', { tags: ['full'] }, async () => {
  const name = 'xl/workbook.xml';
  const packed = deflateRawSync(new Uint8Array(MAX_UNPACKED_BYTES + 2 ** 20), { level: 1 });
  const header = Buffer.from(zipSync({ [name]: new Uint8Array(100) })).subarray(
    0,
    30 + name.length,
  );
  header.writeUInt32LE(packed.length, 18);
  const archive = Buffer.concat([header, packed]);
  await expect(readText('a.xlsx', archive)).rejects.toThrow(/unpacks to more than the limit/);
});

const ARFF = `@RELATION r\n@ATTRIBUTE 'the size' REAL\n@attribute kind{'a b', c}\n@attribute note string\n@attribute at date dd/MM/yyyy\n\n@DATA\n`;

test('ARFF has quotes, escapes, comments, dates, weights and sparse rows', async () => {
  const text = `${ARFF}1, 'a b', 'it\\'s, so', 02/01/2024 % why\n% none\n?,c,'?',?,\n{2 x}, {3}\n`;
  const { rows, messages } = await readText('no-extension', text);
  expect(rows).toEqual([
    { 'the size': 1, kind: 'a b', note: "it's, so", at: new Date('2024-01-02'), _weight: null },
    { 'the size': null, kind: 'c', note: '?', at: null, _weight: null },
    { 'the size': 0, kind: 'a b', note: 'x', at: null, _weight: 3 },
  ]);
  expect(messages.join()).toContain('--weight _weight');
});

test.each([
  ['@relation r\n@attribute a relational\n@data\n', /line 2: "a" has the type "relational"/],
  ['@relation r\n@attribute a real\n@attribute a real\n@data\n', /line 3: a second attribute/],
  ['@relation r\n@attribute a real\n', /no @data line/],
])('the ARFF header %j is refused', async (text, message) => {
  await expect(readText('a.arff', text)).rejects.toThrow(message);
});

test('Vowpal Wabbit has namespaces, scales, weights and tags', async () => {
  const text = "1 2 'first |a x:3 y |b:2 x:4\n-1 second|a y:5\n|b x\n";
  const { rows } = await readText('no-extension', text);
  const features = rows.map((row) => row.features as { indices: number[]; values: number[] });
  expect(rows).toMatchObject([
    { label: 1, weight: 2, tag: 'first', features: { values: [3, 1, 8] } },
    { label: -1, weight: 1, tag: 'second', features: { values: [5] } },
    { label: null, weight: 1, tag: null, features: { values: [1] } },
  ]);
  const [ax, ay, bx] = features[0].indices;
  expect(new Set([ax, ay, bx]).size).toBe(3);
  expect([features[1].indices, features[2].indices]).toEqual([[ay], [bx]]);
});

test.each([
  [
    'a.arff',
    `${ARFF}1,c,x,?\nten,c,x,?\n1,d,x,?\n1,c\n1,c,x,?,5\n{9 1}\n1,c,'x,?\n2,c,y,?\n`,
    2,
    ['9 bad_number', '10 bad_text', '11 short_row', '12 long_row', '13 bad_entry', '14 bad_entry'],
  ],
  [
    'a.vw',
    '1 |a x\nno bar\nyes |a x\n1 -2 |a x\n1 |a y x:much\n0 |a z\n',
    2,
    ['2 bad_entry', '3 bad_number', '4 bad_number', '5 bad_entry'],
  ],
  [
    'a.xlsx',
    workbookOf([
      ['a', 'b'],
      ...linesOf(9, String)
        .split('\n', 9)
        .map((n) => [+n, 'x']),
      ['ten', 'x'],
      [1, 'y'],
    ]),
    10,
    ['11 bad_number'],
  ],
])(
  'a bad row in %s is a dead letter, wherever reading resumes',
  async (name, content, count, faults) => {
    const path = fileOf(name, content);
    const whole = await readAll(path);
    expect([whole.rows.length, whole.faults]).toEqual([count, faults]);
    for (let limit = 1; limit < count + faults.length; limit++) {
      const head = await readAll(path, { limit });
      const rest = await readAll(path, {}, head.position);
      expect([...head.rows, ...rest.rows]).toEqual(whole.rows);
      expect([...head.rejected, ...rest.rejected]).toEqual(whole.rejected);
    }
  },
);

test('decimals that Parquet declares to be text get a warning, whose remedy works', async () => {
  const columnData = [{ name: 'price', type: 'STRING', data: ['1.50', '2.25'] }];
  const file = new Uint8Array(parquetWriteBuffer({ columnData }));
  const asText = await readText('a.parquet', file);
  expect(asText.rows[0]).toEqual({ price: '1.50' });
  expect(asText.messages).toEqual([expect.stringContaining('--types price=number')]);
  const told = await readText('a.parquet', file, { types: { price: 'number' } });
  expect(told.rows[0]).toEqual({ price: 1.5 });
});
