import { type ChildProcess, spawn } from 'node:child_process';
import { createInterface } from 'node:readline';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Cluster } from '../../connectors/kafka/client/cluster.js';
import { ProduceBatch } from '../../connectors/kafka/client/produce-batch.js';
import { PlainSender } from '../../connectors/kafka/client/produce.js';
import { loadCompression } from '../../connectors/kafka/compression.js';
import { viewOf } from '../../src/util/bytes.js';

const TICK_MS = 50;
/**
 * Quiet, and going on after errors. By default kcat waits a minute for a frozen broker, and since it
 * also reads the scores, that would hide any shorter stall.
 */
const COMMON = [
  '-q',
  '-E',
  '-X',
  'socket.timeout.ms=3000',
  '-X',
  'topic.metadata.refresh.interval.ms=1000',
  // A broker that thaws may tell kcat that it still leads, and that kcat's offset is out of range.
  // Before librdkafka 2.1 no leader epoch shows that to be stale, and by default it skips to the end.
  '-X',
  'auto.offset.reset=earliest',
  '-f',
  '%p %o %s\\n',
];

/** Follows a topic with kcat, and notes when each row's id arrives. */
export class Arrivals {
  readonly times = new Map<number, number>();
  repeated = 0;
  /** How many records kcat has read twice. They are no repeats in the topic. */
  reread = 0;
  private readonly offsets = new Map<string, number>();
  private readonly child: ChildProcess;

  constructor(brokers: string, topic: string) {
    const args = ['-C', '-u', '-o', 'beginning', '-X', 'isolation.level=read_committed'];
    this.child = spawn('kcat', [...args, ...COMMON, '-b', brokers, '-t', topic], {
      stdio: ['ignore', 'pipe', 'ignore'],
    });
    createInterface(this.child.stdout!).on('line', (line) => {
      const [partition, offset] = line.split(' ', 2);
      if (Number(offset) <= (this.offsets.get(partition) ?? -1)) return void this.reread++;
      this.offsets.set(partition, Number(offset));
      const { id } = JSON.parse(line.slice(line.indexOf('{'))) as { id: number };
      if (this.times.has(id)) this.repeated++;
      else this.times.set(id, performance.now());
    });
  }

  stop(): void {
    this.child.kill('SIGKILL');
  }
}

/** Writes numbered rows to a topic at a steady rate, with our own producer. */
export class Traffic {
  /** By id, when each row was due. */
  readonly sentAt: number[] = [];
  isEnding = false;
  private readonly done: Promise<void>;

  constructor(cluster: Cluster, perSecond: number) {
    this.done = this.keepSending(cluster, perSecond);
    this.done.catch(() => {});
  }

  end(): Promise<void> {
    this.isEnding = true;
    return this.done;
  }

  private async keepSending(cluster: Cluster, perSecond: number): Promise<void> {
    const [topic] = cluster.topics;
    const sender = new PlainSender({
      cluster,
      topic,
      codec: 0,
      compression: await loadCompression('none'),
    });
    const start = performance.now();
    for (let id = 0; !this.isEnding; await sleep(TICK_MS)) {
      const batch = new ProduceBatch();
      for (; start + (1000 * id) / perSecond < performance.now(); id++) {
        this.sentAt.push(start + (1000 * id) / perSecond);
        const x = Math.sin(id);
        const value = Buffer.from(JSON.stringify({ id, x, late: x > 0 }));
        const span = { view: viewOf(value), start: 0, end: value.length };
        batch.add(id % cluster.partitions().length, { ...span, start: -1 }, span);
      }
      await sender.send(batch);
    }
  }
}
