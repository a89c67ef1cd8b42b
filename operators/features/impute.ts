import { type Column, columnOf, isNumeric, valueAt } from '../../src/batch/column.js';
import { UsageError } from '../../src/errors.js';
import type { Step } from '../../src/runtime/graph.js';
import { Moments } from '../../src/stats/moments.js';
import { oneOf } from '../../src/util/options.js';
import { columnIn, normalized, numbersIn } from './shared/cells.js';
import { type ColumnFeature, eachColumn } from './shared/each-column.js';
import { type HeldValues, LabelGate } from './shared/label-gate.js';
import { checkColumnOptions, type ColumnOptions } from './shared/options.js';
import { eachGatedColumn } from './shared/scaler.js';

/** What `impute` takes. */
export interface ImputeOptions extends ColumnOptions {
  /**
   * `mean` and `last` use the earlier values of a numeric column, and `constant` suits any column.
   * Default: `constant` if there is a `value`, else `mean`.
   */
  readonly strategy?: 'mean' | 'last' | 'constant';
  /** The constant, or the number to use until the column has had a value. Default 0. */
  readonly value?: number | string | boolean;
}

/**
 * Fills in missing values.
 *
 * @example source.pipe(impute({ columns: ['age'] }), impute({ columns: ['city'], value: 'none' }))
 */
export function impute(options: ImputeOptions): Step {
  const type = 'impute';
  checkColumnOptions(type, options, {
    strategy: oneOf(['mean', 'last', 'constant']),
    value: {
      expected: 'a finite number, text or a boolean',
      accepts: (value) => Number.isFinite(value) || ['string', 'boolean'].includes(typeof value),
    },
  });
  const { value = 0, strategy = options.value === undefined ? 'mean' : 'constant' } = options;
  if (strategy === 'constant') {
    return eachColumn(type, options, () => ({
      apply: (batch, name) => fillWith(value, columnIn(batch, name), batch.numRows),
      snapshot: () => null,
    }));
  }
  if (typeof value !== 'number') {
    throw new UsageError(
      `${type}: the strategy "${strategy}" fills in numbers, but "value" is ${JSON.stringify(value)}. Give a number, or use the strategy "constant".`,
    );
  }
  const estimate = strategy === 'mean' ? runningMean : lastValue;
  return eachGatedColumn(type, options, 'numbers', (state, open) =>
    fillFrom(estimate(value, state), open),
  );
}

/** A guess at a missing number, from those before it. */
interface Estimate {
  readonly state: Float64Array;
  /** Whether only rows that get a label count. The last value is a reading, and not a statistic. */
  readonly needsLabels: boolean;
  add(value: number): void;
  guess(): number;
}

function runningMean(initial: number, state?: Float64Array): Estimate {
  const moments = new Moments(state);
  return {
    state: moments.state,
    needsLabels: true,
    add: (value) => moments.add(value),
    guess: () => (moments.count > 0 ? moments.mean : initial),
  };
}

function lastValue(initial: number, state?: Float64Array): Estimate {
  const last = Float64Array.from(state ?? [initial]);
  return {
    state: last,
    needsLabels: false,
    add: (value) => void (last[0] = value),
    guess: () => last[0],
  };
}

function fillFrom(estimate: Estimate, open: () => HeldValues): ColumnFeature<Float64Array> {
  const gate = new LabelGate(open, (_, value) => estimate.add(value));
  return {
    apply(batch, name, learning) {
      const values = numbersIn(columnIn(batch, name), batch.numRows).slice();
      const rows = estimate.needsLabels ? batch : { numRows: batch.numRows };
      gate.forEachRun(rows, learning, (start, end) => {
        for (let row = start; row < end; row++) {
          if (Number.isNaN(values[row])) values[row] = estimate.guess();
          else gate.offer(0, values[row]);
        }
      });
      return { kind: 'number', values };
    },
    snapshot: () => estimate.state,
  };
}

function fillWith(value: number | string | boolean, column: Column, numRows: number): Column {
  if (isNumeric(column) && column.kind === typeof value) {
    return { ...column, values: column.values.map((x) => (Number.isNaN(x) ? Number(value) : x)) };
  }
  if (column.kind === 'text' && typeof value === 'string') {
    const known = column.dictionary.includes(value);
    const dictionary = known ? column.dictionary : [...column.dictionary, value];
    const filler = dictionary.indexOf(value);
    return { ...column, dictionary, codes: column.codes.map((code) => (code < 0 ? filler : code)) };
  }
  return columnOf(
    Array.from({ length: numRows }, (_, row) => normalized(valueAt(column, row)) ?? value),
  );
}
