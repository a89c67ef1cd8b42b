import { MS_PER_DAY } from '../../../src/batch/arrow/numbers.js';
import type { ByteWriter } from './byte-writer.js';
import { writeDigits } from './number.js';

/** Beyond this many milliseconds from 1970, JavaScript knows no date. */
export const MAX_TIME = 8.64e15;

/** Writes times as `toISOString` does, with three more digits for those that have microseconds. */
export class TimeWriter {
  // Neighbouring rows mostly fall on one day, and the calendar is the slow part.
  private day = NaN;
  private date = '';

  write(out: ByteWriter, time: number): void {
    const extra = Math.round((time - Math.floor(time)) * 1000);
    const whole = Math.floor(time) + (extra === 1000 ? 1 : 0);
    const day = Math.floor(whole / MS_PER_DAY);
    if (day !== this.day) {
      this.day = day;
      this.date = new Date(day * MS_PER_DAY).toISOString().slice(0, -'00:00:00.000Z'.length);
    }
    const ms = (whole - day * MS_PER_DAY) | 0;
    out.text(this.date);
    out.reserve(16);
    writeDigits(out, (ms / 3_600_000) | 0, 2);
    out.byte(0x3a);
    writeDigits(out, ((ms / 60_000) | 0) % 60, 2);
    out.byte(0x3a);
    writeDigits(out, ((ms / 1000) | 0) % 60, 2);
    out.byte(0x2e);
    writeDigits(out, ms % 1000, 3);
    if (extra % 1000 > 0) writeDigits(out, extra, 3);
    out.byte(0x5a);
  }
}
