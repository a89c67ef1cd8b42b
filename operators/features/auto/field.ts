import { SENTINEL } from '../../../src/stats/scales.js';
import { Calendar, circle, PERIODS } from '../shared/calendar.js';
import type { KeySource } from '../labels/label-history.js';
import { bucketOf, hashText } from '../shared/hash.js';
import type { LabelGate } from '../shared/label-gate.js';
import { forEachNgram, hasUnspaced } from '../shared/ngrams.js';
import type { SparseBuilder } from '../shared/sparse-builder.js';
import { tokenize } from '../shared/tokens.js';
import { type Encoding, ENCODINGS, type Notices } from './encodings.js';
import type { LabelEncoder } from './label-encoder.js';
import { type Slots, UNSEEN } from './slots.js';

/** Four words or more. Names of places and products are mostly shorter. */
const FREE_TEXT = /^\s*(?:\S+\s+){3}\S/;
/** The same in characters, for scripts with no spaces; and a run of them that is longer than a word. */
const UNSPACED = { sentence: 8, clause: 5 } as const;
const DAY = circle(24 * 60);
const WEEK = circle(PERIODS.dayOfWeek);
const YEAR = circle(PERIODS.dayOfYear);
export const TIME_FEATURES = ['daySin', 'dayCos', 'weekSin', 'weekCos', 'yearSin', 'yearCos'];
/** A column's n-grams share this many slots. */
const NGRAM_SLOTS = 4096;
const NOT_LOOKED_UP = -2;

/** A text as features: a category with the hash of its name, or the words and n-grams of free text. */
export type TextSlots =
  | { readonly slot: number; readonly hash: number }
  | { readonly words: readonly number[]; readonly ngrams: readonly number[] };

/** What the fields of one batch share. */
export interface Pass {
  readonly slots: Slots;
  readonly out: SparseBuilder;
  readonly notices: Notices;
  readonly gate: LabelGate;
  /** Absent where no features are made of labels. */
  readonly labels: LabelEncoder | undefined;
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
  private ngramSlots?: Int32Array;
  /** By a mean's index, or by lag. */
  private readonly labelSlots: (number | undefined)[] = [];
  private classSlots?: (number | undefined)[];
  /** Null once it is known that the field's values are not keys. */
  private source?: KeySource | null;
  private sourceId?: number;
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
    this.code(value);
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
      if (this.source !== null && Number.isFinite(values[row])) this.code(values[row]);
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

  /** Pass the result to `text`. */
  textSlots(text: string): TextSlots {
    const { hasNgrams } = this.pass.slots.recipe;
    if (!FREE_TEXT.test(text) && !(hasNgrams && hasUnspaced(text, UNSPACED.sentence)))
      return { slot: this.slot(ENCODINGS.category, text), hash: hashText(text) };
    // A run of letters in a script with no spaces is a whole clause, which will hardly come again.
    const words = tokenize(text).filter(
      (word) => !(hasNgrams && hasUnspaced(word, UNSPACED.clause)),
    );
    return {
      words: words.map((word) => this.slot(ENCODINGS.word, word)),
      ngrams: hasNgrams ? this.ngramsIn(text) : [],
    };
  }

  text(slots: TextSlots): void {
    if ('words' in slots) {
      this.bag(slots.words);
      this.bag(slots.ngrams);
      return;
    }
    this.emit(slots.slot, 1);
    const source = this.keySource();
    if (source) this.pass.labels!.category(this, source, slots.hash);
  }

  labelMean(index: number, value: number): void {
    this.emit((this.labelSlots[index] ??= this.slot(ENCODINGS.labelMean, `${index}`)), value);
  }

  lag(lag: number, value: number): void {
    this.emit((this.labelSlots[lag] ??= this.slot(ENCODINGS.lag, `${lag}`)), value);
  }

  latestClass(index: number, value: number): void {
    const slots = (this.classSlots ??= []);
    this.emit((slots[index] ??= this.slot(ENCODINGS.latestClass, `${index}`)), value);
  }

  /** One item in a list of `count`. */
  token(text: string, count: number): void {
    this.emit(this.slot(ENCODINGS.token, text), 1 / Math.sqrt(count));
  }

  /** A number may be a code, such as an hour or a postcode, as well as a quantity. */
  private code(value: number): void {
    const source = this.keySource();
    if (source) this.pass.labels!.code(this, source, value);
  }

  private keySource(): KeySource | null | undefined {
    if (this.source === undefined) {
      const { labels, learning } = this.pass;
      if (!labels?.hasMeans) return (this.source = null);
      if (this.sourceId === undefined) {
        this.sourceId = hashText(this.path, hashText(this.column)) >> 1;
        this.source = labels.history.source(this.sourceId);
      }
      // It is tried for every row, since a source that is retired makes room.
      this.source ??= learning ? labels.history.addSource(this.sourceId) : null;
    }
    if (this.source?.isRetired) this.source = null;
    return this.source;
  }

  private ngramsIn(text: string): number[] {
    const known = (this.ngramSlots ??= new Int32Array(NGRAM_SLOTS).fill(NOT_LOOKED_UP));
    const slots = new Set<number>();
    forEachNgram(text, (hash) => {
      const bucket = bucketOf(hash, NGRAM_SLOTS);
      if (known[bucket] === NOT_LOOKED_UP) known[bucket] = this.slot(ENCODINGS.ngram, `${bucket}`);
      slots.add(known[bucket]);
    });
    return [...slots];
  }

  /** A long text weighs no more than a short one does. */
  private bag(slots: readonly number[]): void {
    const weight = 1 / Math.sqrt(slots.length);
    for (const slot of slots) this.emit(slot, weight);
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
    notices.chose(this.column, encoding, this.path !== '');
    return slots.claim(this.column, feature, encoding.scaled);
  }
}
