import { MS_PER_DAY } from '../../../src/util/duration.js';
import type { ByteWriter } from './byte-writer.js';
import { writeDigits } from './number.js';

/** Beyond this many milliseconds from 1970, JavaScript knows no date. */
export const MAX_TIME = 8.64e15;

const ISO_LENGTH = '0000-00-00T00:00:00.000Z'.length;

/** Writes times as `toISOString` does, with three more digits for those that have microseconds. */
export class TimeWriter {
  // Neighbouring rows mostly fall on one day, and the calendar is the slow part.
  private day = NaN;
  private date = '';

  /** `layout` is that of `NumericColumn`. A time that it has too few digits for is written whole. */
  constructor(private readonly layout?: string) {}

  write(out: ByteWriter, time: number): void {
    const start = out.length;
    this.writeIso(out, time);
    const { layout } = this;
    if (!layout || out.length - start !== ISO_LENGTH) return;
    const digits = layout.endsWith('Z') ? layout.length - 1 : layout.length;
    if (
      time % (digits === 10 ? MS_PER_DAY : digits === 16 ? 60_000 : digits === 19 ? 1000 : 1) !==
      0
    )
      return;
    const { bytes } = out;
    bytes[start + 4] = bytes[start + 7] = layout.charCodeAt(4);
    if (digits > 10) bytes[start + 10] = layout.charCodeAt(10);
    if (digits < layout.length) bytes[start + digits] = 0x5a;
    out.length = start + layout.length;
  }

  private writeIso(out: ByteWriter, time: number): void {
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
