import { Batch, type BatchParts } from '../batch/batch.js';
import type { DeadLetter } from '../batch/origin.js';
import { UsageError } from '../errors.js';
import type { Logger } from '../log.js';
import type { Snapshot } from '../store/snapshot.js';
import { deadLetterOf } from './dead-letters.js';
import { Lane, type States } from './lane.js';
import type { Plan } from './plan.js';
import { isScorer, type Scorer, type ScorerReport, type TrainerDefinition } from './roles.js';

export type ScoreRequest =
  | { readonly kind: 'open'; readonly states: States }
  | { readonly kind: 'batch'; readonly source: number; readonly batch: BatchParts }
  | { readonly kind: 'serve'; readonly model: string; readonly snapshot: Snapshot }
  | { readonly kind: 'checkpoint' | 'end' | 'close' };

export interface ScoreReply extends ScorerReport {
  readonly rejected: readonly DeadLetter[];
  /** In reply to a checkpoint. */
  readonly states?: States;
}

/**
 * The scoring branches of a job. Requests are handled strictly in order, and the job sends a batch
 * before any snapshot that has learned from it: that alone keeps scores honest.
 */
export class ScoreLane {
  private readonly lane: Lane;
  private rejected: DeadLetter[] = [];
  private readonly scorers: Scorer[] = [];

  constructor(
    private readonly plan: Plan,
    private readonly log: Logger,
  ) {
    this.lane = new Lane(plan, plan.scoring);
  }

  async handle(request: ScoreRequest): Promise<ScoreReply> {
    let states: States | undefined;
    if (request.kind === 'open') await this.open(request.states);
    else if (request.kind === 'batch')
      await this.lane.push(this.plan.sources[request.source], new Batch(request.batch));
    else if (request.kind === 'serve') await this.serve(request.model, request.snapshot);
    else if (request.kind === 'checkpoint') states = await this.lane.snapshot();
    else if (request.kind === 'end') await this.lane.end();
    else await this.lane.close();

    const { rejected } = this;
    this.rejected = [];
    return { scored: 0, ...this.scorers.at(0)?.report(), rejected, states };
  }

  private async open(states: States): Promise<void> {
    await this.lane.open(states, (id) => ({
      log: this.log,
      reject: (...fault) => this.rejected.push(deadLetterOf(...fault)),
      table() {
        throw new UsageError(
          `Operator ${id} uses a table on a scoring branch, which has none. Keep its state in snapshot().`,
        );
      },
    }));
    for (const node of this.plan.scoring.operators) {
      if (isScorer(node.definition)) {
        const scorer = this.lane.instance(node) as Scorer;
        this.scorers.push(scorer);
        const model = node.definition.scores;
        if (model !== null)
          scorer.expect((this.plan.trainerOf(model).definition as TrainerDefinition).predicts);
      }
      if (this.lane.instance(node).snapshot && this.plan.main.operators.includes(node)) {
        throw new UsageError(
          `Operator ${this.plan.id(node)} has state and feeds both score() and another branch. Fork before it: score() applies the model's own preprocessing.`,
        );
      }
    }
  }

  private async serve(model: string, snapshot: Snapshot): Promise<void> {
    for (const node of this.plan.scoring.operators) {
      if (!isScorer(node.definition) || node.definition.scores !== model) continue;
      const steps = this.plan.preprocessingFor(node, model).map((step) => step.definition);
      await (this.lane.instance(node) as Scorer).serve(snapshot, steps);
    }
  }
}
