// Dates that are written as numbers (20240131, 20240131140509, and spreadsheets' serial days), and as ISO text.
import { MS_PER_DAY } from '../util/duration.js';

/** The serial days of 1 January 1970 and 2100. */
const SERIAL = { first: 25_569, last: 73_051 } as const;
/** The serial day of 1 January 10000. */
const SERIAL_END = 2_958_466;

/** Milliseconds since 1970, or NaN if the number is no date. */
export function dateOfNumber(value: number): number {
  if (value >= 1 && value < SERIAL_END) return Math.round((value - SERIAL.first) * MS_PER_DAY);
  const isLong = value >= 1e13;
  if (!Number.isInteger(value) || value < 1e7 || value >= (isLong ? 1e14 : 1e8)) return NaN;
  const digits = isLong ? value : value * 1e6;
  const [month, day, hour, minute, second] = [1e8, 1e6, 1e4, 1e2, 1].map(
    (place) => Math.floor(digits / place) % 100,
  );
  const start = Date.UTC(Math.floor(digits / 1e10), month - 1, day);
  if (new Date(start).getUTCMonth() !== month - 1 || hour > 23 || minute > 59 || second > 60)
    return NaN;
  return start + ((hour * 60 + minute) * 60 + second) * 1000;
}

/** Whether a number that is said to be a time is more likely a date than a count since 1970. */
export function isNumericDate(value: number): boolean {
  if (value < SERIAL_END) return value >= SERIAL.first && value < SERIAL.last;
  const year = new Date(dateOfNumber(value)).getUTCFullYear();
  return year >= 1900 && year < 2100;
}

/** Like `Date.parse` for text that begins with an ISO date, but NaN for 30 February, which that takes for a day in March. */
export function timeOfIso(text: string): number {
  const day = text.slice(0, 10);
  return new Date(day).getUTCDate() === Number(day.slice(8)) ? Date.parse(text) : NaN;
}
