// The only file that loads onnxruntime-node. Its public `run` wraps a synchronous one in a promise, and
// predictors and SQL functions cannot wait, so this uses its binding. That is why its version is pinned.
import { createRequire } from 'node:module';
import { FreshetError, messageOf } from '../../errors.js';

const PACKAGE = 'onnxruntime-node';
export const RUNTIME = 'onnxruntime';
export const HOW_TO_INSTALL = `npm install --ignore-scripts ${PACKAGE}@1.31.1`;

export interface RuntimeTensor {
  readonly type: string;
  readonly location: 'cpu';
  readonly dims: readonly number[];
  readonly data: ArrayLike<number | bigint>;
}

export interface NativeSession {
  /** Of a path, or of a buffer, an offset and a length. The options come last. */
  loadModel(...source: unknown[]): void | Promise<void>;
  run(
    feeds: Record<string, RuntimeTensor>,
    fetches: Record<string, null>,
    options: object,
  ): Record<string, RuntimeTensor>;
  dispose(): void;
}

interface Binding {
  readonly binding: { InferenceSession: new () => NativeSession };
  readonly initOrt: () => void;
}

const require = createRequire(import.meta.url);

export function hasRuntime(): boolean {
  try {
    return Boolean(require.resolve(PACKAGE));
  } catch {
    return false;
  }
}

/** `path` is the model that needs it. */
export function newSession(path: string): NativeSession {
  try {
    const { binding, initOrt } = require(`${PACKAGE}/dist/binding.js`) as Binding;
    initOrt();
    return new binding.InferenceSession();
  } catch (error) {
    const problem = hasRuntime()
      ? `does not load (${messageOf(error).split('\n')[0]})`
      : 'is not installed';
    throw new FreshetError(
      `${path} needs ${PACKAGE}, which ${problem}. Add it with: ${HOW_TO_INSTALL}`,
      { cause: error },
    );
  }
}
