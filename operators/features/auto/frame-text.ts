import type { Batch } from '../../../src/batch/batch.js';
import type { TextColumn } from '../../../src/batch/column.js';
import { MissingValues } from '../../../src/batch/missing.js';
import { isClearMajority, NumberCounts } from '../../../src/batch/number-counts.js';
import { type Notation, numeralAs } from '../../../src/batch/reading.js';
import type { OperatorContext } from '../../../src/runtime/operator.js';

const SAMPLE_ROWS = 1000;
const MISSING = new MissingValues(undefined, true);

/**
 * Reads the text in a program's own rows as strings in JSON are read, so that `$45.20` is a number.
 * The data frame itself keeps the text, since the program may go on to parse it.
 */
export class FrameText {
  /** Null for a column that stays text. */
  private readonly notations = new Map<string, Notation | null>();

  constructor(private readonly context: OperatorContext) {}

  /** The rows with those of the named columns that are amounts as numbers, less any that do not fit. */
  typed(batch: Batch, names: Iterable<string>): Batch {
    const refused = new Set<number>();
    let rows = batch;
    for (const name of names) {
      const column = batch.column(name);
      if (column?.kind !== 'text' || batch.numRows === 0) continue;
      if (!this.notations.has(name)) this.notations.set(name, this.infer(name, column));
      const notation = this.notations.get(name);
      if (!notation) continue;
      const values = Float64Array.from(column.codes, (code, row) => {
        const text = column.dictionary[code];
        if (code < 0 || MISSING.has(text)) return NaN;
        const numeral = numeralAs(text, notation, 'plain');
        if (numeral === undefined && !refused.has(row)) {
          const reason = `Column "${name}" holds numbers, but this row has ${JSON.stringify(text.slice(0, 60))}. Mend the value.`;
          this.context.reject(batch, row, 'bad_number', reason);
          refused.add(row);
        }
        return Number(numeral);
      });
      rows = rows.with(name, { kind: 'number', values });
    }
    return rows.filter((row) => !refused.has(row));
  }

  private infer(name: string, { codes, dictionary }: TextColumn): Notation | null {
    const { log } = this.context;
    const texts = [...codes.subarray(0, SAMPLE_ROWS)]
      .flatMap((code) => dictionary[code] ?? [])
      .filter((text) => !MISSING.has(text));
    const counts = new NumberCounts('plain', true);
    for (const text of texts) if (!counts.addNumeral(text, false)) counts.addAmount(text);
    const { count, withAnyUnit, unit, decimal, mixed } = counts.reading();
    if (mixed && isClearMajority(withAnyUnit, texts.length))
      log.warn(
        `Column "${name}" mixes units (${mixed}). Convert its values to one unit.`,
        'mixed_units',
      );
    // Whole numbers with no unit may be codes.
    if (!isClearMajority(count, texts.length) || (!unit && counts.fractions === 0)) return null;
    log.info(
      `autoFeatures: the text in "${name}" is read as numbers. To have categories, encode it with oneHot or hashFeatures.`,
    );
    return { name, unit, decimal };
  }
}
