import { existsSync } from 'node:fs';
import { createRequire, register } from 'node:module';
import { pathToFileURL } from 'node:url';
import type { Observable } from 'rxjs';
import { isObservable } from './rx.js';
import type { Batch } from '../batch/batch.js';
import { messageOf, UsageError } from '../errors.js';

/** A dataflow graph, described but not yet running. */
export interface Job<Params = unknown> {
  build(params: Params): Outputs | Promise<Outputs>;
}

/** The last stream of each branch. @inline */
export type Outputs = Observable<Batch> | readonly Observable<Batch>[];

/**
 * Describes a job. `build` runs once on each of the job's threads and must give the same graph
 * each time. Make the result a module's default export, so that the scoring thread can import it.
 */
export function defineJob<Params = unknown>(
  build: (params: Params) => Outputs | Promise<Outputs>,
): Job<Params> {
  return { build };
}

/** The outputs of a job, or of the job module at a URL. */
export async function buildJob(job: Job | URL, params: unknown): Promise<Observable<Batch>[]> {
  const built = await (job instanceof URL ? await importJob(job) : job).build(params);
  const outputs = [built].flat();
  if (outputs.length === 0 || !outputs.every(isObservable)) {
    throw new UsageError(
      'The function given to defineJob() must return a stream, or an array with the last stream of each branch.',
    );
  }
  return outputs;
}

/** The URL of a module, from its path or from its `file:` URL as text. */
export function moduleUrl(file: string, what = 'job module'): URL {
  const url = file.startsWith('file:') ? new URL(file) : pathToFileURL(file);
  if (existsSync(url)) return url;
  throw new UsageError(`There is no ${what} at ${file}. Check the path.`);
}

/** Shared, so that a module which is loaded meanwhile waits for it too. */
let typeScriptLoader: Promise<void> | undefined;
let packageIsLent = false;

function canFindFreshet(from: URL): boolean {
  try {
    return Boolean(createRequire(from).resolve('freshet/package.json'));
  } catch {
    return false;
  }
}

async function registerTypeScript(): Promise<void> {
  (await import('tsx/esm/api')).register();
  register('./typescript-hooks.js', import.meta.url);
}

/** A user's module, which may be TypeScript. */
export async function importModule(url: URL): Promise<object> {
  if (/\.[cm]?tsx?$/.test(url.pathname)) await (typeScriptLoader ??= registerTypeScript());
  if (!packageIsLent && !canFindFreshet(url)) {
    packageIsLent = true;
    register('./package-hooks.js', import.meta.url);
  }
  try {
    return (await import(url.href)) as object;
  } catch (error) {
    if (!(error instanceof Error && 'code' in error && error.code === 'ERR_MODULE_NOT_FOUND'))
      throw error;
    throw new UsageError(
      `Cannot load ${url.pathname}: ${messageOf(error)}. Check the path, and install what it imports.`,
    );
  }
}

async function importJob(url: URL): Promise<Job> {
  const module: { default?: Partial<Job> } = await importModule(url);
  if (typeof module.default?.build !== 'function') {
    throw new UsageError(
      `${url.pathname} is not a job. End it with: export default defineJob(() => ...).`,
    );
  }
  return module.default as Job;
}
