// The configuration of a KRaft node that starts quickly and stays small.
import { HOST } from './ports.js';

/** @typedef {Record<string, string | number | boolean>} Settings */
/** @typedef {{ name: string, protocol: string, port: number }} Listener */

/** @type {Settings} */
const SINGLE_NODE = {
  'process.roles': 'broker,controller',
  'controller.listener.names': 'CONTROLLER',
  'inter.broker.listener.name': 'PLAINTEXT',
  'auto.create.topics.enable': false,

  'offsets.topic.num.partitions': 1,
  'offsets.topic.replication.factor': 1,
  'transaction.state.log.num.partitions': 1,
  'transaction.state.log.replication.factor': 1,
  'transaction.state.log.min.isr': 1,
  'share.coordinator.state.topic.replication.factor': 1,
  'share.coordinator.state.topic.min.isr': 1,

  'num.network.threads': 2,
  'num.io.threads': 2,
  'background.threads': 2,
  'log.cleaner.dedupe.buffer.size': 16 << 20,

  // Groups form, and abandoned members and transactions expire, without long waits.
  'group.initial.rebalance.delay.ms': 0,
  'group.min.session.timeout.ms': 1000,
  'transaction.abort.timed.out.transaction.cleanup.interval.ms': 1000,

  // After a kill, the node cannot register again until its last session has run out.
  'broker.heartbeat.interval.ms': 250,
  'broker.session.timeout.ms': 3000,

  // Compaction and retention show within a second or so. Only topics that ask for retention get it:
  // with the usual week, records stamped with historical times would vanish as they arrived.
  'log.initial.task.delay.ms': 500,
  'log.cleaner.backoff.ms': 250,
  'log.retention.check.interval.ms': 500,
  'log.retention.ms': -1,
};

/** What changes when there are three nodes. @type {Settings} */
export const REPLICATED = {
  'default.replication.factor': 3,
  'min.insync.replicas': 2,
  'offsets.topic.num.partitions': 3,
  'offsets.topic.replication.factor': 3,
  'transaction.state.log.num.partitions': 3,
  'transaction.state.log.replication.factor': 3,
  'transaction.state.log.min.isr': 2,
};

/** A node's id counts from 1, and is its controller's place among the quorum's ports. */
/** @typedef {{ id: number, controllerPorts: number[] }} Quorum */

/**
 * @param {{ data: string, quorum: Quorum, listeners: Listener[], settings: Settings }} node
 * @returns {string} the text of server.properties
 */
export function serverProperties({ data, quorum, listeners, settings }) {
  const controllerPort = quorum.controllerPorts[quorum.id - 1];
  const all = [...listeners, { name: 'CONTROLLER', protocol: 'PLAINTEXT', port: controllerPort }];
  /** @param {Listener} listener */
  const url = ({ name, port }) => `${name}://${HOST}:${port}`;
  const properties = {
    ...SINGLE_NODE,
    'log.dirs': data,
    'node.id': quorum.id,
    'controller.quorum.voters': quorum.controllerPorts
      .map((port, i) => `${i + 1}@${HOST}:${port}`)
      .join(),
    listeners: all.map(url).join(),
    'advertised.listeners': listeners.map(url).join(),
    'listener.security.protocol.map': all.map(({ name, protocol }) => `${name}:${protocol}`).join(),
    ...settings,
  };
  return Object.entries(properties)
    .map(([name, value]) => `${name}=${escaped(String(value))}\n`)
    .join('');
}

/** Java reads properties as Latin-1 with backslash escapes. @param {string} value */
function escaped(value) {
  return value.replace(
    /[^ -~]|\\/g,
    (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
}
