import { SetupError } from '../../scripts/cache.js';

/** Whether this is the quick set, which must neither fetch nor look for anything beyond Node.js. */
export const QUICK = process.env.FRESHET_TESTS === 'quick';

/** What some tests need. If this machine cannot make it, they fail in CI and are skipped elsewhere. */
export async function optional<Value>(
  tests: string,
  make: () => Promise<Value>,
): Promise<Value | undefined> {
  try {
    return await make();
  } catch (error) {
    if (!(error instanceof SetupError)) throw error;
    if (process.env.CI === 'true') {
      throw new Error(`The ${tests} tests must run in CI. ${error.message}`, { cause: error });
    }
    process.stderr.write(`Skipping the ${tests} tests. ${error.message}\n`);
    return undefined;
  }
}
