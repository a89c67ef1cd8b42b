import type { Reading } from '../../../src/batch/reading.js';
import { candidatesOf } from '../../../src/learning/model-state.js';
import type { JobLog } from '../../../src/log.js';
import type { Report } from '../../../src/stats/report.js';
import type { OperatorNode } from '../../../src/runtime/graph.js';
import type { OperatorContext, OperatorDefinition } from '../../../src/runtime/operator.js';
import type { Plan } from '../../../src/runtime/plan.js';
import { VersionWriter } from '../../../src/runtime/publisher.js';
import {
  isTrainer,
  type ScorerReport,
  type TrainerRole,
  type TrainerDefinition,
} from '../../../src/runtime/roles.js';
import { type LabelCounts, summarize, type Summary } from '../../../src/runtime/summary.js';
import type { Models } from '../../../src/store/models.js';
import { unshareable } from './group-topics.js';
import type { GroupState, GroupData } from './group-state.js';

const NOTHING_YET = {
  metrics: {},
  baseline: {},
  recent: { rows: 0, metrics: {}, baseline: {} },
  engine: null,
} as const;

/** The model of a group of trainers: which steps of the job it takes in, and its versions in a worker's own store. */
export class SharedModel extends VersionWriter {
  /** Whether a rule of the user's decides what is published. */
  hasRule = false;
  /** The first step that has state, from which the group's state runs them, and the nodes whose state it has. */
  private first = 0;
  private readonly places = new Map<OperatorNode, number>();

  constructor(
    private readonly plan: Plan,
    private readonly trainer: OperatorNode,
    models: Models,
    keep: number,
    private readonly log: JobLog,
  ) {
    super((trainer.definition as TrainerDefinition).trains, plan, models, keep);
  }

  /** Refuses what cannot be shared, and gives the steps that the group's state runs. */
  async check(context: OperatorContext, epochs: number): Promise<OperatorDefinition[]> {
    const { plan, preprocessing: steps } = this;
    const definitions = plan.operators.map(({ definition }) => definition);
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
      if (node === this.trainer) this.hasRule = (operator as TrainerRole).hasRule;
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

  /** A node's place among the group's steps, if workers share its state. */
  placeOf(node: OperatorNode): number | undefined {
    return this.places.get(node);
  }

  weightsIn({ data: { shared } }: GroupState): number {
    const weights = shared
      ? candidatesOf(shared.model).flatMap(({ network }) => network.weights)
      : [];
    return weights.reduce((sum, { values }) => sum + values.length, 0);
  }

  /** Makes a version of the group's model, and tells whether there was a new one. */
  async publish(group: GroupState, own: Report | undefined, reading?: Reading): Promise<boolean> {
    if (group.publishedVersion === this.version) return false;
    const { version, model, states } = (await group.published())!;
    const fitted = this.preprocessing.map((_, i) => states[i - this.first] ?? undefined);
    const snapshot = { ...this.draft(fitted, model, reading), version };
    this.latest = { snapshot, report: this.report(group.data, own), createdAt: Date.now() };
    return true;
  }

  /** The metrics and the scores are this worker's own. */
  summary(
    state: GroupData,
    own: Report | undefined,
    scoring: ScorerReport | undefined,
    seconds: number,
  ): Summary {
    const { tally, progress } = state;
    const { read = 0, skipped = 0 } = Object.fromEntries(tally);
    const rejects = tally.flatMap(([name, rows]) =>
      name.startsWith('rejected ') ? [[name.slice('rejected '.length), rows] as const] : [],
    );
    const { version = null, digest = null } = this;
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
      { read, skipped, scored: scoring?.scored ?? 0, rejects },
      [model],
      scoring,
      { labels, features: [], warnings: this.log.warnings },
      seconds,
    );
  }

  private report({ shared, progress, tally }: GroupData, own: Report | undefined): Report {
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
