// `npm run kafka [PORT] [cluster]`: a broker for development, or three, which keep their data and stop on Ctrl-C.
import { join, relative } from 'node:path';
import { startBroker, startCluster } from './broker.js';
import { CACHE } from './jars.js';
import { BrokerError } from './programs.js';

/** @param {string[]} args @returns {number} */
function portOf(args) {
  const text = args.join(' ') || '9092';
  if (/^\d+$/.test(text) && Number(text) >= 1 && Number(text) <= 65_535) return Number(text);
  throw new BrokerError(
    `"${text}" is not a port from 1 to 65535. Usage: npm run kafka [PORT] [cluster]`,
  );
}

async function main() {
  const args = process.argv.slice(2);
  const isCluster = args.includes('cluster');
  const port = portOf(args.filter((arg) => arg !== 'cluster'));
  // A folder for each port lets two brokers run side by side.
  const folder = join(CACHE, `${isCluster ? 'cluster' : 'broker'}-${port}`);
  const settings = { 'auto.create.topics.enable': true };
  const broker = await (isCluster ? startCluster : startBroker)({ folder, port, settings });
  // The handlers stay, because npm forwards a signal that the terminal has already delivered.
  const interrupted = new Promise((resolve) => {
    for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => resolve(undefined));
  });
  console.log(`Kafka is listening on ${broker.address}. Stop it with Ctrl-C.`);
  console.log(`Its data and log are in ${relative('.', folder)}.`);
  const crash = await Promise.race([interrupted, broker.crashed]);
  await broker.stop();
  if (crash) throw crash;
}

try {
  await main();
} catch (error) {
  if (!(error instanceof BrokerError)) throw error;
  console.error(error.message);
  process.exitCode = 1;
}
