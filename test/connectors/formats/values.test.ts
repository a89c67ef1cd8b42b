import fc from 'fast-check';
import { numeralOf } from '../../../src/batch/numerals.js';
import { expect, test } from 'vitest';
import { DOT } from '../../../connectors/formats/ascii.js';
import { Dictionary } from '../../../connectors/formats/dictionary.js';
import { parseNumber } from '../../../connectors/formats/number.js';
import { parseIsoTime, parseTime } from '../../../connectors/formats/time.js';
import { viewOf } from '../../../src/util/bytes.js';

const runs = { seed: 1, numRuns: 3000 };

test('numbers are exactly those of Number', () => {
  const numerals = fc.oneof(
    fc.double({ noNaN: true, noDefaultInfinity: true }).map(String),
    fc.stringMatching(/^[+-]?\d{0,20}\.?\d{1,25}(e[+-]?\d{1,3})?$/),
    fc.stringMatching(/^[-+.eE\d]{1,6}$/),
  );
  fc.assert(
    fc.property(numerals, (text) => {
      expect(parseNumber(Buffer.from(`9${text}9`), 1, text.length + 1, DOT)).toBe(Number(text));
    }),
    runs,
  );
});

test.each([
  ['1,234.5', '.', '1234.5'],
  ['12,34,567', '.', '1234567'],
  ['1,5', '.', undefined],
  ['1.234,5', ',', '1234.5'],
  ['\u22121\u00a0234,5', ',', '-1234.5'],
  ['1,5', 'either', '1.5'],
  ['1,234', 'either', undefined],
  ['1,234', 'plain', undefined],
  ['0x10', '.', undefined],
] as const)('%s in the style %s is %s', (text, style, numeral) => {
  expect(numeralOf(text, style)).toBe(numeral);
});

test('ISO times are those of Date, by either path', () => {
  const [min, max] = [new Date('0001-01-01'), new Date('9999-12-31')];
  const times = fc.date({ min, max, noInvalidDate: true });
  fc.assert(
    fc.property(times, fc.constantFrom(10, 16, 19, 23), (time, length) => {
      const text = time.toISOString().slice(0, length);
      const expected = Date.parse(length === 10 ? text : `${text}Z`);
      expect(parseIsoTime(Buffer.from(text), 0, length)).toBe(expected);
      expect(parseTime(text, undefined)).toBe(expected);
    }),
    runs,
  );
});

test.each([
  ['2001/1/31 14:05', undefined, '2001-01-31T14:05Z'],
  ['2001-01-31T14:05:09.123456+05:30', undefined, '2001-01-31T08:35:09.123Z'],
  ['Wed, 31 Jan 2001 14:05:00 GMT', undefined, '2001-01-31T14:05Z'],
  ['January 31, 2001 12:05 AM', undefined, '2001-01-31T00:05Z'],
  ['01.02.2001', undefined, '2001-02-01'],
  ['01/02/2001', 'dmy', '2001-02-01'],
  ['1/2/01 2:05 pm', 'mdy', '2001-01-02T14:05Z'],
  ['01/02/2001', undefined, 'no time'],
  ['2001-02-29', undefined, 'no time'],
  ['2001-01-31 25:00', undefined, 'no time'],
] as const)('%s in the order %s is %s', (text, order, time) => {
  expect(parseTime(text, order)).toBe(Date.parse(time));
});

test('a dictionary gives each distinct text one code, in order', () => {
  const texts = fc.array(fc.string({ unit: fc.constantFrom('a', '\0', 'é') }), { size: 'large' });
  fc.assert(
    fc.property(texts, (all) => {
      const dictionary = new Dictionary();
      const codes = all
        .map((text) => Buffer.from(text))
        .map((bytes) => dictionary.codeOf(bytes, viewOf(bytes), 0, bytes.length));
      expect(dictionary.texts).toEqual([...new Set(all)]);
      expect(codes.map((code) => dictionary.texts[code])).toEqual(all);
    }),
    { seed: 2 },
  );
});
