import type { Batch } from '../src/batch/batch.js';
import { type Column, isNumeric, valueAt } from '../src/batch/column.js';
import { columnNamed, withoutNamed } from '../src/batch/find.js';
import { Distribution, type Observed } from '../src/learning/drift/distribution.js';
import { operator, type Step } from '../src/runtime/graph.js';
import type { OperatorContext } from '../src/runtime/operator.js';
import type { Watcher, WatcherDefinition } from '../src/runtime/roles.js';
import type { FeatureDrift } from '../src/runtime/summary.js';
import { isNotable } from '../src/util/notable.js';
import { aFunction, aName, checkOptions, listOf, names } from '../src/util/options.js';

/** What `detectDrift` takes. */
export interface DetectDriftOptions {
  /** By default, the first 64 numbers, booleans, texts and elements of vectors that are met. */
  readonly columns?: readonly string[];
  readonly ignore?: readonly string[];
  /** Called with each drift. After a crash it may be called again for the same one. */
  readonly onDrift?: (drift: FeatureDrift & { readonly row: number }) => void;
}

const MAX_FEATURES = 64;
/** Every row is looked at to begin with, and after that one in so many. */
const SAMPLING = { allUntil: 20_000, every: 8 } as const;

const isPlain = (column: Column): boolean =>
  column.kind === 'text' ||
  ((column.kind === 'number' || column.kind === 'boolean') && !column.exact);

interface Watched {
  readonly name: string;
  readonly distribution: Distribution;
  readonly read: (row: number) => Observed;
}

interface State {
  readonly rows: number;
  readonly features: [name: string, state: Distribution['state']][];
}

/**
 * Reports when a feature's distribution changes, in the log and the metrics, and passes the rows
 * on as they are. It needs no labels, so it can tell long before the loss does.
 *
 * @example
 * rows.pipe(label('late'), detectDrift({ onDrift: ({ column }) => page(column) }), autoFeatures())
 */
export function detectDrift(options: DetectDriftOptions = {}): Step {
  checkOptions('detectDrift', options, {
    columns: names,
    ignore: listOf(aName, 0),
    onDrift: aFunction,
  });
  const definition: WatcherDefinition<State> = {
    type: 'detectDrift',
    watches: true,
    trainingOnly: true,
    create: (context) => new DriftWatch(options, context),
  };
  return operator(definition);
}

class DriftWatch implements Watcher<State> {
  private rows = 0;
  private features = new Map<string, Distribution>();

  constructor(
    private readonly options: DetectDriftOptions,
    private readonly context: OperatorContext,
  ) {}

  process(batch: Batch): Batch {
    const columns = this.columnsIn(batch).sort(([a], [b]) => (a < b ? -1 : 1));
    // Most columns are one feature that is known already, and those are read directly.
    const plain = new Map(
      columns.filter(([name, column]) => isPlain(column) && this.features.has(name)),
    );
    // Times are left out, since they always move on.
    const others = columns.filter(([name, { kind }]) => !plain.has(name) && kind !== 'time');
    const cells = new Map<string, Observed>();
    let watched = this.readers(plain, cells);
    for (let row = 0; row < batch.numRows; row++) {
      if (++this.rows > SAMPLING.allUntil && this.rows % SAMPLING.every !== 0) continue;
      if (cells.size > 0) cells.clear();
      for (const [name, column] of others) this.collect(name, column, row, cells);
      if (watched.length < this.features.size) watched = this.readers(plain, cells);
      for (const { name, distribution, read } of watched)
        if (distribution.add(read(row))) this.announce(name, distribution);
    }
    return batch;
  }

  report(): FeatureDrift[] {
    return [...this.features].map(([column, { state }]) => ({
      column,
      distance: state.distance,
      drifts: state.drifts,
    }));
  }

  snapshot(): State {
    return {
      rows: this.rows,
      features: [...this.features].map(([name, { state }]) => [name, state]),
    };
  }

  restore({ rows, features }: State): void {
    const { columns, ignore = [] } = this.options;
    // A feature that is watched no more must not be taken to have gone missing.
    const isOf = (feature: string) => (name: string) =>
      `${feature}[`.toLowerCase().startsWith(`${name}[`.toLowerCase());
    const kept = features.filter(
      ([feature]) => (columns?.some(isOf(feature)) ?? true) && !ignore.some(isOf(feature)),
    );
    [this.rows, this.features] = [
      rows,
      new Map(kept.map(([name, state]) => [name, new Distribution(state)])),
    ];
  }

  /** A column that was asked for goes by the name that was given, whatever the batch's spelling. */
  private columnsIn(batch: Batch): [string, Column][] {
    const { columns, ignore = [] } = this.options;
    const rest = withoutNamed(batch, ignore);
    if (!columns) return [...rest.columns];
    return columns.flatMap((name): [string, Column][] => {
      const column = columnNamed(rest, name);
      return column ? [[name, column]] : [];
    });
  }

  private readers(
    plain: ReadonlyMap<string, Column>,
    cells: ReadonlyMap<string, Observed>,
  ): Watched[] {
    return [...this.features].map(([name, distribution]) => {
      const column = plain.get(name);
      let read: Watched['read'] = () => cells.get(name) ?? null;
      if (column?.kind === 'text')
        read = (row) =>
          column.codes[row] < 0 ? null : column.dictionary[column.codes[row]] || null;
      else if (column && isNumeric(column))
        read = (row) => (Number.isNaN(column.values[row]) ? null : column.values[row]);
      return { name, distribution, read };
    });
  }

  private collect(name: string, column: Column, row: number, cells: Map<string, Observed>): void {
    const note = (feature: string, value: unknown): void => {
      if (
        !['number', 'string', 'boolean'].includes(typeof value) ||
        value === '' ||
        Number.isNaN(value)
      )
        return;
      if (!this.features.has(feature) && this.features.size < MAX_FEATURES)
        this.features.set(feature, new Distribution());
      cells.set(feature, typeof value === 'string' ? value : Number(value));
    };
    if (column.kind === 'sparse') {
      const end = Math.min(column.offsets[row + 1], column.offsets[row] + MAX_FEATURES);
      for (let i = column.offsets[row]; i < end; i++)
        note(`${name}[${column.indices[i]}]`, column.values[i]);
    } else if (column.kind === 'vector') {
      for (let i = 0; i < Math.min(column.size, MAX_FEATURES); i++)
        note(`${name}[${i}]`, column.values[row * column.size + i]);
    } else {
      const value = valueAt(column, row);
      if (Array.isArray(value))
        value.slice(0, MAX_FEATURES).forEach((item, i) => note(`${name}[${i}]`, item));
      else note(name, value);
    }
  }

  private announce(column: string, { state: { distance, drifts } }: Distribution): void {
    if (isNotable(drifts)) {
      this.context.log.info(
        `Drift in ${JSON.stringify(column)} at row ${this.rows.toLocaleString('en')}: ${Math.round(100 * distance)}% of its values have moved${drifts > 1 ? ` (drift ${drifts})` : ''}.`,
      );
    }
    this.options.onDrift?.({ column, distance, drifts, row: this.rows });
  }
}
