// Skips each test of a file if the global setup could not provide tfjs-node.
import { beforeEach, inject } from 'vitest';

if (!inject('hasTfjsNode')) {
  // The files still load, and build their models as they do.
  process.env.FRESHET_TFJS_BACKEND = 'wasm';
  beforeEach(({ skip }) => skip());
}
