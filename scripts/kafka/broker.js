// Starts a real Apache Kafka broker for development, tests and benchmarks. See broker.d.ts.
import { execFile } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { existsSync, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { promisify } from 'node:util';
import { classPath } from './jars.js';
import { claimPort, freePort, HOST } from './ports.js';
import { run } from './programs.js';
import { prepareSecurity, scramArguments } from './security.js';
import { javaCommand, Server } from './server.js';
import { REPLICATED, serverProperties } from './settings.js';

/** @type {typeof import('./broker.js').startBroker} */
export async function startBroker(options = {}) {
  return startNode(options, { id: 1, controllerPorts: [await freePort()] });
}

/** @type {typeof import('./broker.js').startCluster} */
export async function startCluster({ folder, port, settings } = {}) {
  const controllerPorts = [await freePort(), await freePort(), await freePort()];
  const clusterId = clusterIdIn(folder);
  const starts = await Promise.allSettled(
    controllerPorts.map((_, i) =>
      startNode(
        {
          folder: folder && join(folder, `node-${i + 1}`),
          port: port && port + i,
          settings: { ...REPLICATED, ...settings },
          clusterId,
        },
        { id: i + 1, controllerPorts },
      ),
    ),
  );
  const nodes = starts.flatMap((start) => (start.status === 'fulfilled' ? [start.value] : []));
  // A node cannot hand its partitions over once the quorum has gone.
  const stop = async () => void (await Promise.all(nodes.map((node) => node.stop('SIGKILL'))));
  const failed = starts.find((start) => start.status === 'rejected');
  if (failed) throw await stop().then(() => failed.reason);
  return {
    nodes,
    address: nodes.map(({ address }) => address).join(),
    crashed: Promise.race(nodes.map(({ crashed }) => crashed)),
    stop,
  };
}

/** That of the nodes that the folder has, or else a new one. @param {string | undefined} folder */
function clusterIdIn(folder) {
  const path = folder && join(folder, 'node-1/data/meta.properties');
  const stored = path && existsSync(path) && /cluster\.id=(.+)/.exec(readFileSync(path, 'utf8'));
  return stored ? stored[1] : randomBytes(16).toString('base64url');
}

/**
 * @param {import('./broker.js').BrokerOptions} options @param {import('./settings.js').Quorum} quorum
 * @returns {Promise<import('./broker.js').Broker>}
 */
async function startNode(
  { folder: kept, port, secure = false, settings = {}, clusterId = clusterIdIn(undefined) },
  quorum,
) {
  const plaintext = port === undefined ? await freePort() : await claimPort(port);
  const jars = await classPath();
  const folder = kept ? resolve(kept) : mkdtempSync(join(tmpdir(), 'freshet-kafka-'));
  const discard = () => {
    if (!kept) rmSync(folder, { recursive: true, force: true });
  };
  try {
    const { server, access } = await prepare(
      folder,
      jars,
      plaintext,
      secure,
      settings,
      clusterId,
      quorum,
    );
    await server.resume();
    return {
      address: `${HOST}:${plaintext}`,
      secure: access,
      log: server.log,
      crashed: server.crashed,
      get pid() {
        return server.pid;
      },
      halt: (signal = 'SIGTERM') => server.halt(signal),
      resume: () => server.resume(),
      restart: async (signal = 'SIGTERM') => {
        await Promise.all([server.halt(signal), server.resume()]);
      },
      stop: (signal = kept ? 'SIGTERM' : 'SIGKILL') => server.stop(signal).then(discard),
    };
  } catch (error) {
    discard();
    throw error;
  }
}

/** @type {typeof import('./broker.js').runTool} */
export async function runTool(name, args) {
  const [java, ...options] = javaCommand(await classPath());
  const command = [...options, `org.apache.kafka.tools.${name}`, ...args];
  return (await promisify(execFile)(java, command, { maxBuffer: Infinity })).stdout;
}

/**
 * Writes a node's configuration, and formats its storage if that is new.
 * @param {string} folder @param {string} jars @param {number} port @param {boolean} secure
 * @param {import('./settings.js').Settings} settings @param {string} clusterId
 * @param {import('./settings.js').Quorum} quorum
 */
async function prepare(folder, jars, port, secure, settings, clusterId, quorum) {
  const data = join(folder, 'data');
  const properties = join(folder, 'server.properties');
  const log = join(folder, 'broker.log');
  // Compression libraries unpack themselves into the temporary folder, and a kill leaves them there.
  const scratch = join(folder, 'tmp');
  rmSync(scratch, { recursive: true, force: true });
  mkdirSync(scratch, { recursive: true });
  writeFileSync(log, '');

  const password = passwordOf(folder);
  const security = secure ? await prepareSecurity(folder, password) : undefined;
  const text = serverProperties({
    data,
    quorum,
    listeners: [{ name: 'PLAINTEXT', protocol: 'PLAINTEXT', port }, ...(security?.listeners ?? [])],
    settings: { ...security?.settings, ...settings },
  });
  writeFileSync(properties, text, { mode: 0o600 });

  const java = [
    ...javaCommand(jars),
    `-Djava.io.tmpdir=${scratch}`,
    ...(security?.javaOptions ?? []),
  ];
  if (!existsSync(join(data, 'meta.properties'))) {
    const cluster = `--cluster-id=${clusterId}`;
    const format = ['kafka.tools.StorageTool', 'format', '--config', properties, cluster];
    await run(
      [...java, ...format, ...scramArguments(password)],
      log,
      `Kafka could not format ${data}. Check its settings, or delete the folder.`,
    );
  }
  return {
    server: new Server([...java, 'kafka.Kafka', properties], log),
    access: security?.access,
  };
}

/**
 * SCRAM credentials are written when storage is formatted, so the password lasts as long as the
 * folder, whether or not its first broker was secure.
 * @param {string} folder
 */
function passwordOf(folder) {
  const path = join(folder, 'password');
  if (!existsSync(path)) writeFileSync(path, randomBytes(16).toString('hex'), { mode: 0o600 });
  return readFileSync(path, 'utf8');
}
