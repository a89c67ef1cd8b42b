// Turns one sheet of an .xlsx workbook into CSV, so that the same rules find its header and types.
import { Unzip, UnzipInflate, zipSync } from 'fflate';
import readWorkbook from 'read-excel-file/node';
import { FreshetError, InputError, messageOf } from '../../src/errors.js';
import type { Logger } from '../../src/log.js';
import { bufferOf } from '../../src/util/bytes.js';
import { MS_PER_DAY } from '../../src/util/duration.js';
import { suggestion } from '../../src/util/suggest.js';
import { MAX_UNPACKED_BYTES, MAX_WORKBOOK_CELLS } from './limits.js';
import type { Sheet } from './registry.js';

/** Times of day and durations are dates counted from a workbook's day zero, which no real date is near. */
const DAY_ZERO = { usual: Date.UTC(1899, 11, 30), date1904: Date.UTC(1904, 0, 1) } as const;
const LONGEST_DURATION = 366 * MS_PER_DAY;
/** Unpacks to at most 16 MiB, so the limit is never passed by much. */
const STEP_BYTES = 2 ** 14;
const BLOCK_CHARACTERS = 2 ** 16;

type Rows = readonly (readonly unknown[])[];

/** `wanted` is a sheet's name, or its number from 1. */
export async function openSheet(
  bytes: Buffer,
  name: string,
  wanted: string | undefined,
  log: Logger,
): Promise<Sheet> {
  const { sheets, dayZero } = await parse(bytes, name);
  const names = sheets.map(({ sheet }) => sheet);
  const filled = sheets.filter(({ data }) => data.length > 0);
  const chosen =
    wanted === undefined
      ? (filled.find(({ data }) => isTable(data)) ?? filled.at(0) ?? sheets.at(0))
      : (sheets.find(({ sheet }) => sheet === wanted) ?? sheets[Number(wanted) - 1]);
  if (!chosen)
    throw new InputError(
      `${name} has no sheet "${wanted ?? 1}". ${suggestion(wanted ?? '', names)}`,
    );
  if (wanted === undefined && filled.length > 1) {
    log.warn(
      `${name} has the sheets ${names.map((each) => JSON.stringify(each)).join(', ')}, and only "${chosen.sheet}" is read. To choose, give --sheet.`,
      'sheet_guessed',
    );
  }
  return {
    name: chosen.sheet,
    number: sheets.indexOf(chosen) + 1,
    csv: csvOf(chosen.data, dayZero),
  };
}

