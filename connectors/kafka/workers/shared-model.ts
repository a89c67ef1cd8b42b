import { candidatesOf } from '../../../src/learning/model-state.js';
import type { JobLog } from '../../../src/log.js';
import type { Report } from '../../../src/stats/report.js';
import type { OperatorNode } from '../../../src/runtime/graph.js';
import type { OperatorContext, OperatorDefinition } from '../../../src/runtime/operator.js';
import type { Plan, PlannedStep } from '../../../src/runtime/plan.js';
import { fittedStepOf } from '../../../src/runtime/registry.js';
import {
  isSink,
  isTrainer,
  type TrainerRole,
  type TrainerDefinition,
} from '../../../src/runtime/roles.js';
import { type LabelCounts, summarize, type Summary } from '../../../src/runtime/summary.js';
import { encode } from '../../../src/store/codec.js';
import type { Models } from '../../../src/store/models.js';
import { type VersionInfo } from '../../../src/store/snapshot.js';
import { unshareable } from './inputs.js';
import type { Ledger, LedgerState } from './ledger.js';

const NOTHING_YET = {
  metrics: {},
  baseline: {},
  recent: { rows: 0, metrics: {}, baseline: {} },
  engine: null,
} as const;

/** The model of a group of trainers: which steps of the job it takes in, and its versions in a worker's own store. */
export class SharedModel {
  private readonly name: string;
  private readonly steps: readonly PlannedStep[];
  /** The first step that has state, from which the ledger runs them, and the nodes whose state it has. */
  private first = 0;
  private readonly places = new Map<OperatorNode, number>();
  private saved?: VersionInfo;

  constructor(
    private readonly plan: Plan,
    private readonly trainer: OperatorNode,
    private readonly models: Models,
    private readonly keep: number,
    private readonly log: JobLog,
  ) {
    this.name = (trainer.definition as TrainerDefinition).trains;
    this.steps = plan.preprocessing(this.name);
  }

  /** Refuses what cannot be shared, and gives the steps that the ledger runs. */
  async check(context: OperatorContext, epochs: number): Promise<OperatorDefinition[]> {
    const { plan, steps } = this;
    const definitions = plan.operators.map(({ definition }) => definition);
    if (plan.scoring.outputs.length > 0 || definitions.some(isSink))
      throw unshareable(
        'it both trains and scores or writes',
        'Run scorers as a group of their own, on the same --model-topic',
      );
    if (definitions.filter(isTrainer).length > 1)
      throw unshareable('it trains several models', 'Give each a group of its own, or race them');
    const { unshareable: learner, leftOutOfGroups } = this.trainer.definition as TrainerDefinition;
    if (learner !== undefined)
      throw unshareable(
        `what ${learner} learns cannot be merged, as a network's weights can`,
        'Train it in a single job, or leave it out',
      );
    if (leftOutOfGroups.length > 0)
      this.log.info(
        `In a group, the automatic model does without what workers cannot merge: ${leftOutOfGroups.join(', ')}.`,
      );
    if (epochs > 1 && plan.joins.length > 0)
      throw unshareable(
        'it joins labels, and is to read its topics more than once',
        'Leave out --epochs',
      );
    const stateful: number[] = [];
    for (const [i, { definition, node }] of [
      ...steps,
      { definition: this.trainer.definition, node: this.trainer },
    ].entries()) {
      if (definition.sequential)
        throw unshareable(
          `${plan.id(node!)} remembers earlier rows, which no one worker sees all of`,
          'Compute those features before the topic',
        );
      const operator = await definition.create(context);
      await operator.close?.();
      if (node === this.trainer && (operator as TrainerRole).hasRule)
        throw unshareable('a publish rule would need every row in one place', 'Leave it out');
      if (node === this.trainer || !operator.snapshot) continue;
      if (!operator.transform)
        throw unshareable(`${plan.id(node!)} has state and no transform()`, 'Give it one');
      stateful.push(i);
    }
    // The last step makes tensors, and must also convert each row's label.
    this.first = stateful[0];
    for (const i of stateful.slice(0, -1)) this.places.set(steps[i].node!, i - this.first);
    return steps.slice(this.first).map(({ definition }) => definition);
  }

  /** A node's place among the ledger's steps, if workers share its state. */
  placeOf(node: OperatorNode): number | undefined {
    return this.places.get(node);
  }

  weightsIn({ state: { shared } }: Ledger): number {
    const weights = shared
      ? candidatesOf(shared.model).flatMap(({ network }) => network.weights)
      : [];
    return weights.reduce((sum, { values }) => sum + values.length, 0);
  }

  /** What writes the ledger's model into the store, unless that has it. */
  async toSave(ledger: Ledger, own: Report | undefined): Promise<(() => void) | undefined> {
    const { shared, version } = ledger.state;
    if (!shared || version === this.saved?.version) return undefined;
    const states = await ledger.states();
    const steps = this.steps.map(({ definition }, i) =>
      fittedStepOf(definition, states[i - this.first] ?? undefined),
    );
    const snapshot = { version, steps, model: encode(shared.model) };
    const report = this.report(ledger.state, own);
    return () => void (this.saved = this.models.add(this.name, snapshot, report, this.keep));
  }

  /** The metrics are this worker's own. */
  summary(state: LedgerState, own: Report | undefined, seconds: number): Summary {
    const { tally, progress } = state;
    const { read = 0, skipped = 0 } = Object.fromEntries(tally);
    const rejects = tally.flatMap(([name, rows]) =>
      name.startsWith('rejected ') ? [[name.slice('rejected '.length), rows] as const] : [],
    );
    const { version = null, digest = null } = this.saved ?? {};
    const model = {
      ...this.report(state, own),
      name: this.name,
      version,
      digest,
      pinned: this.models.pin(this.name)?.version ?? null,
    };
    const joined = progress.flatMap(({ labels }) => labels ?? []);
    const sumOf = (name: keyof LabelCounts): number =>
      joined.reduce((sum, counts) => sum + counts[name], 0);
    const labels =
      joined.length > 0
        ? {
            read: sumOf('read'),
            joined: sumOf('joined'),
            expired: sumOf('expired'),
            early: sumOf('early'),
            unmatched: sumOf('unmatched'),
          }
        : undefined;
    return summarize(
      { read, skipped, scored: 0, rejects },
      [model],
      undefined,
      { labels, features: [], warnings: this.log.warnings },
      seconds,
    );
  }

  private report({ shared, progress, tally }: LedgerState, own: Report | undefined): Report {
    const { learned = 0, unlabeled = 0, drifts = 0, rollbacks = 0 } = Object.fromEntries(tally);
    return {
      ...NOTHING_YET,
      ...own,
      task: shared?.task ?? null,
      learned,
      unlabeled,
      drifts,
      rollbacks,
      pending: progress.reduce((sum, { pending }) => sum + pending, 0),
    };
  }
}
