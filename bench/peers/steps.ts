// Freshet's side of the comparison with PyTorch. Like that one's, it times the steps alone.
import { openSync, readSync } from 'node:fs';
import type { MiniBatch } from '../../src/learners/network/engines/engine.js';
import { INPUTS, Trainee } from '../trainee.js';

const [path, rows, size] = [process.argv[2], Number(process.argv[3]), Number(process.argv[4])];
const file = openSync(path, 'r');
const table = new Float32Array(size * (INPUTS + 1));
const batches = Array.from({ length: rows / size }, (): MiniBatch => {
  readSync(file, table);
  const values = table.filter((_, i) => i % (INPUTS + 1) < INPUTS);
  const targets = table.filter((_, i) => i % (INPUTS + 1) === INPUTS);
  return { rows: size, inputs: [{ kind: 'vector', size: INPUTS, values }], targets };
});

(await Trainee.create('fused', batches)).train(batches.length / 10);
const trainee = await Trainee.create('fused', batches);
const [start, cpuStart] = [performance.now(), process.cpuUsage()];
const logLoss = trainee.train(batches.length);
const { user, system } = process.cpuUsage(cpuStart);
console.log(
  JSON.stringify({
    seconds: (performance.now() - start) / 1000,
    cpuSeconds: (user + system) / 1e6,
    peakMegabytes: process.resourceUsage().maxRSS / 1024,
    logLoss,
  }),
);
