// Compiles the native kernels into dist/kernels.node, as part of a build and when the package is
// installed. Failure is no error, since the WebAssembly kernels then run.
import { execFile } from 'node:child_process';
import { createHash } from 'node:crypto';
import * as fs from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';

const SOURCES = fileURLToPath(new URL('../src/kernels/native', import.meta.url));
const CODES = new URL('../dist/src/kernels/codes.js', import.meta.url);
const BINARY = fileURLToPath(new URL('../dist/kernels.node', import.meta.url));

/** For each architecture, its instruction sets and their flags. addon.c chooses among them. */
const INSTRUCTION_SETS = {
  x64: { avx512: ['-DLANES=16', '-mavx512f', '-mbmi'], avx2: ['-DLANES=8', '-mavx2', '-mbmi'] },
  arm64: { neon: ['-DLANES=4'] },
};

const FLAGS = [
  ...['-std=gnu11', '-O3', '-fPIC', '-fvisibility=hidden', '-fno-math-errno'],
  // A fused multiply-add rounds once where WebAssembly rounds twice.
  '-ffp-contract=off',
  // The memory holds floats and whole numbers alike.
  '-fno-strict-aliasing',
  // The loops are written in vectors, and the scalar ones are too short to gain.
  '-fno-tree-vectorize',
];

/** @returns {Promise<string>} the constants and enums of codes.ts, as a C header */
async function codesHeader() {
  const constant = (name, value) =>
    `#define ${name.replace(/([a-z])([A-Z])/g, '$1_$2').toUpperCase()} ${value}\n`;
  return Object.entries(await import(CODES.href))
    .flatMap(([name, value]) =>
      typeof value === 'number'
        ? constant(name, value)
        : Object.entries(value)
            .filter(([, code]) => typeof code === 'number')
            .map(([member, code]) => constant(`${name}_${member}`, code)),
    )
    .join('');
}

/**
 * @param {string} binary the file to write
 * @param {{ compiler?: string, arch?: string, flags?: string[] }} options `flags` come last
 */
export async function compile(binary, options = {}) {
  const { compiler = process.env.CC || 'cc', arch = process.arch, flags = [] } = options;
  const sets = INSTRUCTION_SETS[arch];
  if (!sets || process.platform === 'win32')
    throw new Error(`there are none for ${process.platform} on ${arch}`);
  const [program, ...leading] = compiler.split(' ');
  const cc = (...args) => promisify(execFile)(program, [...leading, ...FLAGS, ...args, ...flags]);
  const headers = createRequire(import.meta.url)('node-api-headers').include_dir;
  const folder = fs.mkdtempSync(join(dirname(binary), '.native-'));
  try {
    fs.writeFileSync(join(folder, 'codes.h'), await codesHeader());
    const includes = ['-I', folder, '-I', headers];
    const objects = [];
    for (const [name, own] of Object.entries(sets)) {
      objects.push(join(folder, `${name}.o`));
      const source = join(SOURCES, 'run.c');
      await cc(
        ...includes,
        ...own,
        `-DINSTRUCTION_SET=${name}`,
        '-c',
        source,
        '-o',
        objects.at(-1),
      );
    }
    // Node-API's functions are found in the process that loads the binary.
    const linking = process.platform === 'darwin' ? ['-undefined', 'dynamic_lookup'] : [];
    const shared = ['addon.c', 'plan.c'].map((name) => join(SOURCES, name));
    const linked = join(folder, 'kernels.node');
    await cc(...includes, '-shared', ...linking, ...shared, ...objects, '-o', linked);
    // Renamed into place, since a running job may have the old file mapped.
    fs.renameSync(linked, binary);
  } finally {
    fs.rmSync(folder, { recursive: true });
  }
}

/** @returns {string} a hash of all that the binary depends on */
function recipe() {
  const sources = fs.readdirSync(SOURCES).map((name) => join(SOURCES, name));
  const hash = createHash('sha256').update(`${process.platform} ${process.arch} ${process.env.CC}`);
  for (const file of [...sources, CODES, new URL(import.meta.url)])
    hash.update(fs.readFileSync(file));
  return hash.digest('hex');
}

async function build() {
  const stamp = join(dirname(BINARY), '.native');
  const wanted = recipe();
  if ([BINARY, stamp].every(fs.existsSync) && fs.readFileSync(stamp, 'utf8') === wanted) return;
  try {
    await compile(BINARY);
    fs.writeFileSync(stamp, wanted);
  } catch (error) {
    fs.rmSync(BINARY, { force: true });
    const reason =
      error.code === 'ENOENT'
        ? `there is no C compiler "${error.path}"`
        : error.stderr || error.message;
    console.error(`The native kernels were not built, so WebAssembly will run: ${reason}`);
  }
}

// A fresh clone is installed before it is built, and the build comes here again.
if (process.argv[1] === fileURLToPath(import.meta.url) && fs.existsSync(CODES)) await build();
