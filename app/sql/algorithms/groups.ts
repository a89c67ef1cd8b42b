import { once } from 'node:events';
import { createRequire } from 'node:module';
import { availableParallelism } from 'node:os';
import { Worker } from 'node:worker_threads';
import type { Batch, BatchParts } from '../../../src/batch/batch.js';
import type { Options } from './params.js';
import type { AlgContext } from './sql-alg.js';
import type { Trained } from './versions.js';

export interface GroupWork<Part = Batch> {
  readonly algIndex: number;
  readonly options: Options;
  readonly rows: readonly Part[];
  readonly held?: readonly Part[];
}

export type GroupRequest = Pick<AlgContext, 'name' | 'module'> & GroupWork<BatchParts>;

/** What is written as `fitParam.N.name`, by group, and the rest. With no such option there is group 0. */
export function groupsIn(options: Options): [groups: Map<number, Options>, rest: Options] {
  const groups = new Map<number, Options>();
  const rest: [string, string][] = [];
  for (const [key, value] of Object.entries(options)) {
    const [, index, name] = /^fitParam\.(\d+)\.(.+)$/.exec(key) ?? [];
    if (name === undefined) rest.push([key, value]);
    else groups.set(Number(index), { ...groups.get(Number(index)), [name]: value });
  }
  return [
    new Map(groups.size > 0 ? [...groups].sort(([a], [b]) => a - b) : [[0, {}]]),
    Object.fromEntries(rest),
  ];
}

/** Several groups train on a thread each, as many at a time as there are cores. */
export async function trainGroups(
  works: readonly GroupWork[],
  context: AlgContext,
  here: (work: GroupWork) => Promise<Trained>,
): Promise<Trained[]> {
  const train =
    works.length > 1 && context.module !== undefined
      ? (work: GroupWork) => onThread(work, context)
      : here;
  const trained: Trained[] = [];
  const waiting = works.entries();
  const lanes = Array.from({ length: availableParallelism() }, async () => {
    for (const [i, work] of waiting) trained[i] = await train(work);
  });
  await Promise.all(lanes);
  context.signal?.throwIfAborted();
  return trained;
}

async function onThread(
  work: GroupWork,
  { name, module, log, signal }: AlgContext,
): Promise<Trained> {
  const workerData: GroupRequest = { name, module, ...work };
  const worker = new Worker(createRequire(import.meta.url).resolve('#group-worker'), {
    workerData,
  });
  try {
    const ended = once(worker, 'exit').then(() =>
      Promise.reject(new Error(`${name} ended its thread without a model.`)),
    );
    const [{ trained, warnings }] = (await Promise.race([
      once(worker, 'message', { signal }),
      ended,
    ])) as [{ trained: Trained; warnings: string[] }];
    for (const warning of warnings) log.warn(`Group ${work.algIndex}: ${warning}`);
    return trained;
  } finally {
    await worker.terminate();
  }
}
