import type { Task } from '../stats/report.js';
import { type LabelValue, numberOf } from './label-values.js';

/** Whole numbers are classes if the first `SAMPLE` have no more than `FEW` distinct values. */
const SAMPLE = 200;
const FEW = 20;
/** Labels that are all -1, 0 or 1 need a shorter look. */
const FLAG_SAMPLE = 32;

/** Among mostly zeros, it takes so many other labels to tell amounts from classes, within `rows`. */
const AMOUNTS = { least: 5, rows: 1000 } as const;
/** Fewer labels do not show the shape of counts. */
const COUNT_SAMPLE = 50;
/** A label of such a name is not taken for a count. */
const NAMES_A_CLASS = /class|categor|label|type|code/i;

export interface TaskHints {
  /** The label's. */
  readonly name: string;
  /** Of the model, unless it can grow. */
  readonly outputs?: number;
  /** Whether the job began under the first release, which did not tell codes, counts and amounts. */
  readonly isFirstRelease?: boolean;
  /** See `TextColumn.nominal`. */
  readonly isNominal?: boolean;
}

/** The task that the first labels point to, and why; or undefined if it takes more of them. */
export function inferTask(
  labels: readonly LabelValue[],
  ended: boolean,
  { name, outputs, isFirstRelease, isNominal }: TaskHints,
): { task: Task; why: string } | undefined {
  const first = labels[0];
  if (isNominal) return { task: 'classification', why: 'their file declares them to be classes' };
  if (Array.isArray(first)) return { task: 'regression', why: 'they are lists of numbers' };
  if (typeof first === 'boolean') return { task: 'classification', why: 'they are true or false' };
  const numbers = labels.map(numberOf);
  if (numbers.some(Number.isNaN)) return { task: 'classification', why: 'they are text' };
  if (!numbers.every(Number.isInteger)) return { task: 'regression', why: 'they have decimals' };
  const code = isFirstRelease ? undefined : labels.find((label) => isPadded(label));
  if (code !== undefined)
    return { task: 'classification', why: `they are codes, such as ${String(code)}` };

  const distinct = new Set(numbers).size;
  const why = `the first ${labels.length} are whole numbers with ${distinct} distinct value${distinct === 1 ? '' : 's'}`;
  if (distinct > (outputs === 1 ? 2 : FEW)) return { task: 'regression', why };
  const flags = distinct > 1 && numbers.every((number) => Math.abs(number) <= 1);
  if (labels.length < (flags ? FLAG_SAMPLE : SAMPLE) && !ended) return undefined;
  const others = numbers.filter((number) => number !== 0);
  const isMostlyZero = others.length * 2 <= numbers.length && others.some((x) => Math.abs(x) > FEW);
  if (isMostlyZero && !isFirstRelease) {
    if (others.length < AMOUNTS.least && labels.length < AMOUNTS.rows && !ended) return undefined;
    if (new Set(others).size > Math.max(1, others.length / 2))
      return {
        task: 'regression',
        why: 'they are mostly 0, and otherwise amounts that seldom repeat',
      };
  }
  if (!isFirstRelease && !outputs && !NAMES_A_CLASS.test(name) && areCounts(numbers))
    return { task: 'regression', why: 'they look like counts, with one peak and a thin tail' };
  return {
    task: distinct <= Math.max(2, labels.length / 2) ? 'classification' : 'regression',
    why,
  };
}

/** Whether a label is a whole number with a leading zero. */
export function isPadded(label: LabelValue): boolean {
  return typeof label === 'string' && /^0\d+$/.test(label);
}

/** Counts start near 0, get rarer on both sides of one peak, and tail off. Numbered classes seldom do. */
function areCounts(numbers: readonly number[]): boolean {
  const [least, most] = [Math.min(...numbers), Math.max(...numbers)];
  const distinct = new Set(numbers).size;
  if (numbers.length < COUNT_SAMPLE || least < 0 || most - least >= 2 * distinct) return false;
  if (distinct < (least === 0 ? 4 : 8)) return false;
  const rows = new Array<number>(most - least + 1).fill(0);
  for (const number of numbers) rows[number - least]++;
  const peak = rows.indexOf(Math.max(...rows));
  const hasOnePeak = rows.every((count, i) => {
    const inner = rows[i + Math.sign(peak - i)];
    // Two standard deviations of the difference between two counts.
    return count - inner <= 2 * Math.sqrt(count + inner);
  });
  const [beforeLast, last] = rows.slice(-2);
  const isThin = last <= Math.max(1, 0.03 * numbers.length) && last * 5 <= rows[peak];
  return hasOnePeak && isThin && (last + beforeLast) * 2 <= rows[peak] + last;
}
