import type { Reading } from '../batch/reading.js';
import type { Batch } from '../batch/batch.js';
import type { Labels } from '../batch/labels.js';
import type { DeadLetter, Origin, RowKeys } from '../batch/origin.js';
import type { Durations } from '../stats/durations.js';
import type { Report, Served } from '../stats/report.js';
import type { Snapshot } from '../store/snapshot.js';
import type { Wakeup } from '../util/wakeup.js';
import type { Labeller } from './plan.js';
import type { Operator, OperatorContext, OperatorDefinition } from './operator.js';
import type { Sink, SinkContext, SinkWriter } from './sink.js';
import type { Chunk, Reader, Source, SourceContext } from './source.js';
import type { FeatureDrift, LabelCounts, ModelIdentity } from './summary.js';

/**
 * Some built-in parts need more of the runtime than the public contracts give: it publishes what
 * trainers learn, hands that to scorers, feeds labels to joins, lets sinks come and go between
 * runs, and has scoring read a log for itself.
 */

export interface TrainerDefinition<State = unknown> extends OperatorDefinition<State> {
  /** The model's name in the store. */
  readonly trains: string;
  /** The columns that the model may add to a row. */
  readonly predicts: readonly string[];
  readonly findsAnomalies?: boolean;
  /** The rows that its recent metrics cover. */
  readonly window: number;
  /** If a group cannot train it, the name of the learner that stands in the way. */
  readonly unshareable?: string;
  /** The automatic model's candidates that a group does without. */
  readonly leftOutOfGroups: readonly string[];
  /** Whether the newest defaults would make another model than the one in this state. */
  isOutdated(state: State): boolean;
  evolve(state: State, change: TrainerChange): TrainerHeir<State>;
  create(context: OperatorContext, inGroup?: boolean): Promise<TrainerRole<State>>;
}

/** How an evolution of its job bears on a trainer. */
export interface TrainerChange {
  readonly generation: number;
  /** Its stored options, and whether they are still the same. */
  readonly before: object;
  readonly isSame: boolean;
  /** Whether each input is still where it was. */
  readonly featuresFit: boolean;
  /** Whether the labels of waiting rows will still come. */
  readonly ticketsGoOn: boolean;
  /** The column that a step before it takes labels from. */
  readonly label: string | undefined;
}

export interface TrainerHeir<State> {
  readonly state: State;
  readonly keepsWeights: boolean;
  /** Whether the rows that are `waiting` will be learned. */
  readonly keepsRows: boolean;
  readonly waiting: number;
}

/** Holds back an evolved model until it does no worse than the version that was serving. */
export interface SuccessionRole {
  isOver: boolean;
  /** Tells whether the version can be run and compared. */
  begin(
    snapshot: Snapshot,
    steps: readonly OperatorDefinition[],
    context: OperatorContext,
  ): Promise<boolean>;
  /** Call with the rows as they enter the preprocessing. */
  entered(batch: Batch): void;
}

export interface TrainerRole<State = unknown> extends Operator<State> {
  /** The model as plain data, or undefined until it has learned something. */
  exportModel(): unknown;
  /** That of the latest rows. */
  readonly reading?: Reading;
  /** Whether a rule of the user's decides what is published. */
  readonly hasRule: boolean;
  readonly succession?: SuccessionRole;
  readonly context: OperatorContext;
  approves(): boolean;
  /** Under a rule, it is told of each model that is published, and may keep it. */
  published(model: unknown): Promise<void>;
  restartFrom(model: unknown): void;
  /** From now on it keeps what `takeSeen` gives, and for a backtest what `takePredictions` gives, with so many reasons. */
  follow(backtest: boolean, reasons: number): void;
  /** Whether its own predictions are the ones to write, so that its scorer needs no versions. */
  readonly backtests: boolean;
  takeSeen(): Seen[];
  /** Whether rows that it has seen have yet to get their predictions. */
  readonly withholds: boolean;
  /** Those since the last call. */
  takePredictions(): Predicted[];
  /** What its steps take. */
  readonly steps: Durations;
  report(): Report;
}

