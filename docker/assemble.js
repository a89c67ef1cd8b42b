// Fills a folder with what the image holds: the built package, and what it needs at run time.
import { execFileSync } from 'node:child_process';
import { cpSync, readdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';

const [folder] = process.argv.slice(2);
for (const path of ['package.json', 'package-lock.json', 'LICENSE', 'dist'])
  cpSync(path, join(folder, path), { recursive: true });
// Optional packages cannot be left out as a whole, since LMDB's and others' binaries are among them.
for (const command of [['ci'], ['uninstall', '@tensorflow/tfjs-node']])
  execFileSync('npm', [...command, '--omit=dev', '--ignore-scripts', '--no-audit'], {
    cwd: folder,
    stdio: 'inherit',
  });
const modules = join(folder, 'node_modules');
for (const path of readdirSync(modules, { recursive: true }))
  if (/\.([cm]?js\.map|d\.[cm]?ts)$/.test(path)) rmSync(join(modules, path));
