// The entry point of a group member's thread.
import { parentPort, workerData } from 'node:worker_threads';
import { InputError, messageOf } from '../../../src/errors.js';
import { silentLogger } from '../../../src/log.js';
import { Wakeup } from '../../../src/util/wakeup.js';
import { assign } from './assign.js';
import { byTopic, placeOf } from './calls.js';
import { Cluster } from './cluster.js';
import { KafkaFault } from './faults.js';
import { faultOfCode, type Link, MemberAssignment, MemberMetadata } from './link.js';
import type { MemberNews, MemberRequest, MemberSetup, TokenAnswer } from './member.js';

const SESSION_MS = 30_000;
/** Members that share partitions hear of a change in the group by their heartbeats. */
const HEARTBEAT_MS = { alone: 2000, sharing: 500 } as const;
const LOOK_FOR_PARTITIONS_MS = 5000;
/** With a fixed id, a job that restarts takes its old place at once, and fences whoever has it. */
const INSTANCE = 'freshet';
const REJOIN = ['UNKNOWN_MEMBER_ID', 'ILLEGAL_GENERATION', 'REBALANCE_IN_PROGRESS'];

const { address, topics, group, sessionMs, asksForTokens } = workerData as MemberSetup;
const shares = sessionMs !== undefined;
const security = asksForTokens
  ? {
      ...address.security,
      sasl: { ...address.security.sasl, mechanism: 'oauthbearer', token: askForToken } as const,
    }
  : address.security;
const cluster = new Cluster({ ...address, security }, topics, undefined, silentLogger);
const member = { groupId: group, groupInstanceId: shares ? null : INSTANCE, memberId: '' };
const requests = new Wakeup();
const unsent = new Map<string, number>();
let note = '';
let generation: number | undefined;
let assigned: number[] = [];
/** The partitions that there were when it last joined, and when it looked. */
let known = { partitions: 0, at: 0 };
let mayJoin = !shares;
let leaving = false;
let onToken: ((answer: TokenAnswer) => void) | undefined;

parentPort!.on('message', (request: MemberRequest) => {
  if ('commit' in request) {
    for (const [name, offset] of request.commit) unsent.set(name, offset);
    ({ note } = request);
  } else if ('leave' in request) leaving = true;
  else if ('join' in request) mayJoin = true;
  else return onToken?.(request);
  requests.wake();
});

async function askForToken(): Promise<string> {
  parentPort!.postMessage(null satisfies MemberNews);
  const answer = await new Promise<TokenAnswer>((resolve) => (onToken = resolve));
  if ('token' in answer) return answer.token;
  throw new KafkaFault('TOKEN', answer.noToken, true);
}

const countsOf = (): number[] => cluster.topics.map((topic) => cluster.partitions([topic]).length);

async function join(link: Link): Promise<number> {
  const timeout = sessionMs ?? SESSION_MS;
  const metadata = MemberMetadata.encode({
    version: 0,
    topics: cluster.topics,
    userData: Buffer.from(JSON.stringify(assigned)),
  });
  const request = {
    sessionTimeout: timeout,
    rebalanceTimeout: timeout,
    protocolType: 'consumer',
    groupProtocols: [{ name: shares ? 'freshet-workers' : INSTANCE, metadata }],
  };
  const { errorCode, generationId, memberId, members } = await link.call(
    'JoinGroup',
    { ...member, ...request },
    { lenient: true, ms: 2 * timeout + SESSION_MS },
  );
  member.memberId = memberId || member.memberId;
  if (errorCode !== 0 && faultOfCode(errorCode).kind === 'MEMBER_ID_REQUIRED') return join(link);
  if (errorCode !== 0) throw faultOfCode(errorCode);

  await cluster.refresh();
  const counts = countsOf();
  known = { partitions: Math.min(...counts), at: performance.now() };
  // Only the leader is told of the members.
  const had = members.map(
    ({ memberMetadata }) =>
      JSON.parse(String(MemberMetadata.decode(memberMetadata).userData)) as number[],
  );
  const groupAssignment = assign(shares ? known.partitions : Math.max(0, ...counts), had).map(
    (own, i) => {
      const assignment = Object.fromEntries(
        cluster.topics.map((topic, t) => [topic, own.filter((partition) => partition < counts[t])]),
      );
      return {
        memberId: members[i].memberId,
        memberAssignment: MemberAssignment.encode({ version: 0, assignment }),
      };
    },
  );
  const { memberAssignment } = await link.call('SyncGroup', {
    ...member,
    generationId,
    groupAssignment,
  });
  assigned = MemberAssignment.decode(memberAssignment)?.assignment[cluster.topics[0]] ?? [];
  parentPort!.postMessage(assigned satisfies MemberNews);
  return generationId;
}

async function beat(): Promise<void> {
  const link = await cluster.coordinator('group', group);
  if (shares && performance.now() - known.at > LOOK_FOR_PARTITIONS_MS) {
    await cluster.refresh();
    known.at = performance.now();
    if (Math.min(...countsOf()) !== known.partitions) generation = undefined;
  }
  try {
    const current = { groupGenerationId: (generation ??= await join(link)), ...member };
    await link.call('Heartbeat', current);
    const sent = [...unsent];
    const own = sent
      .map(([name, offset]) => ({ ...placeOf(name), offset, metadata: note }))
      .filter((place) => (shares ? assigned.includes(place.partition) : !cluster.isGone(place)));
    if (own.length > 0) await link.call('OffsetCommit', { ...current, topics: byTopic(own) });
    for (const [name, offset] of sent) if (unsent.get(name) === offset) unsent.delete(name);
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
  if (fault.kind === 'UNKNOWN_MEMBER_ID') [member.memberId, assigned] = ['', []];
  return new KafkaFault(fault.kind, fault.message, true);
}

try {
  await cluster.connect({ patiently: true });
  while (!mayJoin && !leaving) await requests.wait();
  while (!leaving || unsent.size > 0) {
    await cluster.persist(`use the group ${group}`, beat);
    if (!leaving && unsent.size === 0)
      await requests.wait(HEARTBEAT_MS[shares ? 'sharing' : 'alone']);
  }
  // If this fails, the session runs out instead.
  if (generation !== undefined)
    await (await cluster.coordinator('group', group)).call('LeaveGroup', member).catch(() => {});
} catch (error) {
  parentPort!.postMessage(messageOf(error));
}
cluster.close();
parentPort!.close();
