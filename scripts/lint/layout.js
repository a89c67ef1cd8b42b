// ESLint rules that hold the source to the layout in docs/architecture.md.
import { existsSync, readFileSync } from 'node:fs';
import { dirname, join, relative, resolve, sep } from 'node:path';
import ts from 'typescript';

/**
 * A folder imports only from earlier levels, and from its own level where that is `mutual`.
 * A file belongs to the longest of these paths that it starts with.
 */
const LEVELS = [
  { mutual: true, folders: ['src', 'src/batch', 'src/stats', 'src/kernels', 'src/util'] },
  { folders: ['src/store'] },
  { folders: ['src/runtime'] },
  { folders: ['src/learning'] },
  { folders: ['src/learners/network', 'src/learners/trees', 'src/learners/anomaly'] },
  { folders: ['src/learners/onnx'] },
  { folders: ['src/learners'] },
  { folders: ['src/frames'] },
  { folders: ['src/nnframes'] },
  { folders: ['operators', 'connectors/formats', 'connectors/shared'] },
  { folders: ['connectors/files', 'connectors/images', 'connectors/kafka'] },
  { folders: ['connectors'] },
  { folders: ['app'] },
  { mutual: true, folders: ['index.ts'] },
];

const PLACES = LEVELS.flatMap(({ folders, mutual = false }, level) =>
  folders.map((folder) => ({ folder, level, mutual })),
).sort((a, b) => b.folder.length - a.folder.length);

/** @param {string} file @returns {string} its path from the project's root, with forward slashes */
const fromRoot = (file) => relative('.', file).replaceAll(sep, '/');

/** @param {string} file */
const placeOf = (file) =>
  PLACES.find(({ folder }) => `${fromRoot(file)}/`.startsWith(`${folder}/`));

/** @param {string} from @param {string} specifier @returns {string | undefined} one of our files */
function targetOf(from, specifier) {
  if (specifier === 'freshet') return resolve('index.ts');
  if (!specifier.startsWith('.')) return undefined;
  return join(dirname(from), specifier).replace(/\.js$/, '.ts');
}

/** @param {string} file @param {string} target @returns {boolean} */
function mayImport(file, target) {
  const [own, other] = [placeOf(file), placeOf(target)];
  if (!own || !other || own === other) return true;
  // `app` is the top of the package, and jobs written in it use the package as a user's do.
  if (own.folder === 'app') return true;
  if (own.folder.startsWith('connectors') && other.folder === 'operators') return false;
  return other.level < own.level || (other.level === own.level && own.mutual);
}

/** @type {Map<string, string[]>} */
const loadedBy = new Map();

/** @param {string} file @returns {string[]} the files that are loaded before it can run */
function staticImports(file) {
  if (!loadedBy.has(file)) {
    const text = existsSync(file) ? readFileSync(file, 'utf8') : '';
    const { statements } = ts.createSourceFile(file, text, ts.ScriptTarget.Latest);
    const targets = statements
      .filter((node) => node.moduleSpecifier && !node.isTypeOnly && !node.importClause?.isTypeOnly)
      .flatMap((node) => targetOf(file, node.moduleSpecifier.text) ?? []);
    loadedBy.set(file, targets);
  }
  return loadedBy.get(file);
}

/** @param {string} from @param {string} to @returns {string[] | undefined} a chain of imports */
function chain(from, to, seen = new Set()) {
  if (from === to) return [to];
  if (seen.has(from)) return undefined;
  seen.add(from);
  for (const next of staticImports(from)) {
    const rest = chain(next, to, seen);
    if (rest) return [from, ...rest];
  }
  return undefined;
}

/**
 * @param {(file: string, target: string, node: object) => string | undefined} faultOf
 * @returns {import('eslint').Rule.RuleModule} a rule that checks each import of one of our files
 */
function importRule(faultOf) {
  return {
    create(context) {
      const check = (node) => {
        const specifier = node.source?.value;
        const target = typeof specifier === 'string' && targetOf(context.filename, specifier);
        const message = target && faultOf(context.filename, target, node);
        if (message) context.report({ node, message });
      };
      return {
        'ImportDeclaration, ImportExpression, ExportAllDeclaration, ExportNamedDeclaration': check,
      };
    },
  };
}

export const rules = {
  order: importRule((file, target) =>
    mayImport(file, target)
      ? undefined
      : `${placeOf(file).folder} may not import ${placeOf(target).folder}: see docs/architecture.md.`,
  ),
  // An import of types alone is erased, and import() runs later, so neither can close a circle.
  'no-circles': importRule((file, target, node) => {
    const erased = (node.importKind ?? node.exportKind) === 'type';
    const circle = !erased && node.type !== 'ImportExpression' && chain(target, file);
    return circle ? `These import in a circle: ${circle.map(fromRoot).join(' → ')}.` : undefined;
  }),
};
