import { Batch, type BatchParts } from '../batch/batch.js';
import type { DeadLetter } from '../batch/origin.js';
import { UsageError } from '../errors.js';
import type { Logger } from '../log.js';
import { encode } from '../store/codec.js';
import type { Snapshot } from '../store/snapshot.js';
import { Serial } from '../util/serial.js';
import { abortedAfter } from '../util/signals.js';
import { deadLetterOf } from './dead-letters.js';
import type { SourceNode } from './graph.js';
import { Lane, type States } from './lane.js';
import type { Plan } from './plan.js';
import { preprocessingAmong } from './registry.js';
import {
  isScorer,
  type LabelNews,
  type LentChunk,
  type Scorer,
  type ScorerDefinition,
  type ScorerReport,
  type Tested,
  type TrainerDefinition,
} from './roles.js';
import type { ScoreListener } from './score-link.js';
import { ScoreReading } from './score-reading.js';
import type { Chunk } from './source.js';
import type { LaneLoad } from './status.js';

/** For each model whose own predictions are to be written, those for a batch, in order. */
export type TestedByModel = readonly (readonly [model: string, tested: readonly Tested[]])[];

export type ScoreRequest =
  /** With a position for each source that the lane reads for itself. */
  | { readonly kind: 'open'; readonly states: States; readonly positions: readonly unknown[] }
  | { readonly kind: 'start'; readonly keepStep: boolean }
  | {
      readonly kind: 'batch';
      readonly source: number;
      readonly batch: BatchParts;
      readonly tested: TestedByModel;
    }
  | { readonly kind: 'labels'; readonly model: string; readonly news: LabelNews }
  | {
      readonly kind: 'serve';
      readonly model: string;
      readonly snapshot: Snapshot;
      readonly createdAt?: number;
    }
  /** `repaid` is the bytes of lent chunks that training is done with. */
  | { readonly kind: 'trained'; readonly records: number; readonly repaid: number }
  /** News is held back from a `checkpoint` until `resume`, so that none can slip into it. */
  | { readonly kind: 'checkpoint' | 'resume' | 'stop' | 'end' | 'close' };

export interface ScoreReply extends ScorerReport {
  readonly rejected: readonly DeadLetter[];
  readonly load?: LaneLoad;
  /** In reply to a checkpoint. */
  readonly states?: States;
}

/** The lane has scored a chunk that it read for itself, or has reached the end of that source. */
export interface ScoreNews extends ScoreReply {
  readonly source: number;
  readonly chunk?: Omit<Chunk<unknown>, 'batch'> & { readonly rows: number };
  /** The same chunk with its rows, for training. */
  readonly lent?: LentChunk<unknown>;
}

/**
 * The scoring branches of a job. Requests are handled strictly in order, and the job sends a batch
 * before any snapshot that has learned from it, or else learns only what the lane has read for
 * itself: that alone keeps scores honest.
 */
export class ScoreLane {
  private readonly lane: Lane;
  private rejected: DeadLetter[] = [];
  private readonly scorers: { readonly definition: ScorerDefinition; readonly scorer: Scorer }[] =
    [];
  private readonly turns = new Serial();
  private readonly stopper = new AbortController();
  private readonly signal = abortedAfter(0, this.stopper.signal);
  private readonly reading: ScoreReading;
  private held?: ScoreNews[];

  constructor(
    private readonly plan: Plan,
    private readonly log: Logger,
    private readonly listener: ScoreListener,
  ) {
    this.lane = new Lane(plan, plan.scoring);
    this.reading = new ScoreReading(this.signal, log);
  }

  async handle(request: ScoreRequest): Promise<ScoreReply> {
    // These cannot wait for their turn: the one in progress may be waiting for a server.
    if (request.kind === 'stop' || request.kind === 'close') this.stopper.abort();
    if (request.kind === 'close') await this.reading.close();
    return this.turns.run(async () => {
      const states = await this.perform(request);
      return { ...this.report(), ...(states && { states }) };
    });
  }

  private perform(request: ScoreRequest): Promise<States | void> | void {
    switch (request.kind) {
      case 'open':
        return this.open(request.states, request.positions);
      case 'start':
        return this.reading.start(
          request.keepStep,
          (node, take) => this.turns.run(() => this.deliver(node, take)),
          (error) => this.listener.fail(error),
        );
      case 'batch':
        return this.score(
          this.plan.sources[request.source],
          new Batch(request.batch),
          new Map(request.tested),
        );
      case 'labels':
        for (const { definition, scorer } of this.scorers)
          if (definition.scores === request.model) scorer.labelled(request.news);
        return;
      case 'serve':
        return this.serve(request.model, request.snapshot, request.createdAt);
      case 'trained':
        return this.reading.trainedOn(request.records, request.repaid);
      case 'checkpoint':
        return this.snapshot();
      case 'resume':
        for (const news of this.held ?? []) this.listener.news(news);
        this.held = undefined;
        return;
      case 'stop':
        return;
      case 'end':
        return this.lane.end();
      case 'close':
        return this.lane.close();
    }
  }