/** A batch as it reached a trainer. `first` is the number of its first row among all that have. */
export interface Seen {
  readonly first: number;
  readonly rows: number;
  readonly origin: Origin | undefined;
  readonly labels: Labels | undefined;
}

/** A trainer's predictions for a stretch of the rows that it has seen, from number `first` on. */
export interface Predicted {
  readonly first: number;
  /** The classes that were known. Null for a regression. */
  readonly classes: readonly (number | bigint | string | boolean | null)[] | null;
  readonly width: number;
  readonly values: Float64Array;
  /** For each row, the index of its predicted class, 0 for a regression, or -1 if it has no prediction. */
  readonly chosen: Int32Array;
  /** By row, if intervals or reasons were asked for. */
  readonly annotations?: readonly (Annotation | undefined)[];
}

/** What goes beside one row's prediction. */
export interface Annotation {
  readonly lower?: number;
  readonly upper?: number;
  readonly base?: number;
  readonly reasons?: readonly { readonly column: string; readonly effect: number }[];
}

/** The same for one batch of a source, with each row's index among the records of that batch. */
export interface Tested extends Omit<Predicted, 'first'> {
  readonly records: Int32Array;
}

/** The labels that came with some rows, as a trainer got them. */
export interface LabelNews {
  readonly rows: RowKeys | undefined;
  readonly labels: Labels | undefined;
}

export interface ScorerDefinition extends OperatorDefinition {
  /** The name of the model of this job that it follows, or null if it finds its model elsewhere. */
  readonly scores: string | null;
  /** Whether it writes the trainer's own predictions, where it can. */
  readonly backtests?: boolean;
  /** The reasons that it gives for each row. */
  readonly explains?: number;
}

export interface Scorer extends Operator {
  /** Tells it of the trainer that it follows. */
  expect(trainer: Pick<TrainerDefinition, 'predicts' | 'window' | 'findsAnomalies'>): void;
  /** Tells it that it gets the same rows as the trainer, so that it can keep its features fresh from them. */
  follow(labeller: Labeller | undefined): Promise<void>;
  /** Has it go by its version again, and not by the rows that it has followed so far. */
  forget?(): void;
  /** Has it write these predictions for the next batch, or none if null. If undefined, its version makes them. */
  useTested(tested: Tested | null | undefined): void;
  /** Called after the rows have been scored. */
  labelled(news: LabelNews): void;
  /** Called between batches. `preprocessing` is the job's own, from where scoring joins it. */
  serve(
    snapshot: Snapshot,
    preprocessing: readonly OperatorDefinition[],
    createdAt?: number,
  ): Promise<void>;
  /** Rows passed on in this run, and the model in use. */
  report(): ScorerReport;
}

export interface ScorerReport {
  readonly scored: number;
  readonly serving?: ModelIdentity;
  readonly served?: Served;
  /** When that version was made. */
  readonly createdAt?: number;
}

export type LearnedType = 'number' | 'boolean' | 'time' | 'text' | 'list' | 'mixed';

/** A step of preprocessing that can tell which columns it has learned from. */
export interface Typed {
  readonly learnedTypes: () => ReadonlyMap<string, LearnedType>;
}

/** A version that a scorer may take. */
export interface OfferedVersion {
  readonly version: number;
  readonly digest: string;
  readonly createdAt: number;
  /** Set when it is known that only one job has made this model's versions. */
  readonly hasOneJob?: boolean;
  /** Call at once. */
  read(): Snapshot;
}

/** Where a scorer finds the versions that another job makes. */
export interface ModelRepository {
  names(): string[];
  /** The one that is pinned, or else the newest. */
  serving(model: string): OfferedVersion | undefined;
  close(): void | Promise<void>;
}

/** Carries versions to other machines. */
export interface ModelChannel {
  readonly name: string;
  /** @internal */
  follow(context: Pick<OperatorContext, 'signal' | 'log'>): Promise<ModelRepository>;
}

export interface SinkDefinition<State = unknown> extends OperatorDefinition<State> {
  /** The sink's key. */
  readonly writes: string;
  /** A sink needs its position in order to open, so it gets that here rather than by `restore`. */
  create(context: OperatorContext, position?: State): Promise<Operator<State>>;
}

