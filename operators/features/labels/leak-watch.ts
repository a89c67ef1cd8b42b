import type { Batch } from '../../../src/batch/batch.js';
import { valueAt } from '../../../src/batch/column.js';
import { inEventOrder } from '../../../src/batch/labels.js';
import { labelReader, numberOf, UNUSABLE } from '../../../src/learning/label-values.js';
import type { Logger } from '../../../src/log.js';
import { isRecord } from '../../../src/util/objects.js';
import { categoryIn, numberIn } from '../shared/cells.js';
import { storedKey } from '../shared/vocabulary.js';
import { type Cell, leakIn } from './leak-tests.js';

/** It looks at the first `labels`, and keeps `rows` of them: at most `perLabel` of a kind, so that a rare class is among them. */
const SAMPLE = { labels: 20_000, rows: 600, perLabel: 150, columns: 256, depth: 4 } as const;
/** It judges the sample at these counts of labels, and when it is full or the input ends. */
const CHECKS = [500, 2000, SAMPLE.labels];
/** The first rows that wait for a join are kept, up to this many. */
const MOST_WAITING = 2000;

type LabelReader = ReturnType<typeof labelReader>;

/** Warns of each column that gives the label away in the first rows of a run. It never affects results. */
export class LeakWatch {
  private readonly names = new Map<string, number>();
  /** Each row's cells, in the order of `names`. */
  private rows: Cell[][] = [];
  private readonly labels: Cell[] = [];
  private readonly counts = new Map<Cell, number>();
  private readonly waiting = new Map<number, Cell[]>();
  private readonly warned = new Set<string>();
  private label = '';
  private seen = 0;
  private waited = 0;
  private judged = 0;
  private isDone = false;

  constructor(private readonly log: Logger) {}

  /** The batch has only the columns that are learned from. */
  observe(batch: Batch): void {
    if (this.isDone || !batch.labels) return;
    const { name, values, late } = batch.labels;
    this.label = name;
    const own = labelReader(values);
    const arrive = (start: number, end: number): void => {
      for (let row = start; row < end && !this.isDone; row++) {
        const label = cellOfLabel(own, row);
        if (label !== null) this.add(label, () => this.cellsAt(batch, row));
        else if (late && !Number.isNaN(late.tickets[row]) && this.waited++ < MOST_WAITING)
          this.waiting.set(late.tickets[row], this.cellsAt(batch, row));
      }
    };
    if (!late) return arrive(0, batch.numRows);
    const revealed = labelReader(late.reveals.values);
    inEventOrder(late, arrive, (index) => {
      const cells = this.waiting.get(late.reveals.tickets[index]);
      if (!cells) return;
      this.waiting.delete(late.reveals.tickets[index]);
      const label = cellOfLabel(revealed, index);
      if (label !== null) this.add(label, () => cells);
      if (this.waited >= MOST_WAITING && this.waiting.size === 0) this.end();
    });
  }

  end(): void {
    this.judge();
    this.isDone = true;
    this.rows = [];
    this.waiting.clear();
  }

  private add(label: Cell, cells: () => Cell[]): void {
    const count = this.counts.get(label) ?? 0;
    if (count < SAMPLE.perLabel) {
      this.counts.set(label, count + 1);
      this.labels.push(label);
      this.rows.push(cells());
    }
    if (++this.seen === SAMPLE.labels || this.rows.length === SAMPLE.rows) this.end();
    else if (CHECKS.includes(this.seen)) this.judge();
  }

  private judge(): void {
    const { rows, labels } = this;
    if (this.judged === labels.length) return;
    this.judged = labels.length;
    for (const name of [...this.names.keys()].sort()) {
      if (this.warned.has(name)) continue;
      const at = this.names.get(name)!;
      const how = leakIn(
        rows.map((cells) => cells[at] ?? null),
        labels,
      );
      if (!how) continue;
      this.warned.add(name);
      this.log.warn(
        `The column "${name}" gives the label "${this.label}" away: in ${rows.length} of the first rows, it ${how}. If it is not known when a prediction is needed, the metrics are too good to be true. Leave it out with --ignore ${name}.`,
        'label_leak',
      );
    }
  }

  private cellsAt(batch: Batch, row: number): Cell[] {
    const { names } = this;
    const cells: Cell[] = [];
    const put = (name: string, value: unknown, depth: number): void => {
      if (isRecord(value)) {
        if (depth === SAMPLE.depth) return;
        for (const key of Object.keys(value).sort()) put(`${name}.${key}`, value[key], depth + 1);
        return;
      }
      const cell = cellOf(value);
      if (cell === null) return;
      if (!names.has(name) && names.size < SAMPLE.columns) names.set(name, names.size);
      if (names.has(name)) cells[names.get(name)!] = cell;
    };
    for (const [name, column] of batch.columns) {
      const isVector = column.kind === 'sparse' || (column.kind === 'vector' && !column.names);
      if (!isVector) put(name, valueAt(column, row), 0);
    }
    return cells;
  }
}

/** Lists and bytes count as missing. */
function cellOf(value: unknown): Cell {
  if (typeof value === 'object' && !(value instanceof Date)) return null;
  const number = numberIn(value);
  if (number === undefined) return storedKey(categoryIn(value)!);
  return Number.isNaN(number) ? null : number;
}

function cellOfLabel(read: LabelReader, row: number): Cell {
  const label = read(row);
  if (label === null || label === UNUSABLE || Array.isArray(label)) return null;
  const number = typeof label === 'boolean' ? NaN : numberOf(label);
  return Number.isNaN(number) ? storedKey(String(label)) : number;
}
