// Numbers in text, and the spellings of there being none.

/** @inline */
export type DecimalMark = '.' | ',';

/**
 * How a source spells numbers. `plain` is the spelling of programs. The others also allow grouped
 * thousands, and `either` is for a file that has not shown its decimal mark yet.
 */
export type NumberStyle = DecimalMark | 'either' | 'plain';

const PLAIN = /^[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?$/i;
const WITH_COMMA = /^[+-]?(?:\d+(?:,\d*)?|,\d+)(?:e[+-]?\d+)?$/i;
const GROUPED = {
  '.': /^[+-]?[1-9]\d{0,2}(?:(?:[,'’\s]\d{3})+|(?:,\d\d)+,\d{3})(?:\.\d+)?$/,
  ',': /^[+-]?[1-9]\d{0,2}(?:[.'’\s]\d{3})+(?:,\d+)?$/,
};

/** A number as people write it, respelled for `Number` and `BigInt`; undefined if it is none. */
export function numeralOf(written: string, style: NumberStyle): string | undefined {
  if (style !== ',' && PLAIN.test(written)) return written;
  const text = written.trim().replace('\u2212', '-');
  if (style === 'plain') return PLAIN.test(text) ? text : undefined;
  if (style === 'either') {
    if (PLAIN.test(text)) return text;
    const [point, comma] = [numeralOf(text, '.'), numeralOf(text, ',')];
    return point && comma && point !== comma ? undefined : (point ?? comma);
  }
  if (GROUPED[style].test(text)) {
    return text.replace(style === '.' ? /[,'’\s]/g : /[.'’\s]/g, '').replace(',', '.');
  }
  return (style === '.' ? PLAIN : WITH_COMMA).test(text) ? text.replace(',', '.') : undefined;
}

export function isInteger(numeral: string): boolean {
  return /^[+-]?\d+$/.test(numeral);
}

/** Whether text stands for "no value" in a column that is not text. */
export function isMissingWord(text: string): boolean {
  return /^(?:[+-]?(?:nan|inf|infinity)|na|#?n\/a|null|none|\\n|)$/i.test(text.trim());
}

/** Whether text is a mark that people put in place of a number, or a spreadsheet's error cell. */
export function isMissingMark(text: string): boolean {
  return /^(?:\?{1,3}|-{1,3}|\.{1,3}|[\u2013\u2014\u2212\u2026]|#[^\s#]{2,14}[!?]|#(?:NV|N\/[BD]|NA|GETTING_DATA)|#{3,}|Err:\d{3}|<NA>|NaT)$/.test(
    text.trim(),
  );
}
