import { SENTINEL } from '../../../src/stats/scales.js';
import { Calendar, circle, PERIODS } from '../shared/calendar.js';
import type { LabelGate } from '../shared/label-gate.js';
import type { SparseBuilder } from '../shared/sparse-builder.js';
import { tokenize } from '../shared/tokens.js';
import { type Encoding, ENCODINGS, type Notices } from './encodings.js';
import { type Slots, UNSEEN } from './slots.js';

/** Four words or more. Names of places and products are mostly shorter. */
const FREE_TEXT = /^\s*(?:\S+\s+){3}\S/;
const DAY = circle(24 * 60);
const WEEK = circle(PERIODS.dayOfWeek);
const YEAR = circle(PERIODS.dayOfYear);
const TIME_FEATURES = ['daySin', 'dayCos', 'weekSin', 'weekCos', 'yearSin', 'yearCos'];

/** What the fields of one batch share. */
export interface Pass {
  readonly slots: Slots;
  readonly out: SparseBuilder;
  readonly notices: Notices;
  readonly gate: LabelGate;
  readonly learning: boolean;
  /** Whether the batch is one run of the gate's, and so a column can be scaled whole. */
  readonly isOneRun: boolean;
}

/**
 * Encodes the values of one column, or of one path inside it, for the length of a batch. A slot is
 * looked up when a value first needs it and never sooner, which keeps slots in row order.
 */
export class Field {
  private numberSlot?: number;
  private booleanSlot?: number;
  private clock?: { readonly calendar: Calendar; readonly slots: number[] };
  private readonly elementSlots: (number | undefined)[] = [];
  private entrySlots?: Map<number, number>;
  private sentinelSlots?: Map<number, number>;
  private noticed?: number;
  private children?: Map<string, Field>;

  constructor(
    readonly pass: Pass,
    readonly column: string,
    private readonly path = '',
  ) {}

  child(key: string): Field {
    this.children ??= new Map();
    let child = this.children.get(key);
    if (!child) {
      child = new Field(this.pass, this.column, this.path + JSON.stringify(key));
      this.children.set(key, child);
    }
    return child;
  }

  number(value: number): void {
    if (!Number.isFinite(value)) return;
    this.scaled((this.numberSlot ??= this.slot(ENCODINGS.number, '')), value, 0);
  }

  /** `number` for any row of a column, which must each be given once. One that has its slot is scaled whole, which is quicker. */
  numbers(values: Float64Array): (row: number) => void {
    const { slots, out, gate, isOneRun } = this.pass;
    const slot = slots.find(this.column, this.path + ENCODINGS.number.tag);
    const isWhole = slot !== UNSEEN && isOneRun && gate.timing !== 'later';
    const scaled = isWhole ? slots.scaleAll(slot, values, gate.timing === 'now') : undefined;
    if (!scaled) return (row) => this.number(values[row]);
    return (row) => {
      if (Number.isFinite(scaled[row])) out.add(slot, scaled[row]);
      else if (scaled[row] === SENTINEL) this.flagSentinel(slot);
    };
  }

  boolean(value: number): void {
    if (Number.isNaN(value)) return;
    this.emit((this.booleanSlot ??= this.slot(ENCODINGS.boolean, '')), value === 0 ? -1 : 1);
  }

  time(value: number): void {
    const { calendar, slots } = (this.clock ??= { calendar: new Calendar(), slots: [] });
    if (!calendar.moveTo(value)) return;
    if (slots.length === 0) {
      for (const feature of TIME_FEATURES) slots.push(this.slot(ENCODINGS.time, feature));
    }
    for (let i = 0; i < 2; i++) this.emit(slots[i], DAY[2 * calendar.minuteOfDay + i]);
    for (let i = 0; i < 2; i++) this.emit(slots[2 + i], WEEK[2 * calendar.dayOfWeek + i]);
    for (let i = 0; i < 2; i++) this.emit(slots[4 + i], YEAR[2 * calendar.dayOfYear + i]);
  }

  element(index: number, value: number): void {
    if (!Number.isFinite(value)) return;
    this.scaled((this.elementSlots[index] ??= this.slot(ENCODINGS.element, `${index}`)), value, 0);
  }

  /** An entry of a sparse vector, in a column that has had entries in `rows` rows. */
  entry(index: number, value: number, rows: number): void {
    if (!Number.isFinite(value)) return;
    this.entrySlots ??= new Map();
    let slot = this.entrySlots.get(index);
    if (slot === undefined) {
      this.entrySlots.set(index, (slot = this.slot(ENCODINGS.entry, `${index}`)));
    }
    this.scaled(slot, value, rows);
  }

  /** The slot of a category, or those of the words in free text. Pass the result to `text`. */
  textSlots(text: string): number | number[] {
    if (text === '') return UNSEEN;
    if (!FREE_TEXT.test(text)) return this.slot(ENCODINGS.category, text);
    return tokenize(text).map((word) => this.slot(ENCODINGS.word, word));
  }

  text(slots: number | number[]): void {
    if (typeof slots === 'number') return this.emit(slots, 1);
    // A long text weighs no more than a category does.
    const weight = 1 / Math.sqrt(slots.length);
    for (const slot of slots) this.emit(slot, weight);
  }

  /** One item in a list of `count`. */
  token(text: string, count: number): void {
    this.emit(this.slot(ENCODINGS.token, text), 1 / Math.sqrt(count));
  }

  private scaled(slot: number, value: number, rows: number): void {
    if (slot === UNSEEN) return;
    const { slots, out, gate } = this.pass;
    const scaled = slots.scale(slot, value, gate, rows);
    if (scaled === SENTINEL) this.flagSentinel(slot);
    else out.add(slot, scaled);
  }

  /** The number is missing, and a flag of its own says why, since that may tell the model something. */
  private flagSentinel(slot: number): void {
    const { slots, notices, learning } = this.pass;
    this.sentinelSlots ??= new Map();
    let flag = this.sentinelSlots.get(slot);
    if (flag === undefined) {
      flag = this.slotOf(ENCODINGS.sentinel, `${ENCODINGS.sentinel.tag}${slot}`);
      this.sentinelSlots.set(slot, flag);
    }
    this.emit(flag, 1);
    const value = learning ? slots.sentinelOf(slot) : undefined;
    if (value === undefined || value === this.noticed) return;
    this.noticed = value;
    notices.sentinel(this.column, this.path, value);
  }

  private emit(slot: number, value: number): void {
    if (slot !== UNSEEN) this.pass.out.add(slot, value);
  }

  private slot(encoding: Encoding, detail: string): number {
    return this.slotOf(encoding, this.path + encoding.tag + detail);
  }

  private slotOf(encoding: Encoding, feature: string): number {
    const { slots, notices, learning } = this.pass;
    const slot = slots.find(this.column, feature);
    if (slot !== UNSEEN) return slot;
    if (slots.isFull(this.column)) {
      if (learning) notices.overflowed(this.column);
      return slots.overflow(this.column, feature, learning);
    }
    if (!learning) return UNSEEN;
    if (encoding !== ENCODINGS.sentinel) notices.chose(this.column, encoding, this.path !== '');
    return slots.claim(this.column, feature, encoding.scaled);
  }
}
