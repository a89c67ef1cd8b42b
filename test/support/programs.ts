import { spawnSync } from 'node:child_process';
import { SetupError } from '../../scripts/cache.js';
import { optional, QUICK } from './optional.js';

/** The path of a program that Debian's package `from` installs. In the quick set it leads nowhere. */
export const program = (name: string, from = name) =>
  optional(name, async () => {
    if (QUICK) return `/${name}-is-only-for-tests-tagged-full`;
    const found = spawnSync('sh', ['-c', 'command -v "$1"', 'sh', name], { encoding: 'utf8' });
    if (found.status === 0) return found.stdout.trim();
    throw new SetupError(`It is not on the PATH. Install it (on Debian: apt-get install ${from}).`);
  });

/** Runs a program that must succeed, and returns its standard output. */
export function outputOf([name, ...args]: string[], options = {}) {
  const { status, stdout, stderr, error } = spawnSync(name, args, { encoding: 'utf8', ...options });
  if (status === 0) return stdout;
  throw new Error(`${name} ${args.join(' ')} failed:\n${error?.message ?? stdout + stderr}`);
}
