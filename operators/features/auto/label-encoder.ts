import type { Labels, LateLabels } from '../../../src/batch/labels.js';
import type { Table } from '../../../src/runtime/operator.js';
import { clip, STANDARD_BOUND } from '../../../src/stats/moments.js';
import type { AutoFeaturesOptions } from '../auto-features.js';
import { ABSENT } from '../keyed/recent-keys.js';
import { type KeySource, type LabelHistory, RowKeys } from '../labels/label-history.js';
import { mix } from '../shared/hash.js';
import type { Draft } from './draft.js';
import { type Encoding, ENCODINGS } from './encodings.js';
import { MAX_SLOTS, UNSEEN } from './slots.js';

/** A number that is not whole is a code only in a field with at most so many values, such as a rating. */
export const FEW_VALUES = 8;
/** With several classes a code costs more and says less, so its field's values need this many labels each. */
const LABELS_PER_CODE = 16;
/** At full weight, a model would lean on the latest class so hard that it missed each change. */
const CLASS_WEIGHT = 0.25;

/** Labels to add to the history. */
export interface LabelSupply {
  readonly labels: Labels;
  /** Under a ticket: the count of labels when its row arrived, then each source's id and key in turn. */
  readonly awaiting: () => Table<number[]>;
}

/**
 * What a key was made of. A draft has a key as the value of an entry, whose id is `FIRST_KEY_ID` plus
 * its field's number, times four, plus this. The means then take that entry's place and those after it.
 */
export const KEY_KINDS = { category: 0, whole: 1, fraction: 2 } as const;
const KIND_BITS = 2;
const KIND_MASK = 3;
const FIRST_KEY_ID = MAX_SLOTS;

/** The key of a value's hash. It has 31 bits, which V8 keeps as a small integer everywhere. */
export function keyOf(sourceId: number, hash: number): number {
  return mix(sourceId, hash) >> 1;
}

/** A column, or a path inside one, that features of labels belong to. */
export interface LabelField {
  readonly sourceId: number;
  idOf(encoding: Encoding, detail: string): number;
}

interface KeyedField {
  readonly field: LabelField;
  /** Undefined until it has had a value, and there is room for it. */
  source: KeySource | undefined;
  readonly meanIds: (number | undefined)[];
}

/**
 * Makes features of earlier labels, for one batch. It goes through the draft's keys in row order,
 * so each row sees exactly the labels that were known when it arrived.
 */
export class LabelEncoder {
  /** The entries that a key takes in the draft: the most means that it can have in this batch. */
  readonly keyRoom: number;
  private readonly hasMeans: boolean;
  private readonly choosesLags: boolean;
  private readonly read?: (index: number) => number;
  private readonly late?: LateLabels & { readonly awaiting: Table<number[]> };
  private revealed = 0;
  private readonly fields: KeyedField[] = [];
  private readonly rowKeys = new RowKeys();
  private readonly lagIds: (number | undefined)[] = [];
  private readonly classIds: (number | undefined)[] = [];

  constructor(
    private readonly history: LabelHistory,
    private readonly draft: Draft,
    { labelMeans = true, labelLags = true }: AutoFeaturesOptions,
    private readonly learning: boolean,
    supply: LabelSupply | undefined,
  ) {
    this.hasMeans = labelMeans;
    this.choosesLags = labelLags && learning;
    this.keyRoom = history.width;
    if (!supply) return;
    const { values, late } = supply.labels;
    const known = late?.reveals.values ?? values;
    this.keyRoom = history.widthAfter(known);
    this.read = history.coder.reader(known);
    this.late = late && { ...late, awaiting: supply.awaiting() };
  }

  /** What the ids of a field's keys count from. Undefined if its values are not keys. */
  enrol(field: LabelField): number | undefined {
    const source = this.history.source(field.sourceId);
    if (!this.hasMeans || (source ? source.isRetired : !this.learning)) return undefined;
    return FIRST_KEY_ID + ((this.fields.push({ field, source, meanIds: [] }) - 1) << KIND_BITS);
  }

  /**
   * Call once the columns have been read. `keyed` has the first cell of each that may have keys. The
   * latest labels become one more column, of the features of `own`.
   */
  encode(numRows: number, keyed: readonly number[], own: LabelField): void {
    const { history, late, read, rowKeys, draft } = this;
    for (let row = 0; row < numRows; row++) {
      if (late) this.reveal(row);
      this.encodeMeans(row, keyed);
      if (history.lags.length > 0) this.encodeLags(own);
      draft.endCell();
      if (late) this.hold(late.tickets[row]);
      else if (read && this.addLabel(row, history.latest.count)) history.addKeys(rowKeys);
    }
    if (late) this.reveal(numRows);
  }

