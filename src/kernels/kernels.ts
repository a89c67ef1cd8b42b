import type { WasmInstance } from './wasm.js';

/** @inline */
export type KernelsName = 'native' | 'wasm';

/** Runs a plan's instructions on the staged rows. */
export type Predict = (memory: ArrayBuffer, rows: number) => void;

/** Takes up to `count` steps from the table at the address `steps`, and returns how many it took. */
export type Train = (memory: ArrayBuffer, steps: number, count: number) => number;

/**
 * An interpreter for plans that lie in the memory of a WebAssembly instance. Addresses are in bytes.
 * All kernels give the same bits, but for which NaN they give. The functions that they make take the
 * instance's current buffer, which changes as the memory grows.
 */
export interface Kernels {
  readonly name: KernelsName;
  predictor(instance: WasmInstance, start: number, end: number): Predict;
  /** The instructions from `updates` on run once for a step, and read the floats at `scalars`. */
  trainer(
    instance: WasmInstance,
    start: number,
    updates: number,
    end: number,
    scalars: number,
  ): Train;
}
