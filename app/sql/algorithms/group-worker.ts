// The entry point of a thread that trains one group of parameters.
import { parentPort, workerData } from 'node:worker_threads';
import { Batch } from '../../../src/batch/batch.js';
import { type BaseAlg, TRAIN_GROUP } from './base-alg.js';
import { Catalog } from './catalog.js';
import type { GroupRequest } from './groups.js';

const { name, module, rows, held, ...work } = workerData as GroupRequest;
const { algorithm } = (await Catalog.of(module ? [new URL(module)] : [])).find(name);
const warnings: string[] = [];
const trained = await (algorithm as BaseAlg)[TRAIN_GROUP](
  {
    ...work,
    rows: rows.map((parts) => new Batch(parts)),
    held: held?.map((parts) => new Batch(parts)),
  },
  { log: { info: () => undefined, warn: (warning) => warnings.push(warning) } },
);
parentPort!.postMessage({ trained, warnings });
