import type { FeatureSources } from '../batch/column.js';
import type { Annotation } from '../runtime/roles.js';
import type { Report } from '../stats/report.js';
import type { Ensemble } from './ensemble.js';
import type { Centres } from './explain/centres.js';
import { type Chooser, explain, type Explanation } from './explain/explainer.js';
import { Importance, type ImportanceState } from './explain/importance.js';
import { TypicalRow, type TypicalRowState } from './explain/typical-row.js';
import { boundsOf, halfWidthOf, Intervals, type IntervalsState, spreadOf } from './intervals.js';
import type { LabelledRows, Rows } from './learner.js';
import type { ModelDescription } from './model-state.js';
import type { TaskDefinition } from './tasks.js';

/** A backtest's centres are found anew after this part of the rows so far, within these bounds. */
const RECENTRE = { part: 1 / 4, least: 16, most: 2048 } as const;

export interface AnnotatorState {
  readonly typical: TypicalRowState;
  readonly importance: ImportanceState;
  readonly intervals: IntervalsState | null;
  /** Once a backtest has given reasons: their centres, and the count of rows up to which those hold. */
  readonly centring?: { readonly centres: Centres; readonly until: number };
}

export interface AnnotatorOptions {
  readonly interval: number | undefined;
  readonly readsCells: boolean;
  /** Whether every learner is. The user's own are asked about made-up rows only for reasons, so have no importance. */
  readonly isBuiltIn: boolean;
  readonly featuresCols: readonly string[];
}

/** What a regression's row is expected to miss by, and the ends of its interval, which may be NaN. */
export type Range = readonly [spread: number, lower: number, upper: number];

/** What a trainer learns about its model's predictions: the typical row, which columns matter, and how far off they tend to be. */
export class Annotator {
  /** For a backtest, how many reasons each row gets. */
  reasons = 0;
  /** The label's name. */
  label = '';
  /** Those of the latest batch's feature columns, for rows that were kept apart from their own. */
  named: readonly (FeatureSources | undefined)[] = [];
  private readonly typical: TypicalRow;
  private readonly importance: Importance;
  private readonly intervals?: Intervals;
  private centring: AnnotatorState['centring'];

  constructor(
    private readonly task: TaskDefinition,
    private readonly ensemble: Ensemble,
    private readonly options: AnnotatorOptions,
    state?: AnnotatorState | null,
  ) {
    this.typical = new TypicalRow(task, options.readsCells, state?.typical);
    this.centring = state?.centring;
    this.importance = new Importance(state?.importance);
    if (task.hasSign)
      this.intervals = new Intervals(options.interval, state?.intervals ?? undefined);
  }

  get state(): AnnotatorState {
    return {
      typical: this.typical.state,
      importance: this.importance.state,
      intervals: this.intervals?.state ?? null,
      ...(this.centring && { centring: this.centring }),
    };
  }

  get exported(): Pick<ModelDescription, 'reference' | 'intervals'> {
    return {
      reference: this.typical.reference,
      ...(this.intervals && { intervals: this.intervals.exported }),
    };
  }

  /** The report, with what it knows added. */
  extend<Result extends Pick<Report, 'metrics' | 'recent'>>(
    result: Result,
  ): Result & Pick<Report, 'importance'> {
    const { metrics, recent } = result;
    const { report: importance } = this.importance;
    return {
      ...result,
      metrics: { ...metrics, ...this.intervals?.quality('life') },
      recent: { ...recent, metrics: { ...recent.metrics, ...this.intervals?.quality('lately') } },
      ...(importance.length > 0 && { importance }),
    };
  }

  /** Call before some rows are learned. `seen` counts the rows before them, if they begin at a point that is fixed by row counts. */
  before(run: LabelledRows, seen: number | undefined, choose: Chooser): void {
    const { importance, options } = this;
    // After a resume, late labels may come before any batch has named the features.
    if (
      this.named.length > 0 &&
      seen !== undefined &&
      seen >= importance.state.dueAt &&
      options.isBuiltIn
    ) {
      const [explanation] = this.effects({ ...run, end: run.start + 1 }, choose, Infinity);
      if (explanation) importance.add(explanation, seen);
    }
    this.typical.observe(this.withNames(run));
  }

  /** The reasons of a backtest's rows. */
  explain(rows: Rows, choose: Chooser): (Explanation | undefined)[] {
    const seen = this.typical.state.rows;
    if (!this.centring || seen >= this.centring.until) {
      const { part, least, most } = RECENTRE;
      this.centring = { centres: [], until: seen + Math.max(least, Math.min(most, part * seen)) };
    }
    return this.effects(rows, choose, this.reasons, this.centring.centres);
  }

  private effects(
    rows: Rows,
    choose: Chooser,
    most: number,
    centres?: Centres,
  ): (Explanation | undefined)[] {
    const { ensemble, task } = this;
    const model = {
      predict: (variants: Rows) => ensemble.blended(variants),
      ...{ task, choose, centres },
      reference: this.typical.reference,
      featuresCols: this.options.featuresCols,
      labelCol: this.label,
    };
    return explain(
      model,
      { ...this.withNames(rows), latest: ensemble.latest?.repeated(rows.start, rows.end) },
      most,
    );
  }

  /** Undefined unless it is a regression of one value. */
  rangeOf({ features }: Rows, row: number, prediction: number, width: number): Range | undefined {
    if (!this.intervals || width !== 1) return undefined;
    const { model } = this.intervals.state;
    const spread = spreadOf(model, features.at(0), row, prediction);
    const halfWidth = model.level === null ? NaN : halfWidthOf(model, spread, model.level);
    // A waiting row stores its range, and the bits of a NaN that comes from arithmetic vary.
    if (Number.isNaN(halfWidth)) return [spread, NaN, NaN];
    const { lower, upper } = boundsOf(prediction, halfWidth, this.ensemble.isNonNegative);
    return [spread, lower, upper];
  }

  /** Takes the label of a row that was given this prediction and range. */
  labelled(
    { features, targets }: LabelledRows,
    row: number,
    prediction: number,
    range: Range,
  ): void {
    this.intervals!.judge(range[1], range[2], targets[row]);
    this.intervals!.learn(features.at(0), row, prediction, range[0], targets[row]);
  }

  /** Undefined if nothing was asked for. */
  annotation(
    range: Range | undefined,
    explanation: Explanation | undefined,
  ): Annotation | undefined {
    if (!range || this.options.interval === undefined) return explanation;
    return { lower: range[1], upper: range[2], ...explanation };
  }

  private withNames(rows: Rows): Rows {
    const { named } = this;
    if (rows.features.every(({ sources }, k) => sources === named[k])) return rows;
    return {
      ...rows,
      features: rows.features.map((input, k) => ({ ...input, sources: named[k] })),
    };
  }
}
