import { createRequire } from 'node:module';
import { Worker } from 'node:worker_threads';
import { InputError } from '../../../src/errors.js';
import type { Logger } from '../../../src/log.js';
import { Wakeup } from '../../../src/util/wakeup.js';
import type { ClusterAddress } from './cluster.js';

/** Long enough for a first join, which brokers put off for 3 s by default. */
const LEAVE_MS = 6000;

export interface MemberSetup {
  readonly address: ClusterAddress;
  readonly topics: readonly string[];
  readonly group: string;
  /** Set if the group's members share the partitions: how long one may be silent and keep its own. */
  readonly sessionMs?: number;
}

/** The next offset of partitions, by name. */
export type GroupOffsets = readonly (readonly [partition: string, offset: number])[];
export type MemberRequest =
  { readonly commit: GroupOffsets; readonly note: string } | { readonly leave: true };
/** Why it has failed for good, or the numbers of the partitions that it has been given. */
export type MemberNews = string | number[];

/**
 * The job's place in its consumer group, which is there for lag tools, and either shares out
 * the partitions or keeps a second reader out. It lives on a thread of its own, so no amount of training delays a heartbeat.
 */
export class GroupMember {
  private readonly worker: Worker;
  private exited = false;
  private readonly exit = new Wakeup();
  private onFailure: (error: Error) => void;

  constructor(
    private readonly setup: MemberSetup,
    fail: (error: Error) => void,
    private readonly log: Logger,
    onAssigned?: (partitions: number[]) => void,
  ) {
    this.onFailure = fail;
    this.worker = new Worker(createRequire(import.meta.url).resolve('#kafka-member'), {
      workerData: setup,
      resourceLimits: { maxYoungGenerationSizeMb: 2 },
    });
    this.worker.on('message', (news: MemberNews) =>
      typeof news === 'string' ? this.onFailure(new InputError(news)) : onAssigned?.(news),
    );
    this.worker.on('error', (error) => this.onFailure(error));
    this.worker.on('exit', () => {
      this.exited = true;
      this.exit.wake();
    });
  }

  /** The note is kept as each offset's metadata. */
  commit(offsets: GroupOffsets, note = ''): void {
    this.worker.postMessage({ commit: offsets, note } satisfies MemberRequest);
  }

  /** Sends the last offsets first. Nothing depends on them, so a failure is only a warning. */
  async leave(): Promise<void> {
    this.onFailure = ({ message }) => this.log.warn(message);
    this.worker.postMessage({ leave: true } satisfies MemberRequest);
    if (!this.exited) await this.exit.wait(LEAVE_MS);
    if (!this.exited)
      this.log.warn(`The group ${this.setup.group} lacks the last offsets. The store has them.`);
    await this.worker.terminate();
  }
}
