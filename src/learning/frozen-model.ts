import { silentLogger } from '../log.js';
import { optionsAsJson } from '../runtime/fingerprint.js';
import type { Annotation } from '../runtime/roles.js';
import type { Centres } from './explain/centres.js';
import { explain, type Explained, type Explanation } from './explain/explainer.js';
import { boundsOf, halfWidthOf, spreadOf } from './intervals.js';
import { chooseClass } from './prediction-columns.js';
import { Blend } from './blend.js';
import { enginesOf } from './ensemble.js';
import type { LearnerContext, LearnerDefinition, Predictions, Rows } from './learner.js';
import { candidatesOf, learnerModelOf, type ModelState } from './model-state.js';
import { type Predictor, predictorOf } from './registry.js';
import { importInto, raisedToZero } from './runs.js';
import { taskOf, TASKS } from './tasks.js';

interface Loaded {
  readonly type: string;
  readonly key: string;
  readonly predictor: Predictor;
}

/** A version's model without its preprocessing, ready to predict. Scorers and publish rules both use it. */
export class FrozenModel {
  private readonly blend: Blend;
  private readonly centres: Centres = [];

  private constructor(
    readonly state: ModelState,
    private readonly loaded: readonly Loaded[],
  ) {
    this.blend = new Blend(candidatesOf(state).map(({ share }) => share));
  }

  /**
   * `own` has the definitions of the candidates that are the user's. The
   * model takes the place of `previous`, and takes over those of its predictors that fit.
   */
  static async load(
    state: ModelState,
    own?: readonly LearnerDefinition[],
    previous?: FrozenModel,
  ): Promise<FrozenModel> {
    const context = { task: taskOf(state), layout: state.layout, log: silentLogger };
    const loaded: Loaded[] = [];
    for (const [k, candidate] of candidatesOf(state).entries()) {
      const { type, model } = learnerModelOf(candidate);
      const definition = predictorOf(state, k, own);
      const key = type + optionsAsJson({ ...context, options: definition.options });
      const kept = previous?.loaded.at(k);
      const predictor =
        kept?.key === key ? kept.predictor : await definition.create(context as LearnerContext);
      importInto(predictor, model);
      loaded.push({ type, key, predictor });
    }
    for (const [k, { predictor }] of previous?.loaded.entries() ?? [])
      if (predictor !== loaded.at(k)?.predictor) predictor.dispose?.();
    return new FrozenModel(state, loaded);
  }

  get engine(): string {
    return enginesOf(
      this.loaded.map(({ type, predictor }) => ({ type, engine: predictor.engine })),
    );
  }

  /** Of its first candidate, if that says. */
  get outputs(): number | undefined {
    return this.loaded[0].predictor.outputs;
  }

  /** Valid until the next call. */
  predict({ batch, features, start, end, latest }: Omit<Rows, 'classes'>): Predictions {
    latest ??= this.state.latest && new Float64Array(end).fill(this.state.latest.value);
    const rows = { batch, features, start, end, latest, classes: this.state.classes ?? [] };
    const all = this.loaded.map(({ predictor }, k) =>
      this.blend.shares[k] === 0 ? undefined : predictor.predict(rows),
    );
    const predictions = all.length === 1 ? all[0]! : this.blend.mix(all, end - start);
    return this.state.isNonNegative ? raisedToZero(predictions, end - start) : predictions;
  }

  /** Each row's largest effects. */
  explain(given: Omit<Rows, 'classes'>, most: number): (Explanation | undefined)[] {
    const { reference, featuresCols, labelCol, classes, threshold, latest } = this.state;
    const model: Explained = {
      predict: (rows) => this.predict(rows),
      task: TASKS[taskOf(this.state)],
      choose: (values, at, width) =>
        classes ? chooseClass(values, at, width, classes, threshold) : 0,
      centres: this.centres,
      ...{ reference, featuresCols, labelCol },
    };
    const known = given.latest ?? (latest && new Float64Array(given.end).fill(latest.value));
    return explain(model, { ...given, classes: classes ?? [], latest: known }, most);
  }

  /** The interval of each row that has these predictions. Undefined if there is no level, or it can give none. */
  bounds(
    { features, start, end }: Omit<Rows, 'classes'>,
    { width, values }: Predictions,
    level: number | undefined,
  ): Annotation[] | undefined {
    const { intervals, isNonNegative } = this.state;
    if (!intervals || level === undefined || width !== 1) return undefined;
    return Array.from({ length: end - start }, (_, i) => {
      const spread = spreadOf(intervals, features.at(0), start + i, values[i]);
      return boundsOf(values[i], halfWidthOf(intervals, spread, level), isNonNegative);
    });
  }

  dispose(): void {
    for (const { predictor } of this.loaded) predictor.dispose?.();
  }
}
