import type { SparseColumn } from '../../../src/batch/column.js';
import { SENTINEL } from '../../../src/stats/scales.js';
import { bucketOf } from '../shared/hash.js';
import type { LabelGate } from '../shared/label-gate.js';
import { forEachNgram, hasUnspaced } from '../shared/ngrams.js';
import type { SparseBuilder } from '../shared/sparse-builder.js';
import { tokenize } from '../shared/tokens.js';
import { type Encoding, ENCODINGS, type Notices } from './encodings.js';
import { type Slots, UNSEEN } from './slots.js';

/** Four words or more. Names of places and products are mostly shorter. */
const FREE_TEXT = /^\s*(?:\S+\s+){3}\S/;
/** The same in characters, for scripts with no spaces; and a run of them that is longer than a word. */
const UNSPACED = { sentence: 8, clause: 5 } as const;
/** A column's n-grams share this many slots. */
const NGRAM_SLOTS = 4096;
const NOT_LOOKED_UP = -2;

/** What the writers of one batch share. */
export interface Writing {
  readonly slots: Slots;
  readonly out: SparseBuilder;
  readonly notices: Notices;
  readonly gate: LabelGate;
  readonly learning: boolean;
}

/**
 * Writes those features of a column, or of one path inside it, that depend on the rows before them: it
 * gives new features their slots, and moves the scales. So when learning it is called in row order.
 */
export class FieldWriter {
  private entrySlots?: Map<number, number>;
  private sentinelSlots?: Map<number, number>;
  private ngramSlots?: Int32Array;
  private noticed?: number;

  constructor(
    private readonly writing: Writing,
    private readonly column: string,
    private readonly path: string,
  ) {}

  /** A feature's slot. Unless it is learning, that may be `UNSEEN`. */
  slot(encoding: Encoding, detail: string): number {
    return this.slotOf(encoding, this.path + encoding.tag + detail);
  }

  plain(slot: number, value: number): void {
    if (slot !== UNSEEN) this.writing.out.add(slot, value);
  }

  /** See `Slots.scale` for `rows`. */
  scaled(slot: number, value: number, rows = 0): void {
    if (slot === UNSEEN) return;
    const { slots, out, gate } = this.writing;
    const scaled = slots.scale(slot, value, gate, rows);
    if (scaled === SENTINEL) this.sentinel(slot);
    else out.add(slot, scaled);
  }

  sparse({ offsets, indices, values }: SparseColumn, row: number): void {
    const { slots, gate } = this.writing;
    const known = (this.entrySlots ??= new Map<number, number>());
    const rows = slots.sparseRowsOf(this.column) + (gate.timing === 'now' ? 1 : 0);
    for (let at = offsets[row]; at < offsets[row + 1]; at++) {
      if (!Number.isFinite(values[at])) continue;
      let slot = known.get(indices[at]);
      if (slot === undefined)
        known.set(indices[at], (slot = this.slot(ENCODINGS.entry, `${indices[at]}`)));
      this.scaled(slot, values[at], rows);
    }
    slots.countSparseRow(this.column, gate);
  }

  /** The number is missing, and a flag of its own says why, since that may tell the model something. */
  sentinel(slot: number): void {
    const { slots, notices, learning } = this.writing;
    this.sentinelSlots ??= new Map();
    let flag = this.sentinelSlots.get(slot);
    if (flag === undefined) {
      flag = this.slotOf(ENCODINGS.sentinel, `${ENCODINGS.sentinel.tag}${slot}`);
      this.sentinelSlots.set(slot, flag);
    }
    this.plain(flag, 1);
    const value = learning ? slots.sentinelOf(slot) : undefined;
    if (value === undefined || value === this.noticed) return;
    this.noticed = value;
    notices.sentinel(this.column, this.path, value);
  }

  /** Whether a text is words, and not a category. */
  isFreeText(text: string): boolean {
    const { hasNgrams } = this.writing.slots.recipe;
    return FREE_TEXT.test(text) || (hasNgrams && hasUnspaced(text, UNSPACED.sentence));
  }

  /** The slots of free text: those of its words, and of its n-grams. Give each to `bag`. */
  bagsOf(text: string): number[][] {
    const { hasNgrams } = this.writing.slots.recipe;
    // A run of letters in a script with no spaces is a whole clause, which will hardly come again.
    const words = tokenize(text)
      .filter((word) => !(hasNgrams && hasUnspaced(word, UNSPACED.clause)))
      .map((word) => this.slot(ENCODINGS.word, word));
    return hasNgrams ? [words, this.ngramsIn(text)] : [words];
  }

  /** A long text weighs no more than a short one does. */
  bag(slots: readonly number[]): void {
    const weight = 1 / Math.sqrt(slots.length);
    for (const slot of slots) this.plain(slot, weight);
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

  private slotOf(encoding: Encoding, feature: string): number {
    const { slots, notices, learning } = this.writing;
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
