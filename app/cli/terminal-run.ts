import { constants } from 'node:os';
import { isStandardOutput } from '../../connectors/files/sink-format.js';
import { modelTopic } from '../../connectors/kafka/model-topic.js';
import { stderrLogger } from '../../src/log.js';
import type { Sink } from '../../src/runtime/sink.js';
import type { Summary } from '../../src/runtime/summary.js';
import { sinkAt, unusedCompression } from '../addresses.js';
import { run, type RunOptions } from '../run.js';
import type { RunFlags } from './options.js';
import { ProgressLine } from './progress.js';
import { describeSummary } from './report.js';

/** Runs a job with progress, signals and a summary. `ended` is false if a signal stopped it. */
export async function runInTerminal(
  job: URL,
  params: unknown,
  flags: RunFlags & { out?: string },
  defaultDeadLetters?: Sink,
): Promise<{ ended: boolean }> {
  const unused = unusedCompression(flags.compression, [flags.out, flags.deadLetters]);
  if (unused) stderrLogger.warn(`--${unused}`);
  const [summary, ended] = await inTerminal(flags, async (options) => {
    const deadLetters = options.deadLetters ?? defaultDeadLetters;
    return [await run(job, { ...options, params, deadLetters }), !options.signal?.aborted] as const;
  });
  printSummary(summary, flags);
  return { ended };
}

/** Gives `use` the options by which a job shows its progress and heeds signals. */
export async function inTerminal<Result>(
  flags: RunFlags,
  use: (options: RunOptions) => Promise<Result>,
): Promise<Result> {
  const { store, checkpointEvery, keepVersions, metricsPort, host, report } = flags;
  const progress = new ProgressLine(process.stderr);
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

  return use({
    ...{ store, checkpointEvery, keepVersions, metricsPort, host, report },
    evolve: flags.evolve,
    deadLetters:
      flags.deadLetters === undefined
        ? undefined
        : sinkAt(flags.deadLetters, { compression: flags.compression }),
    modelTopic: flags.modelTopic === undefined ? undefined : modelTopic(flags.modelTopic),
    ...{
      group: flags.workers,
      exchangeEvery: flags.exchangeEvery,
      epochs: flags.epochs,
      sessionTimeout: flags.sessionTimeout,
    },
    signal: stopper.signal,
    log: progress,
    onStart: (status) => progress.watch(status),
  }).finally(() => progress.close());
}

export function printSummary(summary: Summary, flags: RunFlags & { out?: string }): void {
  const stdoutHasRows = [flags.out, flags.deadLetters].some(
    (sink) => sink && isStandardOutput(sink),
  );
  if (flags.json) process.stdout.write(`${JSON.stringify(summary)}\n`);
  else if (!stdoutHasRows) process.stdout.write(describeSummary(summary));
  else
    for (const line of describeSummary(summary).split('\n').filter(Boolean))
      stderrLogger.info(line);
}
