// Writes dist/.npmignore, which keeps out of the packed file each declaration that the types of the
// package's entry points do not reach. They stay on disk, where the incremental build expects them.
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { posix, sep } from 'node:path';

/** A relative module in `from '…'`, `import '…'` or `import("…")`, without its `.js`. */
const IMPORT = /\b(?:from |import[ (])(['"])(\.\.?\/[^'"]+)\.js\1/g;

const entries = Object.values(JSON.parse(readFileSync('package.json', 'utf8')).exports);
const reached = new Set(entries.flatMap(({ types }) => (types ? posix.normalize(types) : [])));
// A set's iterator also visits what is added along the way.
for (const file of reached) {
  const code = readFileSync(file, 'utf8').replace(/\/\*\*.*?\*\//gs, '');
  for (const [, , module] of code.matchAll(IMPORT))
    reached.add(posix.join(posix.dirname(file), `${module}.d.ts`));
}

const unreached = readdirSync('dist', { recursive: true })
  .map((path) => path.replaceAll(sep, '/'))
  .filter((path) => path.endsWith('.d.ts') && !reached.has(`dist/${path}`));
writeFileSync('dist/.npmignore', unreached.map((path) => `/${path}\n`).join(''));
