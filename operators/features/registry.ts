import type { Step } from '../../src/runtime/graph.js';
import type { OperatorDefinition } from '../../src/runtime/operator.js';
import { aggregate } from './aggregate.js';
import { assemble } from './assemble.js';
import { autoFeatures } from './auto-features.js';
import { hashFeatures } from './hash-features.js';
import { impute } from './impute.js';
import { indexEncode } from './index-encode.js';
import { minMaxScale } from './min-max-scale.js';
import { oneHot } from './one-hot.js';
import { select } from './select.js';
import { standardScale } from './standard-scale.js';
import { timeFeatures } from './time-features.js';

/** Each of these checks its own options, so stored ones need no other validation. */
const FACTORIES: Record<string, (options: never) => Step> = {
  aggregate,
  assemble,
  autoFeatures,
  hashFeatures,
  impute,
  indexEncode,
  minMaxScale,
  oneHot,
  select: (options: { columns: string[] }) => select(options.columns),
  standardScale,
  timeFeatures,
};

/**
 * Recreates a preprocessing operator from its definition's `type` and `options`. Undefined for one
 * that holds users' functions or is not built in: only the job's module can supply those.
 */
export function rebuild(type: string, options: object = {}): OperatorDefinition | undefined {
  return Object.hasOwn(FACTORIES, type) ? FACTORIES[type](options as never).definition : undefined;
}
