import type { Report } from '../metrics/report.js';
import type { Snapshot } from '../store/snapshot.js';
import type { Operator, OperatorContext, OperatorDefinition } from './operator.js';
import type { ModelIdentity } from './summary.js';

/**
 * Three kinds of operator need more of the runtime than the public contract gives: it publishes
 * what trainers learn, hands that to scorers, and lets sinks come and go between runs.
 */

export interface TrainerDefinition<State = unknown> extends OperatorDefinition<State> {
  /** The model's name in the store. */
  readonly trains: string;
  /** The columns that the model may add to a row. */
  readonly predicts: readonly string[];
  create(context: OperatorContext): Promise<Trainer<State>>;
}

export interface Trainer<State = unknown> extends Operator<State> {
  /** The model as plain data, or undefined until it has learned something. */
  exportModel(): unknown;
  report(): Report;
}

export interface ScorerDefinition extends OperatorDefinition {
  /** The name of the model of this job that it follows, or null if it finds its model elsewhere. */
  readonly scores: string | null;
}

export interface Scorer extends Operator {
  /** Names the columns to leave empty until there is a model. */
  expect(columns: readonly string[]): void;
  /** Called between batches. `preprocessing` is the job's own, from where scoring joins it. */
  serve(snapshot: Snapshot, preprocessing: readonly OperatorDefinition[]): Promise<void>;
  /** Rows passed on in this run, and the model in use. */
  report(): ScorerReport;
}

export interface ScorerReport {
  readonly scored: number;
  readonly serving?: ModelIdentity;
}

export interface SinkDefinition<State = unknown> extends OperatorDefinition<State> {
  /** The sink's key. */
  readonly writes: string;
  /** A sink needs its position in order to open, so it gets that here rather than by `restore`. */
  create(context: OperatorContext, position?: State): Promise<Operator<State>>;
}

export function isTrainer(definition: OperatorDefinition): definition is TrainerDefinition {
  return 'trains' in definition;
}

export function isScorer(definition: OperatorDefinition): definition is ScorerDefinition {
  return 'scores' in definition;
}

export function isSink(definition: OperatorDefinition): definition is SinkDefinition {
  return 'writes' in definition;
}
