import { spawn } from 'node:child_process';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { expect, onTestFinished } from 'vitest';

export const MAIN = fileURLToPath(new URL('../../dist/app/cli/main.js', import.meta.url));

/** Starts the built command. It is killed when the test ends. */
export function start(args, { command = [process.execPath, MAIN], env = {} } = {}) {
  const child = spawn(command[0], [...command.slice(1), ...args.map(String)], {
    env: { ...process.env, FRESHET_LOG: 'text', ...env },
  });
  const output = { stdout: '', stderr: '' };
  child.stdout.setEncoding('utf8').on('data', (text) => (output.stdout += text));
  child.stderr.setEncoding('utf8').on('data', (text) => (output.stderr += text));
  child.stdin.on('error', () => undefined);
  onTestFinished(() => void child.kill('SIGKILL'));
  const done = new Promise((resolve) =>
    child.on('close', (status, signal) => resolve({ status, signal, ...output })),
  );
  return { child, output, done };
}

export function freshet(args, input = '', options = {}) {
  const { child, done } = start(args, options);
  child.stdin.end(input);
  return done;
}

/** The JSON summary of a command that must succeed. */
export async function summaryOf(args, input = '', options = {}) {
  const { status, stdout, stderr } = await freshet([...args, '--json'], input, options);
  expect(status, stderr).toBe(0);
  return JSON.parse(stdout);
}

/** Polls until `probe` gives something truthy, and returns that. */
export async function until(probe, seconds = 120) {
  const deadline = Date.now() + seconds * 1000;
  for (;;) {
    const result = await probe();
    if (result) return result;
    if (Date.now() > deadline) throw new Error(`Gave up waiting for ${probe}`);
    await sleep(10);
  }
}
