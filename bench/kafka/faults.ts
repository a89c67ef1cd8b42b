// Breaks a cluster of three under a job that learns and scores, while kcat reads the same input.
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { type Broker, type Cluster as Nodes, startCluster } from '#broker';
import { Cluster } from '../../connectors/kafka/client/cluster.js';
import { silentLogger } from '../../src/log.js';
import { Random } from '../../src/util/random.js';
import type { Figure } from '../figure.js';
import { inScratchFolder } from '../measure.js';
import { Running } from '../running.js';
import { clientOf, Topics } from './topics.js';
import { Arrivals, Traffic } from './traffic.js';

const ROWS_PER_SECOND = 400;
const GROUP = 'faults';
const PATIENCE_MS = 180_000;
/** Apache Kafka's own values, for the timeouts that the development broker shortens. */
const STOCK = {
  'broker.heartbeat.interval.ms': 2000,
  'broker.session.timeout.ms': 9000,
  'transaction.abort.timed.out.transaction.cleanup.interval.ms': 10_000,
};

export const FAULTS = [
  'kill a leader',
  'kill the group coordinator',
  'kill the transaction coordinator',
  'restart all in turn',
  'freeze a leader',
] as const;
export type Fault = (typeof FAULTS)[number];

export interface Outcome {
  readonly sent: number;
  readonly learned: number;
  /** Rows with a committed score, and scores beyond the first for a row. */
  readonly scored: number;
  readonly repeated: number;
  /** Records that kcat read again, after losing its place. */
  readonly reread: number;
  /** For each fault, the longest that a row took to reach kcat, and that its score took, in seconds. */
  readonly stalls: readonly { fault: Fault; kcat: number; freshet: number }[];
}

export async function benchFaults(): Promise<Figure[]> {
  const random = new Random(Number(process.env.SEED ?? 1));
  const plan = Array.from({ length: Number(process.env.TIMES ?? 2) }, () => FAULTS)
    .flat()
    .map((fault) => ({ fault, place: random.next() }))
    .sort((a, b) => a.place - b.place)
    .map(({ fault }) => fault);
  const nodes = await startCluster({ settings: STOCK });
  const { sent, learned, scored, repeated, reread, stalls } = await underFaults(
    nodes,
    plan,
    random,
  ).finally(() => nodes.stop());
  const wrong = Math.abs(sent - learned) + (sent - scored) + repeated;
  return [
    { name: 'rows', value: sent, unit: '' },
    { name: 'lost or doubled', value: wrong, unit: '', target: '0', met: wrong === 0 },
    { name: 'read again by kcat', value: reread, unit: '' },
    ...stalls.map(({ fault, kcat, freshet }) => ({
      name: `${fault}: the stall beyond kcat's ${kcat.toFixed(1)} s`,
      value: freshet - kcat,
      unit: 's',
      target: '≤ 5',
      met: freshet - kcat <= 5,
    })),
  ];
}

