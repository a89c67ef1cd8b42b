// What the tests under test/kafka need of a real broker. Functions that talk to a broker take
// `{ brokers }` last, and otherwise use the shared one.
export { runTool } from '#broker';
export * from './kafka-brokers.js';
export * from './kafka-clients.js';
export * from './kafka-kcat.js';
