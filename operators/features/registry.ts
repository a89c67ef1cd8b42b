// Importing this file lets saved models and pipelines make their built-in steps again.
import '../../src/nnframes/to-tensors.js';
import { registerOperators } from '../../src/runtime/registry.js';
import { aggregate } from './aggregate.js';
import { assemble } from './assemble.js';
import { autoFeatures } from './auto-features.js';
import { embed } from './embed.js';
import { hashFeatures } from './hash-features.js';
import { impute } from './impute.js';
import { indexEncode } from './index-encode.js';
import { minMaxScale } from './min-max-scale.js';
import { oneHot } from './one-hot.js';
import { select } from './select.js';
import { standardScale } from './standard-scale.js';
import { targetEncode } from './target-encode.js';
import { timeFeatures } from './time-features.js';

registerOperators({
  aggregate,
  assemble,
  autoFeatures,
  embed,
  hashFeatures,
  impute,
  indexEncode,
  minMaxScale,
  oneHot,
  select: (options: { columns: string[] }) => select(options.columns),
  standardScale,
  targetEncode,
  timeFeatures,
});
