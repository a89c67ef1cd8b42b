import { Batch } from '../batch/batch.js';
import { jsonText } from '../batch/json.js';
import { type DeadLetter, spanAt } from '../batch/origin.js';
import type { Logger } from '../log.js';
import type { Checkpoints } from './checkpoints.js';
import type { LetterSink, LetterWriter } from './roles.js';
import type { Sink } from './sink.js';
import type { Reject } from './status.js';

/** How many reasons a run logs, and how many fault codes it counts apart. */
const LOGGED = 5;
const MAX_CODES = 32;
/** Past this many, a row that scoring rejected is reported again if training rejects it too. */
const MAX_AHEAD = 10_000;
const LATEST = 8;
const AHEAD_ID = 'rows rejected ahead of training';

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
  const { source, unit, positions, raw, keys } = batch.origin.records;
  const index = batch.origin.rows[row];
  const [record, key] = [spanAt(raw, index) ?? asJson(), spanAt(keys, index)];
  return { source, unit, position: positions[index], code, reason, record, ...(key && { key }) };
}

export function describeDeadLetter({ source, unit, position, reason }: DeadLetter): string {
  return `${source}, ${unit} ${position}: ${reason}`;
}

/** Counts rejected rows, logs the first few, and writes them all to a sink if there is one. */
export class DeadLetters {
  /** The first of this run. */
  first?: DeadLetter;
  /** How many of this run's came from a scoring lane that reads for itself. */
  fromAhead = 0;
  readonly latest: Reject[] = [];
  private logged = 0;
  private waiting: DeadLetter[] = [];
  private writer?: LetterWriter<unknown>;
  /** Rejected rows by code, over the store's life. */
  readonly counts: Map<string, number>;
  /** Rows that the scoring lane rejected while reading ahead of training. */
  private readonly ahead: Set<string>;
  private readonly id: string;

  constructor(
    private readonly checkpoints: Checkpoints,
    private readonly sink: Sink | LetterSink | undefined,
    private readonly log: Logger,
  ) {
    this.counts = new Map(checkpoints.counts.rejects);
    this.ahead = new Set(checkpoints.position(AHEAD_ID) as string[] | undefined);
    this.id = `dead letters ${sink?.key ?? sink?.name}`;
  }

  get total(): number {
    return [...this.counts.values()].reduce((sum, count) => sum + count, 0);
  }

  async open(signal: AbortSignal): Promise<void> {
    const { sink, checkpoints, id, log } = this;
    const context = { position: checkpoints.position(id), signal, log };
    if (sink && 'openForLetters' in sink) {
      const begin = (position: unknown): void => checkpoints.begin(id, position);
      this.writer = await sink.openForLetters({ ...context, begin });
    } else if (sink) {
      const rows = await sink.open(context);
      this.writer = {
        write: (letters) => rows.write(batchOf(letters)),
        flush: () => rows.flush(),
        close: () => rows.close?.(),
      };
    }
  }

  /** For a row that training has yet to see, and may well reject too. */
  addAhead(letter: DeadLetter): void {
    const known = this.ahead.has(keyOf(letter));
    if (!known) this.add(letter);
    this.fromAhead += Number(!known);
    this.ahead.add(keyOf(letter));
    if (this.ahead.size > MAX_AHEAD) this.ahead.delete(this.ahead.values().next().value!);
  }

  /** A row that two branches reject counts once: `seen` is shared by all who handle its batch. */
  add(letter: DeadLetter, seen?: Set<string>): void {
    if (seen && !Number.isNaN(letter.position)) {
      const key = keyOf(letter);
      if (seen.has(key)) return;
      seen.add(key);
      if (this.ahead.delete(key)) return void this.fromAhead--;
    }
    const code =
      this.counts.has(letter.code) || this.counts.size < MAX_CODES ? letter.code : 'other';
    this.counts.set(code, (this.counts.get(code) ?? 0) + 1);
    this.first ??= letter;
    const { source, unit, position, reason } = letter;
    if (this.latest.push({ source, unit, position, code, reason, at: Date.now() }) > LATEST)
      this.latest.shift();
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
    await this.writer?.write(letters);
  }

  /** Makes every letter durable, and notes that for the next checkpoint. */
  async flush(): Promise<void> {
    await this.write();
    this.checkpoints.setPosition(this.id, await this.writer?.flush());
    this.checkpoints.setPosition(AHEAD_ID, [...this.ahead]);
  }

  async close(): Promise<void> {
    await this.writer?.close?.();
  }
}

function keyOf({ position, source }: DeadLetter): string {
  return `${position} ${source}`;
}

const strictUtf8 = new TextDecoder('utf-8', { fatal: true, ignoreBOM: true });

function batchOf(letters: readonly DeadLetter[]): Batch {
  return Batch.fromRows(
    letters.map(({ record, ...letter }) => {
      const { source, unit, position, code, reason } = letter;
      const key = letter.key && { key: Buffer.from(letter.key).toString() };
      const described = { source, unit, position, code, reason, ...key };
      try {
        return { ...described, encoding: 'utf8', record: strictUtf8.decode(record) };
      } catch {
        return { ...described, encoding: 'base64', record: Buffer.from(record).toString('base64') };
      }
    }),
  );
}
