import { createRequire } from 'node:module';
import util from 'node:util';

/** Registers the backend of @tensorflow/tfjs-node, or throws why the package does not load. */
export function registerNodeBackend(): void {
  // Node 23 removed these, and the package still calls them.
  const legacy = util as unknown as Record<string, unknown>;
  legacy.isNullOrUndefined ??= (value: unknown): boolean => value == null;
  legacy.isArray ??= Array.isArray;
  // TensorFlow reads this as it loads. Level 2 keeps errors and drops its notes on the processor.
  process.env.TF_CPP_MIN_LOG_LEVEL ??= '2';
  createRequire(import.meta.url)('@tensorflow/tfjs-node');
}
