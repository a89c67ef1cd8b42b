import { createRequire } from 'node:module';
import { Worker } from 'node:worker_threads';
import { InputError, messageOf } from '../../../src/errors.js';
import type { Logger } from '../../../src/log.js';
import { Wakeup } from '../../../src/util/wakeup.js';
import type { ClusterAddress } from './cluster.js';
import { TokenSource } from './tokens.js';

/** Long enough for a first join, which brokers put off for 3 s by default. */
const LEAVE_MS = 6000;

export interface MemberSetup {
  readonly address: ClusterAddress;
  readonly topics: readonly string[];
  readonly group: string;
  /** Set if the group's members share the partitions: how long one may be silent and keep its own. */
  readonly sessionMs?: number;
  /** A function cannot cross threads, so the member asks for the tokens that it gives. */
  readonly asksForTokens?: boolean;
}

/** The next offset of partitions, by name. */
export type GroupOffsets = readonly (readonly [partition: string, offset: number])[];
export type MemberRequest =
  | { readonly commit: GroupOffsets; readonly note: string }
  | { readonly join: true }
  | { readonly leave: true }
  | TokenAnswer;
export type TokenAnswer = { readonly token: string } | { readonly noToken: string };
/** Why it has failed for good, the numbers of the partitions that it has been given, or null to ask for a token. */
export type MemberNews = string | number[] | null;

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
    const { address } = setup;
    const { sasl } = address.security;
    const login = sasl?.mechanism === 'oauthbearer' && sasl.token ? sasl : undefined;
    const security = { ...address.security, sasl: login ? { ...login, token: undefined } : sasl };
    this.worker = new Worker(createRequire(import.meta.url).resolve('#kafka-member'), {
      workerData: {
        ...setup,
        address: { ...address, security },
        asksForTokens: Boolean(login),
      } satisfies MemberSetup,
      resourceLimits: { maxYoungGenerationSizeMb: 2 },
    });
    this.worker.on('message', (news: MemberNews) => {
      if (typeof news === 'string') return this.onFailure(new InputError(news));
      if (news) return onAssigned?.(news);
      void TokenSource.of(login!)
        .get()
        .then(
          (token) => ({ token }),
          (error) => ({ noToken: messageOf(error) }),
        )
        .then((answer: TokenAnswer) => this.worker.postMessage(answer));
    });
    this.worker.on('error', (error) => this.onFailure(error));
    this.worker.on('exit', () => {
      this.exited = true;
      this.exit.wake();
    });
  }

  /** A member that shares partitions only connects until this is called, so that its thread can start early. */
  join(): void {
    this.worker.postMessage({ join: true } satisfies MemberRequest);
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
