import { Batch } from '../batch/batch.js';
import { jsonText } from '../batch/json.js';
import type { DeadLetter } from '../batch/origin.js';
import type { Logger } from '../log.js';
import type { Sink, SinkWriter } from './sink.js';

/** How many reasons a run logs, and how many fault codes it counts apart. */
const LOGGED = 5;
const MAX_CODES = 32;

/** The dead letter for a row of a batch. */
export function deadLetterOf(batch: Batch, row: number, code: string, reason: string): DeadLetter {
  const asJson = (): Uint8Array => Buffer.from(jsonText(batch.row(row)));
  if (!batch.origin)
    return {
      source: 'a batch made by the job',
      unit: 'row',
      position: NaN,
      code,
      reason,
      record: asJson(),
    };
  const { source, unit, positions, raw } = batch.origin.records;
  const index = batch.origin.rows[row];
  const record = raw
    ? new Uint8Array(raw.bytes.subarray(raw.starts[index], raw.ends[index]))
    : asJson();
  return { source, unit, position: positions[index], code, reason, record };
}

export function describeDeadLetter({ source, unit, position, reason }: DeadLetter): string {
  return `${source}, ${unit} ${position}: ${reason}`;
}

/** Counts rejected rows, logs the first few, and writes them all to a sink if there is one. */
export class DeadLetters {
  /** The first of this run. */
  first?: DeadLetter;
  private logged = 0;
  private waiting: DeadLetter[] = [];
  private writer?: SinkWriter<unknown>;

  constructor(
    /** Rejected rows by code, over the store's life. */
    readonly counts: Map<string, number>,
    private readonly sink: Sink | undefined,
    private readonly log: Logger,
  ) {}

  get total(): number {
    return [...this.counts.values()].reduce((sum, count) => sum + count, 0);
  }

  async open(position: unknown): Promise<void> {
    this.writer = await this.sink?.open({ position, log: this.log });
  }

  /** A row that two branches reject counts once: `seen` is shared by all who handle its batch. */
  add(letter: DeadLetter, seen?: Set<string>): void {
    if (seen && !Number.isNaN(letter.position)) {
      const key = `${letter.position} ${letter.source}`;
      if (seen.has(key)) return;
      seen.add(key);
    }
    const code =
      this.counts.has(letter.code) || this.counts.size < MAX_CODES ? letter.code : 'other';
    this.counts.set(code, (this.counts.get(code) ?? 0) + 1);
    this.first ??= letter;
    if (this.writer) this.waiting.push(letter);

    if (++this.logged <= LOGGED) this.log.warn(`Rejected ${describeDeadLetter(letter)}`);
    if (this.logged === LOGGED + 1) {
      this.log.warn(
        this.sink
          ? `More rows were rejected. They are all in ${this.sink.name}.`
          : 'More rows were rejected. To keep them, give --dead-letters or --store.',
      );
    }
  }

  async write(): Promise<void> {
    if (this.waiting.length === 0) return;
    const letters = this.waiting;
    this.waiting = [];
    await this.writer?.write(batchOf(letters));
  }

  /** Makes every letter durable, and returns the sink's position. */
  async flush(): Promise<unknown> {
    await this.write();
    return this.writer?.flush();
  }

  async close(): Promise<void> {
    await this.writer?.close?.();
  }
}

const strictUtf8 = new TextDecoder('utf-8', { fatal: true, ignoreBOM: true });

function batchOf(letters: readonly DeadLetter[]): Batch {
  return Batch.fromRows(
    letters.map(({ record, ...letter }) => {
      const { source, unit, position, code, reason } = letter;
      const described = { source, unit, position, code, reason };
      try {
        return { ...described, encoding: 'utf8', record: strictUtf8.decode(record) };
      } catch {
        return { ...described, encoding: 'base64', record: Buffer.from(record).toString('base64') };
      }
    }),
  );
}
