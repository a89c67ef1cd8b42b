import { randomUUID } from 'node:crypto';
import { appendFileSync, existsSync, mkdirSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { FreshetError, messageOf } from '../../errors.js';
import { crc32c } from '../../util/crc32c.js';
import { double, doubles, fieldsOf, float, integer, message, text } from './protobuf.js';

/** Field numbers, from TensorBoard's event.proto and summary.proto. */
const EVENT = { time: 1, step: 2, version: 3, summary: 5 } as const;
const VALUE = { tag: 1, scalar: 2, histogram: 5 } as const;
const BUCKETS = 30;
const FLUSH_MS = 1000;

export type Scalar = [step: number, value: number, seconds: number];

/** Writes a new TensorBoard event file in a folder. */
export class EventWriter {
  private readonly path: string;
  private waiting: Buffer[] = [];
  private flushedAt = 0;

  constructor(private readonly folder: string) {
    this.path = join(
      folder,
      `events.out.tfevents.${Math.floor(Date.now() / 1000)}.${Date.now() % 1000}.${randomUUID().slice(0, 8)}`,
    );
    this.add(text(EVENT.version, 'brain.Event:2'));
  }

  scalar(tag: string, step: number, value: number): void {
    this.value(tag, step, float(VALUE.scalar, value));
  }

  histogram(tag: string, step: number, values: Float32Array): void {
    let [min, max, sum, squares] = [Infinity, -Infinity, 0, 0];
    for (const value of values)
      [min, max, sum, squares] = [
        Math.min(min, value),
        Math.max(max, value),
        sum + value,
        squares + value * value,
      ];
    const width = (max - min) / BUCKETS || 1;
    const counts = new Array<number>(BUCKETS).fill(0);
    for (const value of values) counts[Math.min(BUCKETS - 1, Math.floor((value - min) / width))]++;
    const figures = [min, max, values.length, sum, squares].map((figure, i) =>
      double(i + 1, figure),
    );
    const limits = counts.map((_, i) => min + (i + 1) * width);
    this.value(
      tag,
      step,
      message(VALUE.histogram, ...figures, doubles(6, limits), doubles(7, counts)),
    );
  }

  flush(): void {
    this.flushedAt = performance.now();
    try {
      mkdirSync(this.folder, { recursive: true });
      appendFileSync(this.path, Buffer.concat(this.waiting));
    } catch (error) {
      throw new FreshetError(
        `Cannot write a summary in ${this.folder}: ${messageOf(error)}. Name a folder that you may write to.`,
      );
    }
    this.waiting = [];
  }

  private value(tag: string, step: number, content: Buffer): void {
    this.add(
      integer(EVENT.step, step),
      message(EVENT.summary, message(1, text(VALUE.tag, tag), content)),
    );
  }

  private add(...fields: Buffer[]): void {
    const event = Buffer.concat([double(EVENT.time, Date.now() / 1000), ...fields]);
    const length = Buffer.alloc(8);
    length.writeUInt32LE(event.length);
    this.waiting.push(length, checksumOf(length), event, checksumOf(event));
    if (this.flushedAt === 0 || performance.now() - this.flushedAt > FLUSH_MS) this.flush();
  }
}

function checksumOf(bytes: Buffer): Buffer {
  const [crc, masked] = [crc32c(bytes), Buffer.alloc(4)];
  masked.writeUInt32LE((((crc >>> 15) | (crc << 17)) + 0xa282ead8) >>> 0);
  return masked;
}

/** A tag's values in every event file of a folder, in the order in which they were written. */
export function readScalars(folder: string, tag: string): Scalar[] {
  const scalars: Scalar[] = [];
  for (const name of existsSync(folder)
    ? readdirSync(folder).filter((name) => name.includes('tfevents'))
    : []) {
    const bytes = readFileSync(join(folder, name));
    for (let at = 0; at + 16 <= bytes.length;) {
      const body = bytes.subarray(at + 12, (at += 16 + bytes.readUInt32LE(at)) - 4);
      // A writer that was killed may have left half a record.
      if (!checksumOf(body).equals(bytes.subarray(at - 4, at))) break;
      const event = fieldsOf(body);
      const entry = event.has(EVENT.summary)
        ? fieldsOf(event.get(EVENT.summary) as Buffer).get(1)
        : undefined;
      const value = entry === undefined ? undefined : fieldsOf(entry as Buffer);
      if (value?.has(VALUE.scalar) && String(value.get(VALUE.tag)) === tag)
        scalars.push([
          event.get(EVENT.step) ?? 0,
          value.get(VALUE.scalar),
          event.get(EVENT.time),
        ] as Scalar);
    }
  }
  return scalars.sort((a, b) => a[2] - b[2]);
}
