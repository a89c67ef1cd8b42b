import type { OperatorNode } from '../../../src/runtime/graph.js';
import type { Operator } from '../../../src/runtime/operator.js';
import type { Progress } from '../../../src/runtime/runtime.js';
import { summarize, type Summary } from '../../../src/runtime/summary.js';
import { CHUNK } from '../../formats/limits.js';
import { nameOf } from '../client/calls.js';
import { groupOffsets } from '../client/group-offsets.js';
import type { Handover } from './partition-flow.js';
import { Worker } from './worker.js';

/**
 * A worker of a job that trains nothing. A partition's next owner begins at the group's offset, and
 * the sink's own transactions leave out the rows that an earlier owner wrote after that.
 */
export class ScoringWorker extends Worker {
  protected readonly chunkRows = CHUNK.records;
  protected readonly handedOn = [];
  private dueAt = 0;
  /** How many partitions there were when the group began. It is passed on with the offsets. */
  private firstPartitions = this.topics.partitions;

  standIn(node: OperatorNode): Operator | undefined {
    return this.scorers.standIn(node);
  }

  protected moved(): Promise<void> {
    return this.commit(false);
  }

  protected prepare(): Promise<void> {
    return Promise.resolve();
  }

  protected async handoverOf(partition: number): Promise<Handover> {
    const offsets = await this.committed();
    return { offsets, isLate: partition >= this.firstPartitions };
  }

  protected async commit(now: boolean): Promise<void> {
    const startedAt = performance.now();
    const changed = [...this.owned.values()].filter((flow) => flow.changed);
    if (changed.length === 0 || (!now && startedAt < this.dueAt)) return;
    this.dueAt = startedAt + this.settings.checkpointEveryMs;
    await Promise.all(changed.map((flow) => flow.snapshot()));
    await this.saveLocally(startedAt);
    for (const flow of changed) flow.changed = false;
    this.member!.commit(
      [...this.owned.values()].flatMap(({ offsets }) => offsets),
      String(this.firstPartitions),
    );
  }

  protected async isDone(): Promise<boolean> {
    if (![...this.owned.values()].every(({ ended }) => ended)) return false;
    const offsets = await this.committed();
    const isBehind = ([name, offset]: readonly [string, number]): boolean =>
      (offsets.get(name) ?? 0) < offset;
    // A commit is dropped if the group changes just then.
    for (const flow of this.owned.values()) flow.changed ||= flow.offsets.some(isBehind);
    return ![...this.topics.ends!].some(isBehind);
  }

  protected summary(): Summary {
    const { read, skipped } = this;
    const scoring = this.scorers.report();
    return summarize(
      { read, skipped, scored: scoring?.scored ?? 0, rejects: [...this.deadLetters.counts] },
      [],
      scoring,
      { features: [], warnings: this.log.warnings },
      this.seconds,
    );
  }

  protected progress(): Progress {
    return { summary: this.summary(), scoring: this.scorers.report(), partitions: this.owned.size };
  }

  private async committed(): Promise<Map<string, number>> {
    const { cluster } = this.topics;
    const found = await cluster.persist(`look up the group ${this.settings.group}`, () =>
      groupOffsets(cluster, this.settings.group),
    );
    for (const { topic, metadata } of found)
      if (this.topics.topics.includes(topic))
        this.firstPartitions = Math.min(this.firstPartitions, Number(metadata) || Infinity);
    return new Map(found.map((each) => [nameOf(each), each.offset]));
  }
}