export async function underFaults(
  nodes: Nodes,
  plan: readonly Fault[],
  random: Random,
): Promise<Outcome> {
  const { address } = nodes;
  const [events, scores] = await Topics.use(address, (topics) =>
    Promise.all([topics.create(3), topics.create(3)]),
  );
  const view = new Cluster(
    { brokers: address.split(','), security: {} },
    [events],
    undefined,
    silentLogger,
  );
  await view.connect({ patiently: true });
  const [read, scored] = [events, scores].map((topic) => new Arrivals(address, topic));
  const traffic = new Traffic(view, ROWS_PER_SECOND);
  const { sentAt } = traffic;
  /** Waits until every row so far has been read and scored. */
  const flowing = async (): Promise<void> => {
    const dueBy = performance.now() + 500;
    await until(() => sentAt.at(-1)! > dueBy || traffic.isEnding);
    const ids = [...sentAt.keys()];
    const lacking = ({ times }: Arrivals): number => ids.filter((id) => !times.has(id)).length;
    await until(() => lacking(read) + lacking(scored) === 0).catch(() => {
      throw new Error(
        `Of ${ids.length} rows, kcat has not read ${lacking(read)}, nor the scores of ${lacking(scored)}.`,
      );
    });
  };
  const victimOf = (fault: Fault): Promise<Broker> =>
    view.persist('find a broker', async () => {
      await view.refresh();
      view.doubt();
      const kind = fault.includes('group') ? 'group' : 'transaction';
      const { port } = fault.includes('coordinator')
        ? await view.coordinator(kind, `${GROUP}-to-${scores}`)
        : view.broker(view.leaderOf({ topic: events, partition: random.below(3) }));
      return nodes.nodes.find((node) => node.address.endsWith(`:${port}`))!;
    });
  const cause = async (fault: Fault): Promise<void> => {
    for (const node of fault.startsWith('restart') ? nodes.nodes : [await victimOf(fault)]) {
      if (fault.startsWith('freeze')) process.kill(node.pid!, 'SIGSTOP');
      else await node.halt(fault.startsWith('kill') ? 'SIGKILL' : 'SIGTERM');
      await flowing();
      if (fault.startsWith('freeze')) process.kill(node.pid!, 'SIGCONT');
      else await node.resume();
      await inSync(address);
      await flowing();
    }
  };
  try {
    return await inScratchFolder((folder) => {
      const args = ['learn', `kafka://${address}/${events}`, '--label', 'late', '--id', 'id'];
      args.push('--out', `kafka://${address}/${scores}`, '--group', GROUP);
      args.push('--store', join(folder, 'store'), '--model', 'linear');
      return Running.use(args, async (job) => {
        const stalls = [];
        await Promise.race([flowing(), job.failure]);
        for (const fault of plan) {
          await sleep(random.below(500));
          const from = sentAt.length - ROWS_PER_SECOND / 10;
          await Promise.race([cause(fault), job.failure]).catch((error: unknown) => {
            throw new Error(`Fault ${stalls.length + 1} (${fault}) failed.`, { cause: error });
          });
          const [kcat, freshet] = [read, scored].map(({ times }) =>
            sentAt.reduce(
              (worst, at, id) => (id < from ? worst : Math.max(worst, (times.get(id) ?? at) - at)),
              0,
            ),
          );
          stalls.push({ fault, kcat: kcat / 1000, freshet: freshet / 1000 });
        }
        await traffic.end();
        await flowing();
        const count = (stage: string): Promise<number> =>
          job.metric(`freshet_rows_total{stage="${stage}"}`);
        await until(async () => (await count('learned')) >= sentAt.length);
        const learned = await count('learned');
        return {
          sent: sentAt.length,
          learned,
          scored: scored.times.size,
          repeated: scored.repeated,
          reread: read.reread + scored.reread,
          stalls,
        };
      });
    });
  } finally {
    void traffic.end();
    for (const client of [read, scored]) client.stop();
    view.close();
  }
}

/**
 * Waits until each partition has all its replicas in sync, so that the next fault is the only one.
 * It asks every broker, since one that has just thawed still takes itself to be in sync.
 */
export async function inSync(brokers: string): Promise<void> {
  for (const broker of brokers.split(',')) await inSyncAt(broker);
}

async function inSyncAt(broker: string): Promise<void> {
  await until(async () => {
    const admin = clientOf(broker).admin();
    try {
      await admin.connect();
      const { topics } = await admin.fetchTopicMetadata();
      return topics.every(({ partitions }) =>
        partitions.every(({ isr, replicas }) => isr.length === replicas.length),
      );
    } catch {
      return false;
    } finally {
      await admin.disconnect();
    }
  });
}

async function until(holds: () => boolean | Promise<boolean>): Promise<void> {
  for (const deadline = performance.now() + PATIENCE_MS; !(await holds()); await sleep(200))
    if (performance.now() > deadline) throw new Error(`Gave up waiting for ${String(holds)}`);
}
