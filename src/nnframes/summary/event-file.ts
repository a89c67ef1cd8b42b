import { randomUUID } from 'node:crypto';
import { appendFileSync, existsSync, mkdirSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { FreshetError, messageOf } from '../../errors.js';
import { crc32c } from '../../util/crc32c.js';
import { codecOf } from '../../util/protobuf.js';

interface Event {
  time?: number;
  step?: number;
  version?: string;
  summary?: { values: { tag: string; scalar?: number; histogram?: object }[] };
}

/** The fields of TensorBoard's messages that we use. */
const EVENT = codecOf<Event>(
  `syntax = "proto2";
  message Event { optional double time = 1; optional int64 step = 2; optional string version = 3; optional Summary summary = 5; }
  message Summary { repeated Value values = 1; }
  message Value { optional string tag = 1; optional float scalar = 2; optional Histogram histogram = 5; }
  message Histogram {
    optional double min = 1; optional double max = 2; optional double count = 3; optional double sum = 4;
    optional double squares = 5; repeated double limits = 6 [packed = true]; repeated double counts = 7 [packed = true];
  }`,
  'Event',
);
const BUCKETS = 30;
const FLUSH_MS = 1000;

/** @inline */
export type Scalar = [step: number, value: number, seconds: number];

/** Writes a new TensorBoard event file in a folder. */
export class EventWriter {
  private readonly path: string;
  private waiting: Uint8Array[] = [];
  private flushedAt = 0;

  constructor(private readonly folder: string) {
    this.path = join(
      folder,
      `events.out.tfevents.${Math.floor(Date.now() / 1000)}.${Date.now() % 1000}.${randomUUID().slice(0, 8)}`,
    );
    this.add({ version: 'brain.Event:2' });
  }

  scalar(tag: string, step: number, value: number): void {
    this.add({ step, summary: { values: [{ tag, scalar: value }] } });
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
    const limits = counts.map((_, i) => min + (i + 1) * width);
    const histogram = { min, max, count: values.length, sum, squares, limits, counts };
    this.add({ step, summary: { values: [{ tag, histogram }] } });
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

  private add(fields: Event): void {
    const event = EVENT.encode({ time: Date.now() / 1000, ...fields });
    const length = Buffer.alloc(8);
    length.writeUInt32LE(event.length);
    this.waiting.push(length, checksumOf(length), event, checksumOf(event));
    if (this.flushedAt === 0 || performance.now() - this.flushedAt > FLUSH_MS) this.flush();
  }
}

function checksumOf(bytes: Uint8Array): Buffer {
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
      const { step = 0, time = 0, summary } = EVENT.decode(body);
      for (const value of summary?.values ?? [])
        if (value.tag === tag && value.scalar !== undefined)
          scalars.push([step, value.scalar, time]);
    }
  }
  return scalars.sort((a, b) => a[2] - b[2]);
}
