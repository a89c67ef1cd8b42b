import { MS_PER_DAY } from '../../src/util/duration.js';
import { COLON, DOT, MINUS, SLASH, SPACE, ZERO } from './ascii.js';

/** Whether 01/02/2001 is day first or month first. @inline */
export type DateOrder = 'dmy' | 'mdy';

const LETTER_T = 0x54;
const LETTER_Z = 0x5a;
const DAYS_BEFORE_MONTH = [0, 31, 59, 90, 120, 151, 181, 212, 243, 273, 304, 334, 365];
const DAYS_TO_1970 = 719_162;

/** Milliseconds since 1970 at the start of a day, or NaN if the calendar has no such day. */
export function dayStart(year: number, month: number, day: number): number {
  if (!(month >= 1 && month <= 12 && day >= 1)) return NaN;
  const leap = year % 4 === 0 && (year % 100 !== 0 || year % 400 === 0) ? 1 : 0;
  const before = DAYS_BEFORE_MONTH[month - 1] + (month > 2 ? leap : 0);
  if (before + day > DAYS_BEFORE_MONTH[month] + (month > 1 ? leap : 0)) return NaN;
  const past = year - 1;
  const leapDays = Math.floor(past / 4) - Math.floor(past / 100) + Math.floor(past / 400);
  return (past * 365 + leapDays + before + day - 1 - DAYS_TO_1970) * MS_PER_DAY;
}

function clock(hour: number, minute: number, second: number): number {
  return hour < 24 && minute < 60 && second <= 60
    ? ((hour * 60 + minute) * 60 + second) * 1e3
    : NaN;
}

function digits(bytes: Uint8Array, at: number, count: number): number {
  let value = 0;
  for (const end = at + count; at < end; at++) {
    const digit = bytes[at] - ZERO;
    if (!(digit >= 0 && digit <= 9)) return NaN;
    value = value * 10 + digit;
  }
  return value;
}

/**
 * The fixed-width spellings that programs write, from 2001-01-31 to 2001-01-31T14:05:09.123Z.
 * NaN means only that `parseTime` must decide.
 */
export function parseIsoTime(bytes: Uint8Array, at: number, end: number): number {
  const length = end - at > 16 && bytes[end - 1] === LETTER_Z ? end - at - 1 : end - at;
  if (length !== 10 && length !== 16 && length !== 19 && length !== 23) return NaN;
  const mark = bytes[at + 4];
  if ((mark !== MINUS && mark !== SLASH) || bytes[at + 7] !== mark) return NaN;
  const day = dayStart(digits(bytes, at, 4), digits(bytes, at + 5, 2), digits(bytes, at + 8, 2));
  if (length === 10) return day;
  if ((bytes[at + 10] !== LETTER_T && bytes[at + 10] !== SPACE) || bytes[at + 13] !== COLON) {
    return NaN;
  }
  if ((length > 16 && bytes[at + 16] !== COLON) || (length > 19 && bytes[at + 19] !== DOT)) {
    return NaN;
  }
  const second = length > 16 ? digits(bytes, at + 17, 2) : 0;
  const millisecond = length > 19 ? digits(bytes, at + 20, 3) : 0;
  return day + clock(digits(bytes, at + 11, 2), digits(bytes, at + 14, 2), second) + millisecond;
}

const MONTHS =
  'january february march april may june july august september october november december'.split(
    ' ',
  );
const YEAR_FIRST = /^(\d{4})([-/.])(\d\d?)\2(\d\d?)/;
const YEAR_LAST = /^(\d\d?)([-/.])(\d\d?)\2(\d{4}|(?<=\/)\d\d)/;
const DAY_THEN_NAME = /^(?:[a-z]{3,9}, )?(\d\d?)[- ]([a-z]{3,9})\.?[- ](\d{4}|\d\d)/i;
const NAME_THEN_DAY = /^(?:[a-z]{3,9}, )?([a-z]{3,9})\.? (\d\d?),? (\d{4})/i;
const TIME_OF_DAY =
  /^(?:t|,? +)(\d\d?):(\d\d)(?::(\d\d)(?:[.,](\d+))?)?\s?(?:([ap])m)? ?(?:z|utc|gmt)?(?:([+-])([01]\d)(?::?([0-5]\d))?)?$/i;

/** Milliseconds since 1970 of a date as people write it, or NaN. No zone means UTC. */
export function parseTime(written: string, order: DateOrder | undefined): number {
  const text = written.trim();
  const [spelled, day] = leadingDate(text, order) ?? ['', NaN];
  return spelled.length === text.length ? day : day + timeOfDay(text.slice(spelled.length));
}

function leadingDate(text: string, order: DateOrder | undefined): [string, number] | undefined {
  let m;
  if ((m = YEAR_FIRST.exec(text))) return [m[0], dayStart(+m[1], +m[3], +m[4])];
  if ((m = DAY_THEN_NAME.exec(text))) return [m[0], dayStart(yearOf(m[3]), monthOf(m[2]), +m[1])];
  if ((m = NAME_THEN_DAY.exec(text))) return [m[0], dayStart(+m[3], monthOf(m[1]), +m[2])];
  if (!(m = YEAR_LAST.exec(text))) return undefined;
  // Dates with dots are written day first wherever they are in use.
  const known = order ?? (m[2] === '.' ? 'dmy' : undefined);
  const [day, month] = known === 'dmy' ? [+m[1], +m[3]] : [+m[3], +m[1]];
  return known && [m[0], dayStart(yearOf(m[4]), month, day)];
}

/** Two-digit years run from 1969 to 2068, as in POSIX. */
function yearOf(text: string): number {
  return text.length === 4 ? +text : +text + (+text < 69 ? 2000 : 1900);
}

function monthOf(name: string): number {
  return MONTHS.findIndex((month) => month.startsWith(name.toLowerCase())) + 1;
}

function timeOfDay(text: string): number {
  const match = TIME_OF_DAY.exec(text);
  if (!match) return NaN;
  const [, hours, minute, second = 0, fraction = '', half, sign, zoneHour = 0, zoneMinute = 0] =
    match;
  if (half && +hours > 12) return NaN;
  const hour = half ? (+hours % 12) + (half.toLowerCase() === 'p' ? 12 : 0) : +hours;
  const zone = clock(+zoneHour, +zoneMinute, 0) * (sign === '-' ? -1 : 1);
  return clock(hour, +minute, +second) + +fraction.slice(0, 3).padEnd(3, '0') - zone;
}
