import { UsageError } from '../../../src/errors.js';
import { checkOptions } from '../../../src/util/options.js';

/** What `derive` and `filter` take. */
export interface FunctionOptions {
  /**
   * Change it whenever a function comes to give other results. Code is not compared, so this is how
   * a store and its scorers know that the job has changed.
   */
  readonly version?: number | string;
}

export function versionIn(step: string, options: FunctionOptions): FunctionOptions['version'] {
  checkOptions(step, options, { version: true });
  const { version } = options;
  if (version === undefined || typeof version === 'string' || Number.isFinite(version))
    return version;
  throw new UsageError(`${step}: version must be a number or text, such as { version: 2 }.`);
}
