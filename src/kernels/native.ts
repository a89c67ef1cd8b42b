import { createRequire } from 'node:module';
import type { Kernels, Predict, Train } from './kernels.js';

/** The exports of native/addon.c. Making a function checks its plan, and throws if that is unsafe. */
export interface Addon {
  /** Those that this processor has, the fastest first. `set` is a position among them. */
  readonly instructionSets: readonly string[];
  predictor(memory: ArrayBuffer, set: number, start: number, end: number): Predict;
  trainer(
    memory: ArrayBuffer,
    set: number,
    start: number,
    updates: number,
    end: number,
    scalars: number,
  ): Train;
}

export function loadAddon(path = '#native-kernels'): Addon {
  return createRequire(import.meta.url)(path) as Addon;
}

export function nativeKernels(addon: Addon, set = 0): Kernels {
  return {
    name: 'native',
    predictor: ({ memory }, ...places) => addon.predictor(memory.buffer, set, ...places),
    trainer: ({ memory }, ...places) => addon.trainer(memory.buffer, set, ...places),
  };
}
