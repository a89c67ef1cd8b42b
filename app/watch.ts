import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, extname } from 'node:path';
import { FreshetError, messageOf, UsageError } from '../src/errors.js';
import type { Logger } from '../src/log.js';
import type { Plan } from '../src/runtime/plan.js';
import type { WorkerSetup } from '../src/runtime/score-link.js';
import type { Running } from '../src/runtime/status.js';
import type { Summary } from '../src/runtime/summary.js';
import type { Store } from '../src/store/store.js';
import type { StatusServer } from './http/server.js';
import type { RunOptions } from './run.js';
import { Observer } from './status/observer.js';
import { reportPage } from './status/page.js';

interface Watched {
  readonly plan: Plan;
  readonly store: Store;
  /** How another thread can build the job, if it is a module. */
  readonly module: WorkerSetup | undefined;
  readonly log: Logger;
  readonly started: () => void;
}

/** Runs a job with its HTTP server, its report, or both. */
export async function runWatched(
  running: Running,
  { plan, store, module, log, started }: Watched,
  { metricsPort: port, host = '127.0.0.1', token, report }: RunOptions,
): Promise<Summary> {
  if (report !== undefined && !/^\.html?$/i.test(extname(report)))
    throw new UsageError(
      `The report is a web page, and ${report} is not. End its name with .html.`,
    );
  // Appending nothing shows now, and not after the run, that the report cannot be written.
  if (report !== undefined) writeReport(report, '', 'a');
  const observer = new Observer(running, plan, store.models);
  let server: StatusServer | undefined;
  if (port !== undefined) {
    const { serve } = await import('./http/server.js');
    server = await serve(observer, { port, host, token, module, store: store.folder }, log);
    log.info(`The status page is at ${server.url}/ and metrics are at ${server.url}/metrics`);
  }
  try {
    const summary = await running.run(() => {
      observer.start();
      server?.start();
      started();
    });
    if (report !== undefined) {
      observer.stop();
      writeReport(report, reportPage(observer.view()), 'w');
      log.info(`The report is in ${report}.`);
    }
    return summary;
  } finally {
    observer.stop();
    await server?.close();
  }
}

function writeReport(path: string, text: string, flag: 'a' | 'w'): void {
  try {
    mkdirSync(dirname(path), { recursive: true });
    writeFileSync(path, text, { flag });
  } catch (error) {
    throw new FreshetError(`Cannot write ${path}: ${messageOf(error)}. Give another --report.`);
  }
}
