import type { Batch } from '../../../src/batch/batch.js';
import type { Follower, OperatorContext, Table } from '../../../src/runtime/operator.js';
import type { LearnedType } from '../../../src/runtime/roles.js';
import type { AutoFeaturesOptions } from '../auto-features.js';
import { LabelHistory, type LabelHistoryState } from '../labels/label-history.js';
import type { LatestLabels } from '../labels/latest-labels.js';
import { LeakWatch } from '../labels/leak-watch.js';
import type { ColumnWatch } from '../shared/column-watch.js';
import type { Feature } from '../shared/feature-step.js';
import { LabelGate } from '../shared/label-gate.js';
import { FEATURES } from '../shared/options.js';
import { SparseBuilder } from '../shared/sparse-builder.js';
import { conform, learnedTypes } from './conform.js';
import { Draft } from './draft.js';
import { Notices } from './encodings.js';
import { type CategoryCache, Field } from './field.js';
import { FrameText } from './frame-text.js';
import { LabelEncoder } from './label-encoder.js';
import { readColumn } from './read-column.js';
import { Selection } from './selection.js';
import { MAX_SLOTS, Slots, type SlotsState } from './slots.js';

/** A scorer that needs lags warns once it has gone this many rows without a label. */
const STALE_ROWS = 500;

export interface AutoState extends SlotsState {
  /** Absent until a labelled stream has been learned by a recipe that uses labels. */
  readonly history?: LabelHistoryState;
}

/** What a scorer keeps from version to version. Label means move slowly, so each version brings its own. */
interface Followed {
  /** Absent until it has been given a label. */
  latest?: LatestLabels;
  readonly awaiting: Map<number | string, number[]>;
  rowsSinceLabel: number;
}

/** A running `autoFeatures`. */
export class AutoEncoder implements Feature<AutoState> {
  readonly follower: Follower & { isNeeded: boolean } = {
    isNeeded: false,
    follow: (batch) => this.follow(batch),
    recent: { awaiting: new Map(), rowsSinceLabel: 0 } satisfies Followed,
  };
  private readonly selection: Selection;
  private readonly notices: Notices;
  private readonly leaks: LeakWatch;
  private readonly gate: LabelGate;
  private readonly draft = new Draft();
  private readonly categories: CategoryCache = new Map();
  private slots = new Slots();
  private frameText?: FrameText;
  private history?: LabelHistory;
  private awaiting?: Table<number[]>;
  private entriesPerRow = 0;

  constructor(
    private readonly options: AutoFeaturesOptions,
    private readonly context: OperatorContext,
    watch: ColumnWatch,
  ) {
    this.selection = new Selection(options.columns, options.ignore ?? [], watch);
    this.notices = new Notices(context.log);
    this.leaks = new LeakWatch(context.log);
    this.gate = new LabelGate(
      () => context.table('held'),
      (series, value) => this.slots.add(series, value),
    );
  }

  apply(given: Batch, learning: boolean): Batch {
    const batch = given.origin?.reading?.isUntyped ? this.typed(given, learning) : given;
    if (!learning) return this.encode(this.conformed(batch), false);
    const { context, options } = this;
    // A model that learned from a fitted mean would have been shown each row's own label.
    if (!batch.labels || !this.slots.recipe.usesLabels || context.fitsOnly)
      return this.encode(batch, true);
    if (options.labelMeans !== false || options.labelLags !== false)
      this.history ??= new LabelHistory(batch.labels.name);
    return this.encode(batch, true, () => (this.awaiting ??= context.table('awaiting')));
  }

  readonly learnedTypes = (): Map<string, LearnedType> => learnedTypes(this.slots);

  end(): void {
    this.leaks.end();
  }

  snapshot(): AutoState {
    return { ...this.slots.state, ...(this.history && { history: this.history.state }) };
  }

  restore(state: AutoState): void {
    this.slots = new Slots(state);
    this.categories.clear();
    this.history = state.history && new LabelHistory(state.history.label, state.history);
    this.follower.isNeeded = (this.history?.lags.length ?? 0) > 0;
  }

  private follow(batch: Batch): Batch {
    const { history } = this;
    if (!history) return this.apply(batch, false);
    const followed = this.follower.recent as Followed;
    history.latest = followed.latest ?? history.latest;
    const { count } = history.latest;
    const result = this.encode(this.conformed(batch), false, () => followed.awaiting);
    if (history.latest.count > count) {
      followed.latest = history.latest;
      followed.rowsSinceLabel = 0;
    } else if (history.lags.length > 0 && followed.rowsSinceLabel < STALE_ROWS) {
      followed.rowsSinceLabel += batch.numRows;
      if (followed.rowsSinceLabel >= STALE_ROWS) this.notices.staleLabels(STALE_ROWS);
    }
    return result;
  }

  private typed(batch: Batch, learning: boolean): Batch {
    const types = this.learnedTypes();
    const names = [...this.selection.of(batch).columns.keys()].filter((name) =>
      types.has(name) ? types.get(name) === 'number' : learning,
    );
    return (this.frameText ??= new FrameText(this.context)).typed(batch, names);
  }

  private conformed(batch: Batch): Batch {
    return conform(batch, [...this.selection.of(batch).columns.keys()], this.slots, this.context);
  }

  /** The batch's labels join the history only if there is a table for the rows that are `awaiting` theirs. */
  private encode(batch: Batch, learning: boolean, awaiting?: () => Table<number[]>): Batch {
    const { slots, notices, gate, history, options, draft, categories } = this;
    const { numRows } = batch;
    const inputs = this.selection.of(batch, learning);
    if (learning) this.leaks.observe(inputs);
    const out = new SparseBuilder(numRows, numRows * this.entriesPerRow);
    const labels =
      history &&
      new LabelEncoder(
        history,
        draft,
        options,
        learning,
        awaiting && batch.labels && { labels: batch.labels, awaiting },
      );
    const read = (isOneRun: boolean): void => {
      const pass = { slots, out, notices, gate, learning, draft, categories, labels, isOneRun };
      draft.begin(numRows, inputs.columns.size + 1);
      const keyed = [...inputs.columns].flatMap(([name, column], i) =>
        readColumn(new Field(pass, name), column, numRows) ? [i * numRows] : [],
      );
      labels?.encode(numRows, keyed, new Field(pass, history!.label));
    };
    gate.forEachRun(slots.recipe.needsLabels ? batch : { numRows }, learning, (start, end) => {
      if (start === 0) read(end === numRows);
      draft.write(start, end, out);
    });
    // A batch with no rows may still reveal labels.
    if (numRows === 0) read(false);
    const features = out.finish(MAX_SLOTS);
    // Only a guess at the next batch's size, capped in case this one was a single huge row.
    if (numRows > 0)
      this.entriesPerRow = Math.min(Math.ceil(features.values.length / numRows), 256);
    return batch.with(options.output ?? FEATURES, { ...features, sources: slots.sources });
  }
}
