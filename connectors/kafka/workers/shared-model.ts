import type { Reading } from '../../../src/batch/reading.js';
import { candidatesOf } from '../../../src/learning/model-state.js';
import type { JobLog } from '../../../src/log.js';
import type { Report } from '../../../src/stats/report.js';
import type { OperatorNode } from '../../../src/runtime/graph.js';
import type { OperatorContext } from '../../../src/runtime/operator.js';
import type { Plan } from '../../../src/runtime/plan.js';
import { VersionWriter } from '../../../src/runtime/version-writer.js';
import { fittedStepOf } from '../../../src/runtime/registry.js';
import {
  isTrainer,
  type ScorerReport,
  type TrainerRole,
  type TrainerDefinition,
} from '../../../src/runtime/roles.js';
import { type LabelCounts, summarize, type Summary } from '../../../src/runtime/summary.js';
import { encode } from '../../../src/store/codec.js';
import type { Models } from '../../../src/store/models.js';
import type { Outline } from './group-job.js';
import { unshareable } from './group-topics.js';
import type { GroupState, GroupData } from './group-state.js';

const NOTHING_YET = {
  metrics: {},
  baseline: {},
  recent: { rows: 0, metrics: {}, baseline: {} },
  engine: null,
} as const;

/** A step whose state the workers share. */
export interface SharedStep {
  /** Among the group's steps. */
  readonly place: number;
  /** If the rows that enter it are sampled, the number of steps of which that is so. */
  readonly sampledFor: number;
}

/** The model of a group of trainers: which steps of the job it takes in, and its versions in a worker's own store. */
export class SharedModel extends VersionWriter {
  /** Whether a rule of the user's decides what is published. */
  hasRule = false;
  private readonly shared = new Map<OperatorNode, SharedStep>();
  /** The group's version at which it last evolved. */
  private evolvedAt = 0;

  constructor(
    private readonly plan: Plan,
    private readonly trainer: OperatorNode,
    models: Models,
    keep: number,
    private readonly log: JobLog,
  ) {
    super((trainer.definition as TrainerDefinition).trains, plan, models, keep);
  }

  /** Refuses what cannot be shared, and outlines the preprocessing. */
  async check(context: OperatorContext, epochs: number): Promise<Outline> {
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
    const states: Uint8Array[] = [];
    for (const [i, { definition, node }] of [
      ...steps,
      { definition: this.trainer.definition, node: this.trainer },
    ].entries()) {
      if (definition.sequential && !definition.keyedBy)
        throw unshareable(
          `${plan.id(node!)} remembers earlier rows, which no one worker sees all of`,
          'Compute those features before the topic',
        );
      const operator = await definition.create(context);
      if (node !== this.trainer && operator.snapshot)
        states[i] = definition.initialState ?? encode(await operator.snapshot());
      await operator.close?.();
      if (node === this.trainer) this.hasRule = (operator as TrainerRole).hasRule;
      if (node === this.trainer || !operator.snapshot) continue;
      if (!operator.transform)
        throw unshareable(`${plan.id(node!)} has state and no transform()`, 'Give it one');
      stateful.push(i);
    }
    // The last step makes tensors, and must also convert each row's label.
    const [first] = stateful;
    const shared = stateful.slice(0, -1);
    const isKeyed = (i: number | undefined): boolean =>
      i === undefined || steps[i].definition.keyedBy !== undefined;
    const sampled = shared.filter((i, k) => !isKeyed(i) && isKeyed(shared[k - 1]));
    for (const i of shared)
      this.shared.set(steps[i].node!, {
        place: i - first,
        sampledFor: sampled.includes(i) ? sampled.length : 0,
      });
    return { steps: steps.map(({ definition }, i) => fittedStepOf(definition, states[i])), first };
  }

  sharedStep(node: OperatorNode): SharedStep | undefined {
    return this.shared.get(node);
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
    const snapshot = { ...(await group.serving())!, ...(reading && { reading }) };
    this.evolvedAt = group.data.evolvedAt ?? 0;
    this.latest = { snapshot, report: this.report(group.data, own), createdAt: Date.now() };
    return true;
  }

  /** Retention spares the store's last version from before an evolution. */
  override save(): void {
    const spare = (): void => {
      const { saved, evolvedAt } = this;
      if (saved && saved.version < evolvedAt) this.models.evolving(this.name, saved.version);
    };
    spare();
    super.save();
    spare();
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
