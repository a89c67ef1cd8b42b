import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { fileURLToPath } from 'node:url';

export const FRESHET = fileURLToPath(new URL('../app/cli/main.js', import.meta.url));

/** A file in the source's `bench` folder. */
export const inBench = (name: string): string =>
  fileURLToPath(new URL(`../../bench/${name}`, import.meta.url));

export const MLP = ['--model', 'mlp:64,32', '--batch-size', '32', '--replay', '0'];

/** Has a Node.js process report what it has used, on descriptor 3. */
const REPORT_USAGE = `data:text/javascript,import { writeSync } from 'node:fs'; import { isMainThread } from 'node:worker_threads';
  if (isMainThread) process.on('exit', () => writeSync(3, JSON.stringify(process.resourceUsage())));`;

export interface Cost {
  readonly seconds: number;
  readonly cpuSeconds: number;
  readonly peakMegabytes: number;
}

/** From the start of the process to its exit. */
export interface Measured extends Cost {
  readonly stdout: string;
}

/** Runs Node.js in a new process. `consume` reads its standard output. */
export async function measure(
  args: readonly string[],
  consume: (stdout: NodeJS.ReadableStream) => Promise<string> = text,
): Promise<Measured> {
  const start = performance.now();
  const child = spawn(process.execPath, ['--import', REPORT_USAGE, ...args], {
    stdio: ['ignore', 'pipe', 'pipe', 'pipe'],
  });
  const [stdout, stderr, usage, [status]] = await Promise.all([
    consume(child.stdout!),
    text(child.stderr!),
    text(child.stdio[3] as NodeJS.ReadableStream),
    once(child, 'exit') as Promise<[number]>,
  ]);
  if (status !== 0) throw new Error(`node ${args.join(' ')} failed:\n${stderr}`);
  const { maxRSS, userCPUTime, systemCPUTime } = JSON.parse(usage) as NodeJS.ResourceUsage;
  return {
    seconds: (performance.now() - start) / 1000,
    cpuSeconds: (userCPUTime + systemCPUTime) / 1e6,
    peakMegabytes: maxRSS / 1024,
    stdout,
  };
}

export async function inScratchFolder<T>(use: (folder: string) => Promise<T>): Promise<T> {
  const folder = mkdtempSync(join(tmpdir(), 'freshet-bench-'));
  try {
    return await use(folder);
  } finally {
    rmSync(folder, { recursive: true });
  }
}

export function mean(values: readonly number[]): number {
  return values.reduce((a, b) => a + b) / values.length;
}

export function median(values: readonly number[]): number {
  return quantile(values, 0.5);
}

export function quantile(values: readonly number[], share: number): number {
  return values.toSorted((a, b) => a - b)[Math.floor(values.length * share)];
}