  private report(): ScoreReply {
    const { rejected } = this;
    this.rejected = [];
    const load = {
      lane: 'scoring',
      busySeconds: this.turns.busySeconds,
      operators: this.lane.durations,
    } as const;
    return { scored: 0, ...this.scorers.at(0)?.scorer.report(), rejected, load };
  }

  /** The columns of a prediction depend on the classes, so a batch is cut wherever a trainer met a new one. */
  private async score(
    source: SourceNode,
    batch: Batch,
    tested: ReadonlyMap<string | null, readonly Tested[]>,
  ): Promise<void> {
    const { rows } = batch.origin!;
    const starts = [...tested.values()].flat().map(({ records }) => rows.indexOf(records[0]));
    const cuts = [...new Set([0, ...starts, batch.numRows])].sort((a, b) => a - b);
    for (let i = 1; i < cuts.length; i++) {
      for (const { definition, scorer } of this.scorers) {
        const own = definition.backtests ? tested.get(definition.scores) : undefined;
        scorer.useTested(
          own && (own.findLast(({ records }) => records[0] <= rows[cuts[i - 1]]) ?? null),
        );
      }
      await this.lane.push(source, batch.slice(cuts[i - 1], cuts[i]));
    }
  }

  private async deliver(node: SourceNode, take?: () => Chunk<unknown>): Promise<void> {
    if (this.signal.aborted) return;
    let chunk: ScoreNews['chunk'];
    let lent: ScoreNews['lent'];
    if (take) {
      const taken = take();
      const { batch, ...rest } = taken;
      if (batch.numRows > 0) await this.lane.push(node, batch);
      // Training goes through the same records, and reports the bad ones itself.
      const isTrained = this.plan.main.sources.includes(node);
      chunk = { ...rest, rejected: isTrained ? [] : rest.rejected, rows: batch.numRows };
      if (isTrained) lent = this.reading.lend(taken);
    }
    const news = { ...this.report(), source: this.plan.sources.indexOf(node), chunk, lent };
    if (this.held) this.held.push(news);
    else this.listener.news(news);
  }

  private async snapshot(): Promise<States> {
    const states = await this.lane.snapshot();
    for (const [node, position] of this.reading.positions())
      states.set(this.plan.scoringId(node), encode(position));
    this.held ??= [];
    return states;
  }

  private async open(states: States, positions: readonly unknown[]): Promise<void> {
    for (const [i, node] of this.plan.readByScoring.entries())
      await this.reading.open(node, positions[i]);
    await this.lane.open(states, (node) => ({
      log: this.log,
      signal: this.signal,
      reject: (...fault) => this.rejected.push(deadLetterOf(...fault)),
      table: () => {
        throw new UsageError(
          `Operator ${this.plan.id(node)} uses a table on a scoring branch, which has none. Keep its state in snapshot().`,
        );
      },
    }));
    for (const node of this.plan.scoring.operators) {
      if (isScorer(node.definition)) {
        const scorer = this.lane.instance(node) as Scorer;
        this.scorers.push({ definition: node.definition, scorer });
        const model = node.definition.scores;
        if (model !== null) {
          scorer.expect(this.plan.trainerOf(model).definition as TrainerDefinition);
          if (this.plan.scoresTrainedRows(node, model))
            await scorer.follow(this.plan.labellerFor(node, model));
        }
      }
      if (this.lane.instance(node).snapshot && this.plan.main.operators.includes(node)) {
        throw new UsageError(
          `Operator ${this.plan.id(node)} has state and feeds both score() and another branch. Fork before it: score() applies the model's own preprocessing.`,
        );
      }
    }
  }

  private async serve(model: string, snapshot: Snapshot, createdAt?: number): Promise<void> {
    for (const node of this.plan.scoring.operators) {
      if (!isScorer(node.definition) || node.definition.scores !== model) continue;
      const all = this.plan.preprocessing(model).map((step) => step.definition);
      const passed = all.length - this.plan.preprocessingFor(node, model).length;
      // The job sends no version that it cannot run.
      const steps = preprocessingAmong(snapshot.steps, all, passed)!;
      await (this.lane.instance(node) as Scorer).serve(snapshot, steps, createdAt);
    }
  }
}
