import type { Task } from '../stats/report.js';
import { type LabelValue, numberOf } from './label-values.js';

/** Whole numbers are classes if the first `SAMPLE` have no more than `FEW` distinct values. */
const SAMPLE = 200;
const FEW = 20;
/** Labels that are all -1, 0 or 1 need a shorter look. */
const FLAG_SAMPLE = 32;

/** The task that the first labels point to, and why; or undefined if it takes more of them. */
export function inferTask(
  labels: readonly LabelValue[],
  ended: boolean,
  /** Of the model, unless it can grow. */
  outputs?: number,
): { task: Task; why: string } | undefined {
  const first = labels[0];
  if (Array.isArray(first)) return { task: 'regression', why: 'they are lists of numbers' };
  if (typeof first === 'boolean') return { task: 'classification', why: 'they are true or false' };
  const numbers = labels.map(numberOf);
  if (numbers.some(Number.isNaN)) return { task: 'classification', why: 'they are text' };
  if (!numbers.every(Number.isInteger)) return { task: 'regression', why: 'they have decimals' };

  const distinct = new Set(numbers).size;
  const why = `the first ${labels.length} are whole numbers with ${distinct} distinct value${distinct === 1 ? '' : 's'}`;
  if (distinct > (outputs === 1 ? 2 : FEW)) return { task: 'regression', why };
  const flags = distinct > 1 && numbers.every((number) => Math.abs(number) <= 1);
  if (labels.length < (flags ? FLAG_SAMPLE : SAMPLE) && !ended) return undefined;
  return {
    task: distinct <= Math.max(2, labels.length / 2) ? 'classification' : 'regression',
    why,
  };
}