export interface JoinerDefinition<State = unknown> extends OperatorDefinition<State> {
  /** The source of labels, which the join reads at the pace that its rows call for. */
  readonly joins: Source;
  create(context: OperatorContext & { readonly feeds: JoinFeeds }): Joiner<State>;
}

export interface Joiner<State = unknown> extends Operator<State> {
  /** Called while no rows are coming. Does a bounded amount of work, and returns a batch if any. */
  advance(): Promise<Batch | undefined>;
  report(): LabelCounts;
}

export interface JoinFeeds {
  readonly rowsEnded: boolean;
  readonly labelsEnded: boolean;
  /** See `Reader.backlog`. */
  rowBacklog(): readonly string[];
  labelBacklog(): readonly string[];
  /** For how many milliseconds in all a stream has been known to have no backlog. */
  quietTime(stream: 'row' | 'label'): number;
  /** With `wait`, it gives undefined only if there is no backlog or the job is stopping. */
  nextLabels(wait: boolean): Promise<Batch | undefined>;
}

/** Only looks at rows, so it may come and go between runs. */
export interface WatcherDefinition<State = unknown> extends OperatorDefinition<State> {
  readonly watches: true;
  create(context: OperatorContext): Watcher<State>;
}

export interface Watcher<State = unknown> extends Operator<State> {
  report(): FeatureDrift[];
}

/** A source that several readers can each go through at their own pace. */
export interface LogSource<Position = unknown> extends Source<Position> {
  readonly rereadable: true;
  open(context: LogContext<Position>): Promise<Reader<Position>>;
}

export interface LogContext<Position> extends SourceContext<Position>, Beginning<Position> {
  /** Set for the scoring lane's reader. */
  readonly leads?: boolean;
  /** Set for the job's reader when there is also that one, which it must never pass. */
  readonly leader?: Leader<Position>;
  /** Set if only training reads it, as labels. */
  readonly givesLabels?: boolean;
  /** Set for a worker of a group. */
  readonly share?: Share;
}

/** The part of a source that a worker of a group reads. */
export interface Share {
  readonly group: string;
  readonly partition: number;
  readonly chunkRows: number;
  /** By a partition's name, where to begin in place of the start that the source's options give. */
  readonly offsets?: ReadonlyMap<string, number>;
  /** Whether the partition came after the group began, so that all of it is read whatever those options say. */
  readonly isLate?: boolean;
}

export interface Beginning<Position> {
  /**
   * For a part whose start depends on when it is first opened. The position is stored before any
   * row is read, and is given back until a checkpoint has a later one.
   */
  begin(position: Position): void;
}

export interface Leader<Position> {
  /** The rows before this have been scored. It is set by the time that reading starts. */
  readonly position: Position;
  readonly ended: boolean;
  readonly moved: Wakeup;
  /** The first of the chunks that it has decoded from a partition and lent, so that they need not be decoded again. */
  firstLent(partition: string): LentChunk<Position> | undefined;
  /** Call when that one has been used, or passed. */
  dropLent(partition: string): void;
}

/** A leader's chunk that says which records it is of, and so can be lent. */
export interface LentChunk<Position> extends Chunk<Position> {
  /** The offsets `from` up to `to` of a partition. */
  readonly span: { readonly partition: string; readonly from: number; readonly to: number };
}

/** A sink with a form of its own for dead letters. Any other gets them as rows. */
export interface LetterSink<Position = unknown> extends Sink {
  openForLetters(
    context: SinkContext<Position> & Beginning<Position>,
  ): Promise<LetterWriter<Position>>;
}

export interface LetterWriter<Position> extends Omit<SinkWriter<Position>, 'write'> {
  write(letters: readonly DeadLetter[]): void | Promise<void>;
}

export function isWatcher(definition: OperatorDefinition): definition is WatcherDefinition {
  return 'watches' in definition;
}

export function isJoiner(definition: OperatorDefinition): definition is JoinerDefinition {
  return 'joins' in definition;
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
