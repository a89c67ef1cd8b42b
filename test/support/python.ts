// Python with test/requirements.txt, which is installed when this module is first imported, except
// in the quick set. There a test that lacks the tag `full` fails, so that none goes unrun.
import { execFile } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { promisify } from 'node:util';
import { test } from 'vitest';
import { cached } from '../../scripts/cache.js';
import { pythonPath } from '../../scripts/python.js';
import { optional, QUICK } from './optional.js';

const interpreter = QUICK ? undefined : await optional('Python', pythonPath);

/** `test`, for those that call `python`. */
export const pythonTest = test.skipIf(!QUICK && interpreter === undefined);

/** Resolves to the standard output, or rejects with the standard error. */
export async function python(
  args: readonly string[],
  input: string | Uint8Array = '',
  program = interpreter,
): Promise<string> {
  if (!program)
    throw new Error('Python is not at hand. Declare this test with pythonTest, and tag it full.');
  const env = { ...process.env, TF_CPP_MIN_LOG_LEVEL: '2', PYTHONPATH: resolve('python') };
  const running = promisify(execFile)(program, args, { env, maxBuffer: Infinity });
  // A program that leaves its input unread has not failed for that.
  running.child.stdin?.on('error', () => undefined).end(input);
  return (await running).stdout;
}

export const scriptAt = (name) => resolve('test/python', name);

/** Paths in a folder that a script has filled, now or in an earlier run. Undefined without Python. */
export async function madeBy(script, argumentsFor) {
  if (QUICK) throw new Error('This file needs Python. Begin it with `// @module-tag full`.');
  if (!interpreter) return undefined;
  const sources = [scriptAt(script), 'python/freshet_torch.py', 'test/requirements.txt'];
  const recipe = JSON.stringify([
    argumentsFor(''),
    sources.map((path) => readFileSync(path, 'utf8')),
  ]);
  const folder = await cached(script.replace('.py', ''), recipe, (empty) =>
    python([scriptAt(script), ...argumentsFor(empty)]),
  );
  return (name) => join(folder, name);
}

export const torchCases = () => madeBy('torch_cases.py', (folder) => ['make', folder]);
