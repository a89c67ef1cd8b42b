// Installs and builds whatever is missing or out of date, so that `npm start` and `npm test` work
// in a fresh clone and cost little afterwards.
import { execSync } from 'node:child_process';
import { existsSync, readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';

const SOURCES = [
  'index.ts',
  'tsconfig.json',
  'src',
  'connectors',
  'operators',
  'app',
  'bench',
  'examples',
  'grafana',
];

/** @param {string} path @returns {number} when anything at or below the path last changed */
function changedAt(path) {
  const stats = statSync(path);
  const below = stats.isDirectory()
    ? readdirSync(path).map((name) => changedAt(join(path, name)))
    : [];
  return Math.max(stats.mtimeMs, ...below);
}

/** @param {string} stamp @param {string[]} inputs @param {string} command */
function update(stamp, inputs, command) {
  if (existsSync(stamp) && inputs.every((input) => changedAt(input) <= changedAt(stamp))) return;
  execSync(command, { stdio: ['ignore', process.stderr, process.stderr] });
}

update('node_modules/.package-lock.json', ['package-lock.json'], 'npm ci --include=dev');
update('dist/.built', SOURCES, 'npm run build');
