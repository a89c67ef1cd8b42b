// A fitted `autoFeatures` as ONNX. Numbers and times are arithmetic. All that is looked up (categories,
// label means and lags) is a table of what the step itself gives for each value.
import type { AutoState } from '../../operators/features/auto/auto-encoder.js';
import { ENCODINGS } from '../../operators/features/auto/encodings.js';
import { TIME_FEATURES } from '../../operators/features/auto/field.js';
import { Slots, UNSEEN } from '../../operators/features/auto/slots.js';
import { LabelHistory } from '../../operators/features/labels/label-history.js';
import { hashText } from '../../operators/features/shared/hash.js';
import { Batch } from '../../src/batch/batch.js';
import { type Column, columnOf, type SparseColumn, textColumn } from '../../src/batch/column.js';
import { STANDARD_BOUND } from '../../src/stats/moments.js';
import { codesOf } from './codes.js';
import { type Entries, type Features, sparseFeatures } from './features.js';
import { type OnnxGraph, refuse } from './graph.js';
import { isFinite, orElse, standardized, timeCycles } from './numbers.js';

/** The step's features of some rows. */
export type Encode = (rows: Batch) => SparseColumn;

type Entry = readonly [slot: number, value: number];

const { number, boolean, time, category, element, labelMean, sentinel } = ENCODINGS;

export function autoFeaturesIn(graph: OnnxGraph, state: AutoState, encode: Encode): Features {
  const exporter = new AutoExporter(graph, state, encode);
  const parts = [...exporter.slots.tags].flatMap(([column, tags]) => exporter.column(column, tags));
  if (parts.length === 0) refuse('A model that reads no column', 'Train it on more rows');
  return sparseFeatures(graph, [...parts, ...exporter.lags()], state.features.length);
}

class AutoExporter {
  readonly slots: Slots;
  private readonly history?: LabelHistory;
  /** What a row with no values gets, which is the latest labels. */
  private readonly common: readonly Entry[];

  constructor(
    private readonly graph: OnnxGraph,
    private readonly state: AutoState,
    private readonly encode: Encode,
  ) {
    this.slots = new Slots(state);
    this.history = state.history && new LabelHistory(state.history.label, state.history);
    [this.common] = entriesOf(encode(new Batch({ numRows: 1, columns: new Map() })));
  }

  column(name: string, tags: string): Entries[] {
    const { graph, slots, state } = this;
    const because = (reason: string): never =>
      refuse(`The column "${name}", which ${reason},`, `Train without it, with --ignore ${name}`);
    const nested = `${state.columns.indexOf(name)}:"`;
    if (state.features.some((feature) => feature.startsWith(nested))) because('holds objects');
    if (/[wg]/.test(tags)) because('holds free text');
    if (slots.isFull(name)) because('has so many values that they share slots');
    if (tags.includes('?')) because('has categories of over 128 characters');
    switch (tags) {
      case number.tag:
        return [...this.numbers(name, [slots.find(name, number.tag)]), ...this.codeMeans(name)];
      case element.tag: {
        const size = Math.max(...slots.featuresOf(name, tags).map(([place]) => Number(place))) + 1;
        return this.numbers(
          name,
          Array.from({ length: size }, (_, place) => slots.find(name, tags + place)),
        );
      }
      case boolean.tag: {
        const given = graph.cast(graph.input(name, 'float'), 'double');
        const isSet = graph.cast(graph.cast(given, 'bool'), 'double');
        const sign = graph.with('Sub', graph.with('Mul', isSet, 'double', 2), 'double', 1);
        return [
          this.inSlots([slots.find(name, tags)], orElse(graph, isFinite(graph, given), sign)),
        ];
      }
      case time.tag: {
        const own = TIME_FEATURES.map((feature) => slots.find(name, tags + feature));
        return [this.inSlots(own, timeCycles(graph, graph.input(name, 'double')))];
      }
      case category.tag:
        return this.categories(name);
      default:
        return because(
          /[ks]/.test(tags) ? 'holds tokens or sparse vectors' : 'has values of several types',
        );
    }
  }

  lags(): Entries[] {
    if (this.common.length === 0) return [];
    const values = this.graph.repeated(
      'float',
      this.common.map(([, value]) => value),
    );
    return [
      this.inSlots(
        this.common.map(([slot]) => slot),
        values,
      ),
    ];
  }

