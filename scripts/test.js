// `npm test` runs the quick set, which needs only Node.js. `npm run test:all` (--all) adds the full
// set, and with --skip-quick runs that alone. Other arguments go to vitest.
import { exec, execFile, spawnSync } from 'node:child_process';
import { existsSync, readdirSync } from 'node:fs';
import { promisify } from 'node:util';

/** What the full set fetches: its folder under .cache, what it is, and its size on disk. */
const FETCHED = [
  ['python', 'PyTorch, TensorFlow, ONNX and scikit-learn, with pip', '8 GB'],
  ['kafka', 'Apache Kafka, with Maven', '50 MB'],
  ['confluent', "Confluent's serialisers and Buf, with npm", '250 MB'],
  ['node-', 'three builds of Node.js, with npm', '500 MB'],
  ['tfjs-node', 'the source of tfjs-node, with npm, if its binary does not load', '20 MB'],
];

function announce() {
  const cached = existsSync('.cache') ? readdirSync('.cache') : [];
  const lines = FETCHED.map(([folder, what, size]) => {
    const state = cached.some((name) => name.startsWith(folder)) ? ' (already there)' : '';
    return `  about ${size}: ${what}${state}`;
  });
  console.error(
    [
      'The full tests fetch these into .cache, once:',
      ...lines,
      "Each run also installs Freshet's dependencies into temporary folders, about 1 GB at a time.",
      'They use Java, Maven, kcat, python3, g++, qemu, Prometheus and Chromium, and do not install them.',
      'For the tests that need only Node.js, run npm test.\n',
    ].join('\n'),
  );
}

const OWN = ['--all', '--skip-quick'];
const [all, skipQuick] = OWN.map((flag) => process.argv.includes(flag));
const forVitest = process.argv.slice(2).filter((arg) => !OWN.includes(arg));

/** @param {'quick' | 'full'} set @param {string[]} args @returns {[string[], object]} for Node.js */
function vitestCall(set, args) {
  // A path that was asked for may be in only one of the runs.
  const lenient = all && forVitest.length > 0 ? ['--passWithNoTests'] : [];
  const command = ['node_modules/vitest/vitest.mjs', 'run', ...args, ...lenient, ...forVitest];
  return [command, { env: { ...process.env, FRESHET_TESTS: set }, maxBuffer: Infinity }];
}

/** @param {'quick' | 'full'} set @param {string[]} args @returns {boolean} whether it passed */
function vitest(set, ...args) {
  const [command, options] = vitestCall(set, args);
  return spawnSync(process.execPath, command, { ...options, stdio: 'inherit' }).status === 0;
}

/**
 * Lets a command that has been started go on beside some tests, and then prints its output.
 * @param {string} name @param {Promise<{ stdout: string, stderr: string }>} started @param {() => boolean} tests
 * @returns {Promise<boolean[]>} whether each passed
 */
async function beside(name, started, tests) {
  const ended = started.catch((error) => error);
  const testsPassed = tests();
  const outcome = await ended;
  const passed = !(outcome instanceof Error);
  console.error(`${outcome.stdout}${outcome.stderr}${name} ${passed ? 'passed' : 'failed'}.`);
  return [testsPassed, passed];
}

if (all) announce();
// Installs and builds, which checks types.
await import('./setup.js');
const results = [];
if (!skipQuick) {
  // The lint has work for one core only, so it runs beside the tests, and has the last word.
  const lint = promisify(exec)('npm run --silent lint', { maxBuffer: Infinity });
  results.push(...(await beside('The lint', lint, () => vitest('quick', '--tags-filter=!full'))));
}
if (all) {
  results.push(vitest('full', '--project=core', '--tags-filter=full'));
  // The Kafka tests run one at a time and often wait, which leaves a core for the installs.
  const installs = promisify(execFile)(
    process.execPath,
    ...vitestCall('full', ['--project=install']),
  );
  const others = () => vitest('full', '--project=tfjs-node', '--project=kafka');
  results.push(...(await beside('The installs', installs, others)));
}
process.exitCode = results.length > 0 && results.every(Boolean) ? 0 : 1;
