// Chooses the loopback ports that a broker listens on.
import { randomInt } from 'node:crypto';
import { createServer } from 'node:net';
import { BrokerError } from './programs.js';

export const HOST = '127.0.0.1';

// Below the range that the system hands to outgoing connections, one of which could otherwise take
// the port of a broker that is starting or halted.
const LOWEST = 15_000;
const HIGHEST = 32_000;

/** Ports that this process has chosen, which a halted broker may still come back to. */
const chosen = new Set();

/** @param {number} port @returns {Promise<string | undefined>} the code of the failure to listen */
function tryToListen(port) {
  return new Promise((resolve) => {
    const server = createServer((socket) => socket.destroy());
    server.once('error', (/** @type {NodeJS.ErrnoException} */ error) => resolve(error.code));
    server.listen(port, HOST, () => server.close(() => resolve(undefined)));
  });
}

/** @param {number} port @returns {Promise<number>} the same port, if it is free */
export async function claimPort(port) {
  const code = await tryToListen(port);
  if (code) {
    const advice =
      code === 'EADDRINUSE'
        ? 'the port is taken. Stop what uses it, or choose another'
        : `${code}. Choose another port`;
    throw new BrokerError(`Kafka cannot listen on ${HOST}:${port}: ${advice}.`);
  }
  chosen.add(port);
  return port;
}

/** @returns {Promise<number>} */
export async function freePort() {
  for (let attempt = 0; attempt < 100; attempt++) {
    const port = randomInt(LOWEST, HIGHEST);
    if (chosen.has(port)) continue;
    chosen.add(port);
    if (!(await tryToListen(port))) return port;
  }
  throw new BrokerError(
    `Kafka found no free port from ${LOWEST} to ${HIGHEST}. Check that ${HOST} is up.`,
  );
}
