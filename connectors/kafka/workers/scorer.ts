import { deadLetterOf } from '../../../src/runtime/dead-letters.js';
import type { OperatorNode } from '../../../src/runtime/graph.js';
import type { Operator } from '../../../src/runtime/operator.js';
import { isScorer, isSink, isWatcher, type Scorer } from '../../../src/runtime/roles.js';
import type { Status } from '../../../src/runtime/status.js';
import { summarize, type Summary } from '../../../src/runtime/summary.js';
import { CHUNK } from '../../formats/limits.js';
import { nameOf } from '../client/calls.js';
import { groupOffsets } from '../client/group-offsets.js';
import { unshareable } from './inputs.js';
import type { Beginning } from './part.js';
import { Worker } from './worker.js';

/**
 * A worker of a job that trains nothing. A partition's next owner begins at the group's offset, and
 * the sink's own transactions leave out the rows that an earlier owner wrote after that.
 */
export class ScoringWorker extends Worker {
  readonly lanePlan = this.plan.whole;
  readonly chunkRows = CHUNK.records;
  private readonly scorers = new Map<OperatorNode, Scorer>();
  private dueAt = 0;
  /** How many partitions there were when the group began. It is passed on with the offsets. */
  private firstPartitions = this.inputs.partitions;

  standIn(node: OperatorNode): Operator | undefined {
    const scorer = this.scorers.get(node);
    return scorer && { process: (batch) => scorer.process(batch) };
  }

  moved(): Promise<void> {
    return this.commit(false);
  }

  protected async prepare(): Promise<void> {
    const table = (): never => {
      throw unshareable('an operator keeps a table', 'Leave it out');
    };
    const context = {
      log: this.log,
      signal: this.signal,
      reject: (...fault: Parameters<typeof deadLetterOf>) => this.reject(deadLetterOf(...fault)),
      table,
    };
    for (const node of this.plan.operators) {
      const { definition } = node;
      if (isSink(definition) && !definition.writes.startsWith('kafka '))
        throw unshareable(
          `it writes to ${definition.writes}, which only one worker could`,
          'Write to a topic',
        );
      if (isSink(definition) || isWatcher(definition)) continue;
      const operator = await definition.create(context);
      if (isScorer(definition)) this.scorers.set(node, operator as Scorer);
      else await operator.close?.();
      if (operator.snapshot && !isScorer(definition))
        throw unshareable(
          `${this.plan.id(node)} has state, which scorers do not hand on`,
          "Make it part of the model's preprocessing",
        );
    }
  }

  protected async beginningOf(partition: number): Promise<Beginning> {
    const offsets = await this.committed();
    return { offsets, isLate: partition >= this.firstPartitions };
  }

  protected async commit(now: boolean): Promise<void> {
    const [startedAt, changed] = [
      performance.now(),
      [...this.parts.values()].filter((part) => part.changed),
    ];
    if (changed.length === 0 || (!now && startedAt < this.dueAt)) return;
    this.dueAt = startedAt + this.settings.checkpointEveryMs;
    await Promise.all(changed.map((part) => part.snapshot()));
    await this.saveLocally(startedAt);
    for (const part of changed) part.changed = false;
    this.member!.commit(
      [...this.parts.values()].flatMap(({ offsets }) => offsets),
      String(this.firstPartitions),
    );
  }

  protected async isDone(): Promise<boolean> {
    if (![...this.parts.values()].every(({ ended }) => ended)) return false;
    const [offsets, { ends }] = [await this.committed(), this.inputs];
    const isBehind = ([name, offset]: readonly [string, number]): boolean =>
      (offsets.get(name) ?? 0) < offset;
    // A commit is dropped if the group changes just then.
    for (const part of this.parts.values()) part.changed ||= part.offsets.some(isBehind);
    return ![...ends!].some(isBehind);
  }

  protected summary(seconds: number): Summary {
    const [scorer] = this.scorers.values() as Iterable<Scorer | undefined>;
    const { scored = 0, serving, served } = scorer?.report() ?? {};
    return summarize(
      { ...this.tally, scored, rejects: [...this.deadLetters.counts] },
      [],
      { serving, served },
      { features: [], warnings: this.settings.log.warnings },
      seconds,
    );
  }

  protected share(seconds: number): Summary & Pick<Status, 'serving'> {
    const { serving, createdAt } = [...this.scorers.values()].at(0)?.report() ?? {};
    return {
      ...this.summary(seconds),
      serving: serving ? { version: serving.version, createdAt } : null,
    };
  }

  protected async release(): Promise<void> {
    for (const scorer of this.scorers.values()) await scorer.close?.();
  }

  private async committed(): Promise<Map<string, number>> {
    const { cluster } = this.inputs;
    const found = await cluster.persist(`look up the group ${this.group}`, () =>
      groupOffsets(cluster, this.group),
    );
    for (const { topic, metadata } of found)
      if (this.inputs.topics.includes(topic))
        this.firstPartitions = Math.min(this.firstPartitions, Number(metadata) || Infinity);
    return new Map(found.map((each) => [nameOf(each), each.offset]));
  }
}