  /** Also notes the row's keys, for when its label is known. */
  private encodeMeans(row: number, columns: readonly number[]): void {
    const { history, fields, rowKeys, keyRoom } = this;
    const { means, width, deviations } = history;
    const { offsets, ids, values } = this.draft;
    const getsLabels = this.read !== undefined;
    rowKeys.count = 0;
    for (let column = 0; column < columns.length; column++) {
      const cell = columns[column] + row;
      // A key always follows an entry of the value's own.
      for (let at = offsets[cell] + 1, last = offsets[cell + 1]; at < last; at++) {
        const id = ids[at] - FIRST_KEY_ID;
        if (id < 0) continue;
        const keyed = fields[id >> KIND_BITS];
        const source = this.sourceOf(keyed, id & KIND_MASK);
        let i = 0;
        if (source !== undefined) {
          const key = values[at] | 0;
          const place = means === undefined ? ABSENT : means.find(key, source.restarts);
          if (getsLabels) rowKeys.add(source, key, place);
          const count = place >= 0 && saysMuch(source, id & KIND_MASK, width) ? width : 0;
          for (; i < count; i++) {
            const deviation = deviations[i];
            ids[at + i] = deviation > 0 ? (keyed.meanIds[i] ??= meanIdOf(keyed, i)) : UNSEEN;
            values[at + i] = clip(means!.effect(place, i) / deviation, STANDARD_BOUND);
          }
        }
        for (; i < keyRoom; i++) ids[at + i] = UNSEEN;
      }
    }
  }

  /** Undefined if the value is no key. */
  private sourceOf(keyed: KeyedField, kind: number): KeySource | undefined {
    // It is tried for every row, since a source that is retired makes room.
    const source = (keyed.source ??= this.history.addSource(keyed.field.sourceId));
    if (!source || source.isRetired) return undefined;
    if (kind !== KEY_KINDS.fraction || source.distinct <= FEW_VALUES) return source;
    if (this.learning) this.history.retire(source);
    return undefined;
  }

  private encodeLags(own: LabelField): void {
    const { lags, latest, coder } = this.history;
    const { draft } = this;
    if (coder.classes.size > 2) {
      const index = latest.at(1);
      const id = (this.classIds[index] ??= own.idOf(ENCODINGS.latestClass, `${index}`));
      return draft.add(id, 2 * CLASS_WEIGHT);
    }
    for (let i = 0; i < lags.length; i++) {
      const label = latest.at(lags[i]);
      const value = coder.scale ? label : 2 * label - 1;
      const id = (this.lagIds[i] ??= own.idOf(ENCODINGS.lag, `${lags[i]}`));
      draft.add(id, coder.isBinary ? CLASS_WEIGHT * value : value);
    }
  }

  /** Keeps the row's keys until its label comes. */
  private hold(ticket: number): void {
    if (Number.isNaN(ticket)) return;
    const { entries, count } = this.rowKeys;
    const held = [this.history.latest.count];
    for (let i = 0; i < count; i++) held.push(entries[i].source.id, entries[i].key);
    this.late!.awaiting.set(ticket, held);
  }

  /** Takes in the labels that are revealed before a row. The batch's length stands for its end. */
  private reveal(row: number): void {
    const { history, rowKeys } = this;
    const { awaiting, reveals } = this.late!;
    const { before, tickets } = reveals;
    for (; this.revealed < before.length && before[this.revealed] <= row; this.revealed++) {
      const held = awaiting.get(tickets[this.revealed]);
      if (!held) continue;
      awaiting.delete(tickets[this.revealed]);
      if (!this.addLabel(this.revealed, held[0])) continue;
      rowKeys.count = 0;
      for (let i = 1; i < held.length; i += 2) {
        const source = history.source(held[i]);
        if (source) rowKeys.add(source, held[i + 1], ABSENT);
      }
      history.addKeys(rowKeys);
    }
  }

  private addLabel(index: number, arrival: number): boolean {
    const label = this.read!(index);
    if (Number.isNaN(label)) return false;
    this.history.add(label, arrival);
    if (this.choosesLags) this.history.reviewLags();
    return true;
  }
}

/** Whether a source's means are worth a feature. Two categories say as much themselves. */
function saysMuch({ distinct, labelled }: KeySource, kind: number, width: number): boolean {
  const isSure =
    width === 1 || kind === KEY_KINDS.category || labelled >= LABELS_PER_CODE * distinct;
  return distinct > 2 && isSure;
}

function meanIdOf({ field }: KeyedField, index: number): number {
  return field.idOf(ENCODINGS.labelMean, `${index}`);
}
