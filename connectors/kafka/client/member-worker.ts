// The entry point of a group member's thread. It posts a message only when it has failed for good.
import { parentPort, workerData } from 'node:worker_threads';
import { InputError, messageOf } from '../../../src/errors.js';
import { silentLogger } from '../../../src/log.js';
import { Wakeup } from '../../../src/util/wakeup.js';
import { byTopic } from './calls.js';
import { Cluster } from './cluster.js';
import { KafkaFault, type Link, MemberAssignment, MemberMetadata } from './link.js';
import type { GroupOffset, MemberRequest, MemberSetup } from './member.js';

const SESSION_MS = 30_000;
const HEARTBEAT_MS = 2000;
/** With a fixed id, a job that restarts takes its old place at once, and fences whoever has it. */
const INSTANCE = 'freshet';
const REJOIN = ['UNKNOWN_MEMBER_ID', 'ILLEGAL_GENERATION', 'REBALANCE_IN_PROGRESS'];

const { address, topics, group } = workerData as MemberSetup;
const cluster = new Cluster(address, topics, undefined, silentLogger);
const member = { groupId: group, groupInstanceId: INSTANCE, memberId: '' };
const requests = new Wakeup();
let generation: number | undefined;
let unsent: readonly GroupOffset[] | undefined;
let leaving = false;

parentPort!.on('message', (request: MemberRequest) => {
  if ('commit' in request) unsent = request.commit;
  else leaving = true;
  requests.wake();
});

async function join(link: Link): Promise<number> {
  const { generationId, memberId, members } = await link.call('JoinGroup', {
    ...member,
    ...{ sessionTimeout: SESSION_MS, rebalanceTimeout: SESSION_MS, protocolType: 'consumer' },
    groupProtocols: [{ name: INSTANCE, metadata: MemberMetadata.encode({ version: 0, topics }) }],
  });
  member.memberId = memberId;
  const assignment = Object.fromEntries(
    topics.map((topic) => [topic, cluster.partitions([topic]).map(({ partition }) => partition)]),
  );
  const memberAssignment = MemberAssignment.encode({ version: 0, assignment });
  const groupAssignment = members.map(({ memberId }) => ({ memberId, memberAssignment }));
  await link.call('SyncGroup', { ...member, generationId, groupAssignment });
  return generationId;
}

async function beat(): Promise<void> {
  const link = await cluster.coordinator('group', group);
  try {
    const current = { groupGenerationId: (generation ??= await join(link)), ...member };
    await link.call('Heartbeat', current);
    const offsets = unsent;
    if (!offsets) return;
    const committed = offsets.map((offset) => ({ ...offset, metadata: '' }));
    await link.call('OffsetCommit', { ...current, topics: byTopic(committed) });
    if (unsent === offsets) unsent = undefined;
  } catch (error) {
    throw error instanceof KafkaFault ? interpret(error) : error;
  }
}

function interpret(fault: KafkaFault): Error {
  const remedy = 'Stop one of them, or give each its own --group.';
  if (fault.kind === 'FENCED_INSTANCE_ID')
    return new InputError(`Another job has taken over the Kafka group ${group}. ${remedy}`);
  if (fault.kind === 'INCONSISTENT_GROUP_PROTOCOL')
    return new InputError(`Another program is reading as the Kafka group ${group}. ${remedy}`);
  if (!REJOIN.includes(fault.kind)) return fault;
  generation = undefined;
  if (fault.kind === 'UNKNOWN_MEMBER_ID') member.memberId = '';
  return new KafkaFault(fault.kind, fault.message, true);
}

try {
  await cluster.connect({ patiently: true });
  while (!leaving || unsent) {
    await cluster.persist(`use the group ${group}`, beat);
    if (!leaving && !unsent) await requests.wait(HEARTBEAT_MS);
  }
  // If this fails, the session runs out instead.
  if (generation !== undefined)
    await (await cluster.coordinator('group', group)).call('LeaveGroup', member).catch(() => {});
} catch (error) {
  parentPort!.postMessage(messageOf(error));
}
cluster.close();
parentPort!.close();
