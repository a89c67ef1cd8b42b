import { MS_PER_DAY } from '../../../src/util/duration.js';

const MINUTE = 60_000;
/** The furthest from 1970 that a `Date` reaches, less a year so that its 1 January exists too. */
const LAST_TIME = 8.64e15 - 366 * MS_PER_DAY;

/** The parts of a time, and how many steps each takes to come round. */
export const PERIODS = { hour: 24, dayOfWeek: 7, dayOfMonth: 31, dayOfYear: 366, month: 12 };

/** A part of a time that can be made a feature. */
export type TimePart = keyof typeof PERIODS;

/** The UTC parts of one time after another. The date is worked out only when the day changes. */
export class Calendar implements Record<TimePart, number> {
  minuteOfDay = 0;
  /** 0 to 23. */
  hour = 0;
  /** 1 for Monday to 7 for Sunday. */
  dayOfWeek = 0;
  /** From 1, as are `dayOfYear` and `month`. */
  dayOfMonth = 0;
  dayOfYear = 0;
  month = 0;
  private day = NaN;
  private readonly date = new Date(0);

  /** Moves to a time in milliseconds since 1970. False if it is missing or beyond any date. */
  moveTo(time: number): boolean {
    if (!(Math.abs(time) <= LAST_TIME)) return false;
    const day = Math.floor(time / MS_PER_DAY);
    this.minuteOfDay = Math.min(((time - day * MS_PER_DAY) / MINUTE) | 0, 1439);
    this.hour = (this.minuteOfDay / 60) | 0;
    if (day !== this.day) this.moveToDay(day);
    return true;
  }

  private moveToDay(day: number): void {
    this.day = day;
    this.date.setTime(day * MS_PER_DAY);
    this.dayOfWeek = this.date.getUTCDay() || 7;
    this.dayOfMonth = this.date.getUTCDate();
    this.month = this.date.getUTCMonth() + 1;
    this.dayOfYear = day - this.date.setUTCMonth(0, 1) / MS_PER_DAY + 1;
  }
}

/** Points on a circle: the sine of step `i` of `period` is at `2 * i`, and its cosine follows. */
export function circle(period: number): Float64Array {
  return Float64Array.from({ length: 2 * (period + 1) }, (_, at) =>
    (at % 2 === 0 ? Math.sin : Math.cos)((2 * Math.PI * (at >> 1)) / period),
  );
}
