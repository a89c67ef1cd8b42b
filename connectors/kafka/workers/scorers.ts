import { Batch } from '../../../src/batch/batch.js';
import { type RowKeys, rowKeysOf } from '../../../src/batch/origin.js';
import type { Labels } from '../../../src/batch/labels.js';
import type { OperatorNode } from '../../../src/runtime/graph.js';
import type {
  Operator,
  OperatorContext,
  OperatorDefinition,
} from '../../../src/runtime/operator.js';
import type { Plan } from '../../../src/runtime/plan.js';
import { preprocessingAmong } from '../../../src/runtime/registry.js';
import {
  isScorer,
  isSink,
  isWatcher,
  type Scorer,
  type ScorerDefinition,
  type ScorerReport,
  type Seen,
  type TrainerDefinition,
} from '../../../src/runtime/roles.js';
import type { Snapshot } from '../../../src/store/snapshot.js';
import { unshareable } from './group-topics.js';

/** Each partition counts its tickets from zero, so their number has the partition's above this. */
const TICKETS_APART = 2 ** 40;

/** A worker's scorers, which all its partitions share. Each partition has sinks of its own. */
export class Scorers {
  private readonly all = new Map<OperatorNode, Scorer>();

  constructor(private readonly plan: Plan) {}

  /** Whether any scores with the model that the group trains. */
  get follows(): boolean {
    return this.following().length > 0;
  }

  /** Refuses what a partition's next owner could not go on with. `handedOn` are the nodes whose state it gets. */
  async open(context: OperatorContext, handedOn: readonly OperatorNode[]): Promise<void> {
    const { plan } = this;
    for (const node of plan.operators) {
      const { definition } = node;
      if (isSink(definition) && !definition.writes.startsWith('kafka '))
        throw unshareable(
          `it writes to ${definition.writes}, which only one worker could`,
          'Write to a topic',
        );
      if (isScorer(definition)) {
        if (definition.backtests) throw unshareable('it is a backtest', 'Run it as a single job');
        const scorer = (await definition.create(context)) as Scorer;
        this.all.set(node, scorer);
        if (definition.scores !== null) await this.introduce(node, scorer, definition.scores);
      } else if (!isSink(definition) && !isWatcher(definition) && !handedOn.includes(node)) {
        const operator = await definition.create(context);
        await operator.close?.();
        if (operator.snapshot)
          throw unshareable(
            `${plan.id(node)} has state, which scorers do not hand on`,
            "Make it part of the model's preprocessing",
          );
      }
    }
  }

  standIn(node: OperatorNode): Operator | undefined {
    const scorer = this.all.get(node);
    return scorer && { process: (batch) => scorer.process(batch) };
  }

  /** Call between batches, with a version that the job can run. */
  async serve(snapshot: Snapshot, createdAt: number | undefined): Promise<void> {
    for (const [node, scorer, model] of this.following()) {
      const all = this.plan.preprocessing(model).map(({ definition }) => definition);
      const passed = all.length - this.plan.preprocessingFor(node, model).length;
      await scorer.serve(snapshot, preprocessingAmong(snapshot.steps, all, passed)!, createdAt);
    }
  }

  /** Call on gaining a partition, whose keys the scorers have not been following. */
  forget(): void {
    for (const scorer of this.all.values()) scorer.forget?.();
  }

  /** Passes on the labels that a partition's rows brought to the trainer, once they have been scored. */
  labelled(partition: number, { origin, labels }: Pick<Seen, 'origin' | 'labels'>): void {
    const rows: RowKeys | undefined = origin && rowKeysOf(origin);
    for (const [, scorer] of this.following())
      scorer.labelled({ rows, labels: labels && ticketsApart(labels, partition) });
  }

  /** Of the first. */
  report(): ScorerReport | undefined {
    return [...this.all.values()].at(0)?.report();
  }

  async close(): Promise<void> {
    for (const scorer of this.all.values()) await scorer.close?.();
  }

  private async introduce(node: OperatorNode, scorer: Scorer, model: string): Promise<void> {
    const { plan } = this;
    scorer.expect(plan.trainerOf(model).definition as TrainerDefinition);
    const isKeyed = plan.preprocessing(model).some(({ definition }) => definition.keyedBy);
    if (!isKeyed || !plan.scoresTrainedRows(node, model)) return;
    const labeller = plan.labellerFor(node, model);
    await scorer.follow(labeller && { ...labeller, definition: withholding(labeller.definition) });
  }

  private following(): [OperatorNode, Scorer, model: string][] {
    return [...this.all].flatMap(([node, scorer]): [OperatorNode, Scorer, string][] => {
      const { scores } = node.definition as ScorerDefinition;
      return scores === null ? [] : [[node, scorer, scores]];
    });
  }
}

/** A labelling step that reveals nothing. Each partition's labels come by its own clock, so a scorer has them only with versions. */
function withholding({ type, options }: OperatorDefinition): OperatorDefinition {
  const { column: name } = options as { column: string };
  const process = (batch: Batch): Batch => {
    const values = { kind: 'number', values: new Float64Array(batch.numRows).fill(NaN) } as const;
    return new Batch({ ...batch, labels: { name, values } });
  };
  return { type, create: () => ({ process }) };
}

function ticketsApart(labels: Labels, partition: number): Labels {
  if (!labels.late) return labels;
  const { tickets, reveals } = labels.late;
  const own = (ticket: number): number => ticket + partition * TICKETS_APART;
  return {
    ...labels,
    late: { tickets: tickets.map(own), reveals: { ...reveals, tickets: reveals.tickets.map(own) } },
  };
}
