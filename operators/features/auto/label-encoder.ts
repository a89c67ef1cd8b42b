import type { Labels, LateLabels } from '../../../src/batch/labels.js';
import type { Table } from '../../../src/runtime/operator.js';
import { clip, STANDARD_BOUND } from '../../../src/stats/moments.js';
import type { AutoFeaturesOptions } from '../auto-features.js';
import { ABSENT } from '../keyed/recent-keys.js';
import type { KeySource, LabelHistory } from '../labels/label-history.js';
import { hashNumber, mix } from '../shared/hash.js';
import type { Field } from './field.js';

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
 * Makes features of earlier labels, for the length of a batch. Each row is encoded between
 * `startRow` and `endRow`, so it sees exactly the labels that were known when it arrived.
 */
export class LabelEncoder {
  readonly hasMeans: boolean;
  private readonly choosesLags: boolean;
  private readonly read?: (index: number) => number;
  private readonly late?: LateLabels & { readonly awaiting: Table<number[]> };
  private revealed = 0;
  // The keys of the row at hand, with where each was found.
  private readonly sources: KeySource[] = [];
  private readonly keys: number[] = [];
  private readonly places: number[] = [];
  private count = 0;

  constructor(
    readonly history: LabelHistory,
    { labelMeans = true, labelLags = true }: AutoFeaturesOptions,
    private readonly learning: boolean,
    supply: LabelSupply | undefined,
  ) {
    this.hasMeans = labelMeans;
    this.choosesLags = labelLags && learning;
    if (!supply) return;
    const { values, late } = supply.labels;
    this.read = history.coder.reader(late?.reveals.values ?? values);
    this.late = late && { ...late, awaiting: supply.awaiting() };
  }

  /** Takes in the labels that are revealed before a row. The batch's length stands for its end. */
  startRow(row: number): void {
    this.count = 0;
    if (!this.late) return;
    const { history } = this;
    const { before, tickets } = this.late.reveals;
    for (; this.revealed < before.length && before[this.revealed] <= row; this.revealed++) {
      const held = this.late.awaiting.get(tickets[this.revealed]);
      if (!held) continue;
      this.late.awaiting.delete(tickets[this.revealed]);
      if (!this.addLabel(this.revealed, held[0])) continue;
      for (let i = 1; i < held.length; i += 2) {
        const source = history.source(held[i]);
        if (source) history.addKey(source, held[i + 1], ABSENT);
      }
    }
  }

  /** Encodes the label's mean for a category, given as a hash. Two categories say as much themselves. */
  category(field: Field, source: KeySource, hash: number): void {
    const place = this.find(source, hash);
    if (source.distinct > 2) this.encodeMeans(field, place);
  }

  /** The same for a number. */
  code(field: Field, source: KeySource, value: number): void {
    const { distinct, labelled } = source;
    if (distinct > FEW_VALUES && !Number.isInteger(value)) {
      if (this.learning) this.history.retire(source);
      return;
    }
    const place = this.find(source, hashNumber(value));
    if (distinct > 2 && (this.history.width === 1 || labelled >= LABELS_PER_CODE * distinct))
      this.encodeMeans(field, place);
  }

  /** Encodes the latest labels into the label's own field, and then lets the row's label count. */
  endRow(row: number, field: Field): void {
    const { history, sources, keys } = this;
    if (history.lags.length > 0) this.encodeLags(field);
    if (this.late) {
      const ticket = this.late.tickets[row];
      if (Number.isNaN(ticket)) return;
      const held = [history.latest.count];
      for (let i = 0; i < this.count; i++) held.push(sources[i].id, keys[i]);
      this.late.awaiting.set(ticket, held);
    } else if (this.read && this.addLabel(row, history.latest.count)) {
      for (let i = 0; i < this.count; i++) history.addKey(sources[i], keys[i], this.places[i]);
    }
  }

  private addLabel(index: number, arrival: number): boolean {
    const label = this.read!(index);
    if (Number.isNaN(label)) return false;
    this.history.add(label, arrival);
    if (this.choosesLags) this.history.reviewLags();
    return true;
  }

  /** Notes a key of the row at hand, and gives its place among the means. */
  private find(source: KeySource, hash: number): number {
    // 31 bits, which V8 keeps as a small integer everywhere.
    const key = mix(source.id, hash) >> 1;
    this.sources[this.count] = source;
    this.keys[this.count] = key;
    return (this.places[this.count++] = this.history.means?.find(key, source.restarts) ?? ABSENT);
  }

  private encodeMeans(field: Field, place: number): void {
    const { history } = this;
    if (place === ABSENT) return;
    for (let i = 0; i < history.width; i++) {
      const deviation = history.deviation(i);
      if (deviation > 0)
        field.labelMean(i, clip(history.means!.effect(place, i) / deviation, STANDARD_BOUND));
    }
  }

  private encodeLags(field: Field): void {
    const { lags, latest, coder } = this.history;
    if (coder.classes.size > 2) return field.latestClass(latest.at(1), 2 * CLASS_WEIGHT);
    for (let i = 0; i < lags.length; i++) {
      const label = latest.at(lags[i]);
      const value = coder.scale ? label : 2 * label - 1;
      field.lag(lags[i], coder.isBinary ? CLASS_WEIGHT * value : value);
    }
  }
}
