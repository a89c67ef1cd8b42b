import type { Row } from '../batch/batch.js';
import { plainText } from '../batch/json.js';

/** Rows as a table of text, with each cell cut to `width` characters. */
export function tableOf(rows: readonly Row[], width: number): string {
  const names = [...new Set(rows.flatMap((row) => Object.keys(row)))];
  const cell = (value: unknown): string => {
    const text = plainText(value ?? null).replace(/\p{Cc}/gu, (control) =>
      JSON.stringify(control).slice(1, -1),
    );
    return text.length > width ? `${text.slice(0, Math.max(0, width - 3))}...` : text;
  };
  const lines = [names.map(cell), ...rows.map((row) => names.map((name) => cell(row[name])))];
  const widths = names.map((_, i) =>
    lines.reduce((most, line) => Math.max(most, line[i].length), 0),
  );
  const rule = `+${widths.map((length) => '-'.repeat(length)).join('+')}+\n`;
  const [header, ...body] = lines.map(
    (line) => `|${line.map((text, i) => text.padEnd(widths[i])).join('|')}|\n`,
  );
  return [rule, header, rule, ...body, rule].join('');
}
