import { InputError } from '../../../src/errors.js';
import { decode, encode } from '../../../src/store/codec.js';
import { Serial } from '../../../src/util/serial.js';
import { Wakeup } from '../../../src/util/wakeup.js';
import { Assembler, newMessage } from '../messages/chunks.js';
import type { Entry, MessageLog } from '../messages/log.js';
import type { GroupState, LogRecord } from './group-state.js';

/** A base is written when the changes since the last have come to this many times its size, and at least so many bytes. */
const BASE_AFTER = { times: 16, bytes: 2 ** 22 } as const;

/** All that the log says before an offset, so that what lies before can be deleted. */
interface Base {
  readonly next: number;
  /** The group's state, under the name that format 1 gave it. */
  readonly ledger: Uint8Array;
  readonly unfinished: Assembler['state'];
}

/** Follows the one partition that orders a group's changes, and folds them into the group's state. */
export class ChangeLog {
  /** Replaced if the log has moved on too far for it to catch up. */
  state!: GroupState;
  private readonly news = new Wakeup();
  private changes!: Assembler;
  private next = -1;
  private readonly folding = new Serial();
  private readonly verdicts = new Map<string, boolean | undefined>();
  /** The latest base, and the bytes of changes since. */
  private base = { next: 0, bytes: 0, since: 0 };
  private failure?: { error: unknown };
  private readonly following: Promise<void>;

  constructor(
    private readonly log: MessageLog,
    private readonly openState: (stored?: Uint8Array) => Promise<GroupState>,
  ) {
    this.following = this.follow().catch((error: unknown) => {
      this.failure = { error };
      this.news.wake();
    });
  }

  async catchUp(): Promise<void> {
    const end = await this.log.end();
    await this.until(() => this.next >= end);
  }

  /** Tells whether the change was taken. If that cannot be known it says no, and the group's state shows where things stand. */
  async propose(change: LogRecord): Promise<boolean> {
    const message = newMessage(encode(change));
    const { verdicts, state } = this;
    verdicts.set(message.id, undefined);
    try {
      await this.log.append([{ ...message, key: 'change' }]);
      await this.catchUp();
      return verdicts.get(message.id) === true && state === this.state;
    } finally {
      verdicts.delete(message.id);
    }
  }

  /** Runs a task between two changes. */
  atRest<Result>(task: (state: GroupState) => Promise<Result>): Promise<Result> {
    this.check();
    return this.folding.run(() => task(this.state));
  }

  /** Keeps the topic bounded. What follows the base before is left, for workers that are a little behind. */
  async trim(): Promise<void> {
    const { next: before, bytes, since } = this.base;
    if (since < Math.max(BASE_AFTER.bytes, BASE_AFTER.times * bytes)) return;
    await this.rebase(before);
  }

  /** Writes a base, and deletes what lies before an offset: by default, all that the base stands for. */
  async rebase(keepFrom?: number): Promise<void> {
    const base = await this.atRest(async (state): Promise<Base> => ({
      next: this.next,
      ledger: await state.snapshot(),
      unfinished: structuredClone(this.changes.state),
    }));
    await this.log.append([{ ...newMessage(encode(base)), key: 'base' }]);
    await this.catchUp();
    await this.log.deleteBefore(0, keepFrom ?? base.next);
  }

  async close(): Promise<void> {
    this.log.close();
    await this.following;
    await this.state?.steps.close();
  }

  private check(): void {
    if (this.failure) throw this.failure.error;
  }

  private async until(holds: () => boolean): Promise<void> {
    while (!holds() && !this.failure) await this.news.wait();
    this.check();
  }

  private async follow(): Promise<never> {
    for (const { log } = this; ; log.cluster.signal.throwIfAborted()) {
      const [first, end] = await log.bounds();
      const bases = new Assembler(log.topic);
      // Unless the log is whole, nothing can be folded until a base has come.
      let waiting: Entry[] | undefined = first === 0 ? undefined : [];
      if (first === 0) await this.begin();
      for await (const { entries, next } of log.read(0, first)) {
        for (const entry of entries) {
          const message = entry.key.startsWith('base') ? bases.add(entry.value) : undefined;
          const base = message && decode<Base>(message.bytes);
          if (base) this.base = { next: base.next, bytes: message.bytes.length, since: 0 };
          if (base && waiting && base.next >= first) {
            await this.begin(base);
            for (const each of waiting) if (each.offset >= base.next) await this.fold(each);
            waiting = undefined;
          } else if (waiting) waiting.push(entry);
          else await this.fold(entry);
        }
        // Workers write a base before they delete, so something else has deleted these records.
        if (waiting && next >= end)
          throw new InputError(
            `The topic ${log.topic} has lost the group's changes before offset ${first}. Keep its retention off, and start afresh with another --group.`,
          );
        if (!waiting) this.next = next;
        this.news.wake();
      }
    }
  }

  private begin(base?: Base): Promise<void> {
    return this.folding.run(async () => {
      const replaced = this.state as GroupState | undefined;
      this.state = await this.openState(base?.ledger);
      this.changes = new Assembler(this.log.topic, base?.unfinished);
      this.next = base?.next ?? 0;
      await replaced?.steps.close();
    });
  }

  private fold({ offset, key, value }: Entry): Promise<void> {
    return this.folding.run(async () => {
      const message = key.startsWith('change') ? this.changes.add(value) : undefined;
      const taken = message && (await this.state.fold(decode(message.bytes)));
      if (message && this.verdicts.has(message.id)) this.verdicts.set(message.id, taken);
      this.base.since += message?.bytes.length ?? 0;
      this.next = offset + 1;
    });
  }
}
