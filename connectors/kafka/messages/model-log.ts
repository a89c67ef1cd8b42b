import type { Logger } from '../../../src/log.js';
import type { ModelRepository, OfferedVersion } from '../../../src/runtime/roles.js';
import { decode, encode } from '../../../src/store/codec.js';
import {
  decodeSnapshot,
  digestOf,
  encodeSnapshot,
  type Snapshot,
} from '../../../src/store/snapshot.js';
import { Wakeup } from '../../../src/util/wakeup.js';
import { clusterAddress } from '../address.js';
import type { ModelTopic } from '../model-topic.js';
import { Assembler, newMessage } from './chunks.js';
import { MessageLog } from './log.js';

/** Compaction works only on segments that have been closed. */
const SETTINGS = {
  partitions: 1,
  config: {
    'cleanup.policy': 'compact',
    'segment.ms': 600_000,
    'segment.bytes': 2 ** 26,
    'min.cleanable.dirty.ratio': 0.1,
  },
};

/** A model's newest version and its pin each have two sets of keys, so that writing one never lets compaction take the other. */
interface ModelMessage {
  readonly model: string;
  readonly kind: 'newest' | 'pin';
  readonly slot: number;
  /** Null where a pin is undone. */
  readonly held: {
    readonly version: number;
    readonly digest: string;
    /** When it was published. */
    readonly createdAt: number;
    readonly snapshot: Uint8Array;
  } | null;
}

/** Follows a model topic, and holds the last whole message of each kind. */
export class ModelLog implements ModelRepository {
  private readonly latest = new Map<string, ModelMessage>();
  private readonly news = new Wakeup();
  private next = 0;
  private failure?: { error: unknown };

  private constructor(private readonly log: MessageLog) {}

  /** Resolves once it has read all that is there. */
  static async open(
    { address, options }: ModelTopic,
    context: { signal: AbortSignal; log: Logger },
    access: 'read' | 'write',
  ): Promise<ModelLog> {
    const log = await MessageLog.open(
      clusterAddress(address, options),
      address.topics[0],
      context,
      access === 'write' ? SETTINGS : undefined,
    );
    const models = new ModelLog(log);
    void models.follow().catch((error: unknown) => {
      if (!log.cluster.signal.aborted) models.failure = { error };
      models.news.wake();
    });
    try {
      await models.catchUp();
      return models;
    } catch (error) {
      log.close();
      throw error;
    }
  }

  names(): string[] {
    return [...new Set([...this.latest.values()].map(({ model }) => model))];
  }

  serving(model: string): OfferedVersion | undefined {
    return this.offered(model, 'pin') ?? this.offered(model, 'newest');
  }

  offered(model: string, kind: ModelMessage['kind']): OfferedVersion | undefined {
    const held = this.held(model, kind);
    return (
      held && {
        ...held,
        read: () => decodeSnapshot(held.snapshot, `Version ${held.version} in ${this.log.topic}`),
      }
    );
  }

  private held(
    model: string,
    kind: ModelMessage['kind'],
  ): NonNullable<ModelMessage['held']> | undefined {
    if (this.failure) throw this.failure.error;
    return this.latest.get(`${model}/${kind}`)?.held ?? undefined;
  }

  /** Gives the bytes that it wrote, which are none if the topic says as much already. */
  async publish(
    model: string,
    kind: ModelMessage['kind'],
    snapshot: Snapshot | undefined,
  ): Promise<number> {
    const digest = snapshot && digestOf(snapshot);
    const before = this.held(model, kind);
    if (before?.digest === digest && before?.version === snapshot?.version) return 0;
    const slot = 1 - (this.latest.get(`${model}/${kind}`)?.slot ?? 1);
    const content: ModelMessage = {
      model,
      kind,
      slot,
      held: snapshot
        ? {
            version: snapshot.version,
            digest: digest!,
            createdAt: Date.now(),
            snapshot: encodeSnapshot(snapshot),
          }
        : null,
    };
    const message = newMessage(encode(content));
    await this.log.append([{ ...message, key: `${model}/${kind}/${slot}` }]);
    await this.catchUp();
    return message.bytes.length;
  }

  close(): void {
    this.log.close();
  }

  private async catchUp(): Promise<void> {
    const end = await this.log.end();
    const { signal } = this.log.cluster;
    while (this.next < end && !this.failure && !signal.aborted)
      await this.news.wait(Infinity, signal);
    if (this.failure) throw this.failure.error;
  }

  private async follow(): Promise<void> {
    const { log } = this;
    const assembler = new Assembler(log.topic);
    while (!log.cluster.signal.aborted) {
      for await (const { entries, next } of log.read(0, (await log.bounds())[0])) {
        for (const { value } of entries) {
          const message = assembler.add(value);
          const content = message && decode<ModelMessage>(message.bytes);
          if (content) this.latest.set(`${content.model}/${content.kind}`, content);
        }
        this.next = next;
        this.news.wake();
      }
    }
  }
}