async function parse(
  bytes: Buffer,
  name: string,
): Promise<{ sheets: { sheet: string; data: Rows }[]; dayZero: number }> {
  try {
    const parts = unpack(bytes, name);
    if (!parts['xl/workbook.xml'])
      throw new InputError(
        `${name} is a zip archive, but no .xlsx workbook. Unpack it, or save it as .xlsx or CSV.`,
      );
    checkExtent(parts, name);
    // Packed anew, so that the library sees only what has been measured.
    const checked = zipSync(parts, { level: 0 });
    const whole = bufferOf(checked);
    // Numbers stay as they were written, with every digit.
    const sheets = await readWorkbook(whole, { parseNumber: (text) => text });
    const is1904 = /date1904=["'](1|true)/.test(Buffer.from(parts['xl/workbook.xml']).toString());
    return { sheets, dayZero: is1904 ? DAY_ZERO.date1904 : DAY_ZERO.usual };
  } catch (cause) {
    if (cause instanceof FreshetError) throw cause;
    throw new InputError(
      `${name} cannot be read as a workbook: ${messageOf(cause).replace(/\.$/, '')}. If it is damaged or still being written, copy or save it again.`,
      { cause },
    );
  }
}

/** The XML parts of an archive. Their stated sizes may be false, so what comes out is counted too. */
function unpack(bytes: Buffer, name: string): Record<string, Uint8Array> {
  const parts: Record<string, Uint8Array> = {};
  let size = 0;
  let open = 0;
  let failure: Error | undefined;
  const archive = new Unzip((file) => {
    if (!/^xl\/.*\.xml(\.rels)?$/.test(file.name)) return;
    if (size + (file.originalSize ?? 0) > MAX_UNPACKED_BYTES) return void (size = Infinity);
    const blocks: Uint8Array[] = [];
    open++;
    file.ondata = (error, block, isLast) => {
      if (error) return void (failure ??= error);
      blocks.push(block);
      size += block.length;
      if (!isLast) return;
      parts[file.name] = Buffer.concat(blocks.splice(0));
      open--;
    };
    file.start();
  });
  archive.register(UnzipInflate);
  for (let at = 0; at < bytes.length; at += STEP_BYTES) {
    archive.push(bytes.subarray(at, at + STEP_BYTES), at + STEP_BYTES >= bytes.length);
    if (failure) throw failure;
    if (size > MAX_UNPACKED_BYTES) {
      throw new InputError(
        `${name} unpacks to more than the limit of ${MAX_UNPACKED_BYTES >> 20} MiB. Save its sheet as CSV, which may be of any size.`,
      );
    }
  }
  if (open > 0) throw new Error('it ends too soon');
  return parts;
}

/** The library fills the rectangle around a sheet's values, so one far-off cell could take all memory. */
function checkExtent(parts: Record<string, Uint8Array>, name: string): void {
  let cells = 0;
  for (const part of Object.values(parts)) {
    const xml = bufferOf(part).toString('latin1');
    if (!xml.includes('sheetData')) continue;
    let [rows, columns, lastRow] = [0, 0, 0];
    for (const { 2: address, index } of xml.matchAll(/\sr\s*=\s*(["'])([^"'<]*)\1/g)) {
      const [, letters, row] = /^([A-Z]{0,3})(\d{1,7})$/.exec(address) ?? [];
      if (row === undefined) throw new Error(`a cell has the address "${address.slice(0, 20)}"`);
      lastRow = Math.max(lastRow, Number(row));
      // An empty cell may be far off only because it has a colour.
      if (!letters || xml[xml.indexOf('>', index) - 1] === '/') continue;
      rows = Math.max(rows, Number(row));
      columns = Math.max(
        columns,
        [...letters].reduce((n, c) => 26 * n + c.charCodeAt(0) - 64, 0),
      );
    }
    // An empty row takes as much memory as a few cells.
    cells += rows * columns + 4 * lastRow;
  }
  if (cells > MAX_WORKBOOK_CELLS) {
    throw new InputError(
      `${name} spans more than the limit of ${MAX_WORKBOOK_CELLS.toLocaleString('en')} cells. Delete any stray cell far from the table, or save the sheet as CSV.`,
    );
  }
}

function isTable(rows: Rows): boolean {
  const isWide = (row: readonly unknown[]): boolean =>
    row.filter((cell) => cell !== null).length > 1;
  return rows.slice(0, 100).filter(isWide).length > 1;
}

function* csvOf(rows: Rows, dayZero: number): Generator<Buffer> {
  let block = '';
  for (const row of rows) {
    for (let cell = 0; cell < row.length; cell++) {
      block += textOf(row[cell], dayZero) + (cell + 1 < row.length ? ',' : '\n');
      if (block.length < BLOCK_CHARACTERS) continue;
      yield Buffer.from(block);
      block = '';
    }
  }
  yield Buffer.from(block);
}

function textOf(cell: unknown, dayZero: number): string {
  if (cell instanceof Date) return timeText(cell.getTime(), dayZero);
  const text = cell === null ? '' : (cell as string | boolean).toString();
  return /[",\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

function timeText(given: number, dayZero: number): string {
  // The library rounds a fraction of a day down, so a whole second may be a millisecond short.
  const time = (given + 1) % 1000 === 0 ? given + 1 : given;
  if (Number.isNaN(new Date(time).getTime())) return '#NUM!';
  const iso = new Date(time).toISOString().replace(/(T00:00:00)?\.000Z$/, '');
  const elapsed = time - dayZero;
  if (elapsed < 0 || elapsed >= LONGEST_DURATION) return iso;
  const minutesAndSeconds = new Date(elapsed).toISOString().slice(13, 23).replace('.000', '');
  return `${Math.floor(elapsed / 3_600_000)}`.padStart(2, '0') + minutesAndSeconds;
}