  /** A column of floats, with a slot for each of its places. */
  private numbers(name: string, own: readonly number[]): Entries[] {
    const { graph, slots } = this;
    const scalings = own.map((slot) =>
      slot === UNSEEN ? { mean: 0, deviation: Infinity, sentinels: [] } : slots.scalingOf(slot),
    );
    const floats = graph.input(name, 'float', own.length);
    const doubles = graph.cast(floats, 'double');
    let isOrdinary = isFinite(graph, doubles);
    const flags: Entries[] = [];
    const flagSlots = own.map((slot) => slots.find(name, sentinel.tag + slot));
    for (let k = 0; scalings.some(({ sentinels }) => k < sentinels.length); k++) {
      const values = scalings.map(({ sentinels }) => sentinels.at(k) ?? NaN);
      const isSentinel = graph.node('Equal', [floats, graph.constant('float', values)]);
      isOrdinary = graph.node('And', [isOrdinary, graph.node('Not', [isSentinel])]);
      flags.push(this.inSlots(flagSlots, isSentinel));
    }
    const scaled = standardized(graph, doubles, scalings, STANDARD_BOUND);
    return [this.inSlots(own, orElse(graph, isOrdinary, scaled)), ...flags];
  }

  private codeMeans(name: string): Entries[] {
    const { slots, history } = this;
    const source = history?.source(hashText('', hashText(name)) >> 1);
    const meanSlots = slots.featuresOf(name, labelMean.tag).map(([, slot]) => slot);
    if (!source || source.isRetired || meanSlots.length === 0) return [];
    const codes = codesOf(name, source, history!, slots.scalingOf(slots.find(name, number.tag)));
    const keys = [...new Map(codes.map((code) => [Math.fround(code), code])).values()];
    const rows = this.entriesFor(name, columnOf(keys)).map((entries) =>
      entries.filter(([slot]) => meanSlots.includes(slot)),
    );
    return this.lookUp(name, { keys_floats: { floats: keys } }, rows);
  }

  /** ONNX cannot fold letter case, so the table has each category's likeliest other spellings too. */
  private categories(name: string): Entries[] {
    const learned = this.slots.featuresOf(name, category.tag).map(([text]) => text);
    const others = learned.flatMap((text) => [text.trim(), text.toLowerCase(), text.toUpperCase()]);
    const strings = [...new Set([...learned, ...others])];
    const rows = this.entriesFor(name, textColumn(strings));
    return this.lookUp(this.graph.input(name, 'string'), { keys_strings: { strings } }, rows);
  }

  /** The entries of each value of a column, less those that every row has. */
  private entriesFor(name: string, column: Column): Entry[][] {
    const numRows = column.kind === 'text' ? column.codes.length : column.values.length;
    const rows = new Batch({ numRows, columns: new Map([[name, column]]) });
    return entriesOf(this.encode(rows)).map((entries) =>
      entries.slice(0, entries.length - this.common.length),
    );
  }

  /** `rows` has the entries of each key. Any other value has none. */
  private lookUp(
    input: string,
    keys: Parameters<OnnxGraph['node']>[2],
    rows: readonly (readonly Entry[])[],
  ): Entries[] {
    const { graph } = this;
    const width = rows.reduce((most, { length }) => Math.max(most, length), 0);
    if (width === 0) return [];
    const place = graph.node('LabelEncoder', [graph.reshape(input, [-1])], {
      ...keys,
      values_int64s: { ints: [...rows.keys()] },
      default_int64: rows.length,
    });
    const gathered = (type: 'int64' | 'float', part: 0 | 1): string => {
      const table = new Float64Array((rows.length + 1) * width);
      rows.forEach((row, i) => row.forEach((entry, k) => (table[i * width + k] = entry[part])));
      return graph.node('Gather', [graph.constant(type, table, [rows.length + 1, width]), place]);
    };
    return [{ slots: gathered('int64', 0), values: gathered('float', 1) }];
  }

  /** Each column of `values` goes in its slot, or is left out if that is `UNSEEN`. */
  private inSlots(own: readonly number[], values: string): Entries {
    const { graph } = this;
    const kept = graph.constant(
      'float',
      own.map((slot) => Number(slot !== UNSEEN)),
    );
    return {
      slots: graph.repeated(
        'int64',
        own.map((slot) => Math.max(slot, 0)),
      ),
      values: graph.node('Mul', [graph.cast(values, 'float'), kept]),
    };
  }
}

function entriesOf({ offsets, indices, values }: SparseColumn): Entry[][] {
  return Array.from({ length: offsets.length - 1 }, (_, row) =>
    Array.from(indices.subarray(offsets[row], offsets[row + 1]), (slot, i) => [
      slot,
      values[offsets[row] + i],
    ]),
  );
}
