import { messageOf, UsageError } from '../errors.js';
import { setting } from '../util/setting.js';
import type { Kernels } from './kernels.js';
import { loadAddon, nativeKernels, type Addon } from './native.js';
import { wasmKernels } from './wasm.js';

export interface Choice {
  readonly kernels: Kernels;
  /** A line for the log, if WebAssembly runs although nobody asked for it. */
  readonly fallback?: string;
}

const REMEDY =
  'With a C compiler installed, run "npm rebuild freshet", or "npm run build" in a clone.';

/** The native kernels, or why they cannot run. */
function tryNative(load: () => Addon): Kernels | string {
  try {
    const addon = load();
    return addon.instructionSets.length > 0 ? nativeKernels(addon) : 'need a processor with AVX2.';
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === 'MODULE_NOT_FOUND')
      return `are not built. ${REMEDY}`;
    return `do not load (${messageOf(error).split('\n')[0]}). ${REMEDY}`;
  }
}

/** Native kernels where they load, unless FRESHET_KERNELS asks for one kind. */
export function chooseKernels(wanted = setting('FRESHET_KERNELS'), load = loadAddon): Choice {
  if (wanted === 'wasm') return { kernels: wasmKernels };
  if (wanted !== undefined && wanted !== 'native')
    throw new UsageError(
      `FRESHET_KERNELS is "${wanted}". Set it to "native" or "wasm", or unset it.`,
    );
  const native = tryNative(load);
  if (typeof native !== 'string') return { kernels: native };
  if (wanted) throw new UsageError(`FRESHET_KERNELS is "native", but the native kernels ${native}`);
  return {
    kernels: wasmKernels,
    fallback: `Using the slower WebAssembly kernels: the native ones ${native}`,
  };
}

let chosen: Choice | undefined;

/** This thread's choice, which is made once. */
export function chosenKernels(): Choice {
  return (chosen ??= chooseKernels());
}
