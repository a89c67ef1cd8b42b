// What the tests do with kernels. It is plain JavaScript on the built package, so that it also runs
// as a program under a sanitizer or an emulator: node exercise.js BINARY CASES
import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { deserialize } from 'node:v8';
import { FusedEngine } from '../../../dist/src/learners/network/engines/fused/fused-engine.js';
import { loadAddon, nativeKernels } from '../../../dist/src/kernels/native.js';
import { Random } from '../../../dist/src/util/random.js';

/** A hash of every bit that a case gives: predictions, losses, weights and accumulators. */
export function digestOf({ setup, batch, ends }, kernels) {
  const hash = createHash('sha256');
  // WebAssembly leaves the sign and payload of a NaN to the processor.
  const add = (values) =>
    hash.update(Float64Array.from(values, (x) => (Number.isNaN(x) ? NaN : x)));
  const engine = new FusedEngine(setup, kernels);
  const predict = () => add(engine.predict(batch.inputs, 0, batch.rows));
  predict();
  // Each run is a step longer than the last, since only the loss of a run's last step is told.
  for (const count of [1, 2, 3, 7, ends.length]) {
    const rows = ends[count - 1];
    const limits = new Float64Array(count).fill(Infinity);
    const { steps, loss, outputs } = engine.step({ ...batch, rows }, { count, ends, limits });
    add([steps, loss]);
    add(outputs.subarray(0, ends[steps - 1] * engine.outputSize));
  }
  predict();
  [...engine.getWeights(), ...engine.getOptimizerState().slots.flat()].forEach(add);
  return hash.digest('hex');
}

/** The memory and the arguments with which a case's steps reach the kernels. */
export function callOf({ setup, batch, ends }) {
  let call;
  const trainer =
    (_instance, ...places) =>
    (memory, steps, count) => {
      // The table of steps is staged last. A few words follow it, as they may follow any rows.
      call = { memory: memory.slice(0, steps + 24 * count + 16), places, steps, count };
      return 1;
    };
  const limits = new Float64Array(ends.length).fill(Infinity);
  const engine = new FusedEngine(setup, { predictor: () => undefined, trainer });
  engine.step(batch, { count: ends.length, ends, limits });
  return call;
}

/**
 * Trains on copies of a case's memory in which a word of the plan or of the staged rows is wrong.
 * The copies are on the heap and have no room to spare, so a sanitizer sees any stray access.
 */
export function corrupt(testCase, addon, set, times) {
  const { memory, places, steps, count } = callOf(testCase);
  const [start, , end] = places.map((address) => address / 4);
  const random = new Random(memory.byteLength);
  const outcomes = { ran: 0, refused: 0 };
  for (let time = 0; time < times; time++) {
    const words = new Uint32Array(memory.slice(0));
    const size = memory.byteLength;
    let at = start + random.below((time % 4 ? end : words.length) - start);
    while (words[at] === 0 && at > start) at--;
    const near = 4 * random.below(64);
    const wrong = [0, words[at] + 1, words[at] + near, words[at] - near, size - near, -near];
    const anywhere = [4 * random.below(size / 4), words[start + random.below(end - start)]];
    if (time > 0) words[at] = [...wrong, ...anywhere][random.below(8)];
    try {
      addon.trainer(words.buffer, set, ...places)(words.buffer, steps, count);
      outcomes.ran++;
    } catch (error) {
      if (time === 0 || !(error instanceof RangeError)) throw error;
      outcomes.refused++;
    }
  }
  return outcomes;
}

if (process.argv[1] === fileURLToPath(import.meta.url)) {
  const addon = loadAddon(process.argv[2]);
  const { cases, corruptions } = deserialize(readFileSync(process.argv[3]));
  const results = addon.instructionSets.map((name, set) => ({
    name,
    digests: cases.map((testCase) => digestOf(testCase, nativeKernels(addon, set))),
    refused: cases.reduce((sum, each) => sum + corrupt(each, addon, set, corruptions).refused, 0),
  }));
  console.log(JSON.stringify(results));
}
