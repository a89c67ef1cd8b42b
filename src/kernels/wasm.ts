import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { FreshetError, messageOf } from '../errors.js';
import { ENCODING } from './codes.js';
import type { Kernels } from './kernels.js';

/** The exports of assembly/run.ts. Native kernels use only the memory. */
export interface WasmInstance {
  readonly memory: { readonly buffer: ArrayBuffer; grow(pages: number): number };
  readonly encoding?: () => number;
  readonly heapBase: () => number;
  readonly measureRows: (...addressesAndSizes: number[]) => void;
  readonly predict: (start: number, end: number, rows: number) => void;
  readonly train: (
    start: number,
    updates: number,
    end: number,
    scalars: number,
    steps: number,
    count: number,
  ) => number;
}

/** The part of the global that is used here. TypeScript declares it only for browsers. */
declare const WebAssembly: {
  Module: new (bytes: Uint8Array) => object;
  Instance: new (module: object) => { exports: WasmInstance };
};

let compiled: object | undefined;

function readModule(): Uint8Array {
  try {
    return readFileSync(createRequire(import.meta.url).resolve('#kernels'));
  } catch (error) {
    throw new FreshetError(
      `Cannot read the fused engine's kernels: ${messageOf(error)}. Run "npm run build".`,
    );
  }
}

export function instantiate(): WasmInstance {
  compiled ??= new WebAssembly.Module(readModule());
  const { exports } = new WebAssembly.Instance(compiled);
  if (exports.encoding?.() === ENCODING) return exports;
  throw new FreshetError(
    `The fused engine's kernels are from an earlier build. Run "npm run build".`,
  );
}

export const wasmKernels: Kernels = {
  name: 'wasm',
  predictor:
    ({ predict }, start, end) =>
    (_memory, rows) =>
      predict(start, end, rows),
  trainer:
    ({ train }, start, updates, end, scalars) =>
    (_memory, steps, count) =>
      train(start, updates, end, scalars, steps, count),
};
