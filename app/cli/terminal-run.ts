import { existsSync } from 'node:fs';
import { constants } from 'node:os';
import { pathToFileURL } from 'node:url';
import { UsageError } from '../../src/errors.js';
import type { Sink } from '../../src/runtime/sink.js';
import { sinkAt } from '../addresses.js';
import { run } from '../run.js';
import type { RunFlags } from './options.js';
import { Progress } from './progress.js';
import { describeSummary } from './report.js';

export function jobUrl(file: string): URL {
  if (existsSync(file)) return pathToFileURL(file);
  throw new UsageError(`There is no job module at ${file}. Check the path.`);
}

/** Runs a job with progress, signals and a summary. `ended` is false if a signal stopped it. */
export async function runInTerminal(
  job: URL,
  params: unknown,
  flags: RunFlags & { out?: string },
  defaultDeadLetters?: Sink,
): Promise<{ ended: boolean }> {
  const { store, checkpointEvery, keepVersions, metricsPort, host } = flags;
  const progress = new Progress(process.stderr);
  const stopper = new AbortController();
  let stoppedAt = 0;
  for (const signal of ['SIGINT', 'SIGTERM'] as const) {
    process.on(signal, () => {
      // Under npm or a shell, one Ctrl-C can arrive twice within moments.
      if (stopper.signal.aborted && performance.now() - stoppedAt > 500)
        process.exit(128 + constants.signals[signal]);
      if (stopper.signal.aborted) return;
      stoppedAt = performance.now();
      progress.info('Stopping after a last checkpoint. Send the signal again to stop at once.');
      stopper.abort();
    });
  }

  const summary = await run(job, {
    ...{ params, store, checkpointEvery, keepVersions, metricsPort, host },
    deadLetters:
      flags.deadLetters === undefined ? defaultDeadLetters : sinkAt(flags.deadLetters, flags),
    signal: stopper.signal,
    log: progress,
    onStart: (status) => progress.watch(status),
  }).finally(() => progress.close());

  const stdoutHasRows = flags.out === '-' || flags.deadLetters === '-';
  if (flags.json) process.stdout.write(`${JSON.stringify(summary)}\n`);
  else (stdoutHasRows ? process.stderr : process.stdout).write(describeSummary(summary));
  return { ended: !stopper.signal.aborted };
}
