import fc from 'fast-check';
import { expect, test } from 'vitest';
import { linesOf, readText } from '../reading.js';

test('quoted text makes the round trip', async () => {
  const cell = fc.string({ unit: fc.constantFrom(...'a ,;"\né😀'), minLength: 1 });
  const table = fc.array(fc.record({ a: cell, b: cell }), { minLength: 1 });
  const quote = (text: string) => (/[ ,"\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text);
  await fc.assert(
    fc.asyncProperty(table, fc.constantFrom('\n', '\r\n'), async (rows, newline) => {
      const text = ['a,b', ...rows.map(({ a, b }) => `${quote(a)},${quote(b)}`)].join(newline);
      expect((await readText('a.csv', text, { types: { a: 'text', b: 'text' } })).rows).toEqual(
        rows,
      );
    }),
    { seed: 5, numRuns: 200 },
  );
});

const CLEAN = 'city,price,day\nZürich €,1.5,2001-01-31\nOslo,1200,2001-02-01\n';
const SEMICOLONS = CLEAN.replaceAll(',', ';').replace('1.5', '1,5');

test.each<[string, string | Buffer]>([
  ['a byte-order mark', `\ufeff${CLEAN}`],
  ['UTF-16', Buffer.from(`\ufeff${CLEAN}`, 'utf16le')],
  ['unmarked big-endian UTF-16', Buffer.from(CLEAN, 'utf16le').swap16()],
  ['Windows-1252', Buffer.from(CLEAN.replace('€', '\x80'), 'latin1')],
  ['CRLF', CLEAN.replaceAll('\n', '\r\n')],
  ['CR', CLEAN.replaceAll('\n', '\r')],
  ['tabs', CLEAN.replaceAll(',', '\t')],
  ['semicolons and decimal commas', SEMICOLONS],
  ['a sep line', `sep=;\n${SEMICOLONS}`],
  ['a title', `Prices, 2001\n\n${SEMICOLONS}`],
  ['a padded title', `Prices,,\n,,\n${CLEAN}`],
  ['blank rows', CLEAN.replaceAll('\n', '\n\n,,\n')],
  ['padding', CLEAN.replaceAll(',', ' , ')],
  ['empty margins', CLEAN.replace(/^.+$/gm, ',$&,,')],
  ['grouped thousands', CLEAN.replace('1200', '"1,200"')],
  ['day-first dates', CLEAN.replace(/(\d{4})-(\d\d)-(\d\d)/g, '$3/$2/$1')],
])('a file with %s reads as the clean one', async (_, content) => {
  const { rows, faults } = await readText('a.csv', content);
  expect(faults).toEqual([]);
  expect(rows).toEqual([
    { city: 'Zürich €', price: 1.5, day: new Date('2001-01-31') },
    { city: 'Oslo', price: 1200, day: new Date('2001-02-01') },
  ]);
});

test('ambiguous numbers and dates are refused, and the named option settles them', async () => {
  await expect(readText('a.csv', 'a;b\n1,234;x\n')).rejects.toThrow(/line 2: "1,234".*--decimal/);
  const numbers = await readText('a.csv', 'a;b\n1,234;x\n', { decimal: ',' });
  expect(numbers.rows).toEqual([{ a: 1.234, b: 'x' }]);
  await expect(readText('a.csv', 'a\n01/02/2001\n')).rejects.toThrow(/"a".*--date-order/);
  const dates = await readText('a.csv', 'a\n01/02/2001\n', { dateOrder: 'mdy' });
  expect(dates.rows).toEqual([{ a: new Date('2001-01-02') }]);
  expect(dates.chunks[0].batch.column('a')).toMatchObject({
    spelling: { dictionary: ['01/02/2001'] },
  });
});

test('every column gets a name of its own', async () => {
  expect((await readText('a.csv', ',a,a,a_2\n1,2,3,4\n')).rows).toEqual([
    { column1: 1, a: 2, a_3: 3, a_2: 4 },
  ]);
  expect((await readText('a.csv', '5,6\n')).rows).toEqual([{ column1: 5, column2: 6 }]);
});

test('each bad row costs its own line, stray quotes included', async () => {
  const bad = '1,"stray\n2,ok\n3\n4,a,b\nmany,x\n5,"two\nlines"\n6,5" nail\n7,"stray\n8,ok\n';
  const { rows, places, faults, rejected } = await readText('a.csv', `n,s\n${bad}`);
  expect(rows.map(({ s }) => s)).toEqual(['ok', 'two\nlines', '5" nail', 'ok']);
  expect(places).toEqual([3, 7, 9, 11]);
  expect(faults).toEqual([
    '2 bad_quote',
    '4 short_row',
    '5 long_row',
    '6 bad_number',
    '10 bad_quote',
  ]);
  expect(rejected[3].reason).toMatch(/"n" holds numbers.*"many".*--types n=text/);
});

test('types come from the leading records, or else from the first value', async () => {
  const early = linesOf(1200, (i) => `${i},,${i === 7 ? '02134' : 90210},TRUE,NA,x`);
  const text = `whole,late,zip,flag,never,word\n${early}0.5,2.5,10001,false,,NA\nInfinity,NaN,,null,,\n`;
  expect((await readText('a.csv', text)).rows.slice(-2)).toEqual([
    { whole: 0.5, late: 2.5, zip: '10001', flag: false, never: null, word: 'NA' },
    { whole: null, late: null, zip: null, flag: null, never: null, word: null },
  ]);
});

test('a column without a clear majority is text, unless it is given a type', async () => {
  const text = 'a\n1\n2\n3\nx\ny\n';
  expect((await readText('a.csv', text)).rows.map(({ a }) => a)).toEqual([...'123xy']);
  const typed = await readText('a.csv', text, { types: { a: 'number', b: 'text' } });
  expect(typed.faults).toEqual(['5 bad_number', '6 bad_number']);
  expect(typed.messages).toEqual([expect.stringContaining('--types names "b"')]);
});
