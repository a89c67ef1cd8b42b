// Finds and runs the programs that a broker needs, so that none of them outlives this process.
import { spawn, spawnSync } from 'node:child_process';
import { closeSync, openSync, readFileSync } from 'node:fs';

/** A failure whose message gives the cause and the remedy, so that no stack is needed. */
export class BrokerError extends Error {
  name = 'BrokerError';
}

// The shell becomes the program, so signals reach it directly. A subshell waits on a pipe: a line
// releases it, while an end without one means that this process is gone, perhaps by SIGKILL.
const TETHER = '(read -r line <&3 || kill -KILL $$) & exec "$@" 3<&-';

/**
 * @typedef {object} Program
 * @property {import('node:child_process').ChildProcess} child
 * @property {Promise<number | string>} ended resolves with the exit code, or the signal
 */

/**
 * Starts a program that is killed when this process ends. Its output is appended to `log`.
 * @param {string[]} command @param {string} log @returns {Program}
 */
export function launch(command, log) {
  const output = openSync(log, 'a');
  // In a group of its own, Ctrl-C does not reach it, and this process decides how it stops.
  const child = spawn('sh', ['-c', TETHER, 'sh', ...command], {
    stdio: ['ignore', output, output, 'pipe'],
    detached: true,
  });
  closeSync(output);
  const tether = /** @type {import('node:net').Socket} */ (child.stdio[3]);
  // The pipe breaks only if the subshell was killed, and then there is nothing to release.
  tether.on('error', () => {});
  const ended = new Promise((resolve, reject) => {
    child.once('error', reject);
    child.once('exit', (code, signal) => {
      tether.end('\n');
      resolve(code ?? signal);
    });
  });
  return { child, ended };
}

/**
 * Runs a program to its end.
 * @param {string[]} command @param {string} log @param {string} failure what to say if it fails
 */
export async function run(command, log, failure) {
  if ((await launch(command, log).ended) !== 0) throw failureWithLog(failure, log);
}

/** @param {string} message @param {string} log @returns {BrokerError} */
export function failureWithLog(message, log) {
  const lines = readFileSync(log, 'utf8').trimEnd().split('\n');
  const withoutFrames = lines.filter((line) => !/^\s+(at |\.\.\. \d+ more)/.test(line));
  return new BrokerError(`${message} The log ends:\n${withoutFrames.slice(-25).join('\n')}`);
}

/** @param {string} program @returns {boolean} */
export function isOnPath(program) {
  return spawnSync('/bin/sh', ['-c', 'command -v "$1"', 'sh', program]).status === 0;
}

/** @returns {string | undefined} why Java cannot run Kafka here, with the remedy */
export function javaProblem() {
  const remedy = 'Install Java 17 or later (on Debian: apt-get install default-jre-headless).';
  const { status, stderr } = spawnSync('java', ['-version'], { encoding: 'utf8' });
  if (status !== 0) return `Kafka needs Java, and no working java is on the PATH. ${remedy}`;
  const version = Number(/version "(?:1\.)?(\d+)/.exec(stderr)?.[1]);
  return version < 17 ? `Kafka cannot run on Java ${version}. ${remedy}` : undefined;
}
