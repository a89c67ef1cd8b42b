import { createRequire } from 'node:module';
import type * as Arrow from 'apache-arrow';
import type * as ArrowFile from 'apache-arrow/ipc/metadata/file';

const require = createRequire(import.meta.url);

let isModuleBuild: boolean | undefined;

/**
 * Loads the build that the user's code has: the ES module one, unless the CommonJS one is loaded
 * already. The two do not mix: one's IPC writer leaves out the buffers of the other's batches.
 */
function load(specifier: string): unknown {
  isModuleBuild ??=
    process.features.require_module === true && !(require.resolve('apache-arrow') in require.cache);
  const commonJs = require.resolve(specifier);
  return require(isModuleBuild ? commonJs.replace(/\.js$/, '.mjs') : commonJs);
}

let library: typeof Arrow | undefined;

/** `apache-arrow`, loaded on first use because it takes longer than the rest of start-up. */
export function arrow(): typeof Arrow {
  return (library ??= load('apache-arrow') as typeof Arrow);
}

/** The classes of the IPC file footer, which the package's main entry point leaves out. */
export function arrowFooter(): typeof ArrowFile {
  arrow();
  return load('apache-arrow/ipc/metadata/file') as typeof ArrowFile;
}

/** Keys of the field metadata that carries what Arrow's types cannot say. */
export const METADATA = {
  /** On a fixed-size list: a JSON array that names its elements. */
  names: 'freshet:names',
  /** On a struct of `indices` and `values` lists: the size of the sparse vectors. */
  sparseSize: 'freshet:sparse_size',
  extension: 'ARROW:extension:name',
} as const;

/** Arrow's canonical extension type for text that holds JSON. */
export const JSON_EXTENSION = 'arrow.json';
