import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import ts from 'typescript-eslint';

/** Imports point one way: app → connectors, operators → src. */
function mayNotImport(folder, others) {
  const regex = `^(freshet$|(\\.\\./)+(index\\.js$|(${others.join('|')})/))`;
  const message = `${folder}/ may not import ${others.join('/, ')}/ or the package's entry point.`;
  const dynamic = `ImportExpression[source.value=/${regex.replaceAll('/', '\\u002F')}/]`;
  return {
    files: [`${folder}/**/*.ts`],
    rules: {
      'no-restricted-imports': ['error', { patterns: [{ regex, message }] }],
      'no-restricted-syntax': ['error', { selector: dynamic, message }],
    },
  };
}

const CONNECTORS = ['files', 'images', 'kafka'];
const assembly = '{src/kernels,connectors/formats/scan}/assembly/**';

export default defineConfig(
  { ignores: ['dist', '.cache'] },
  js.configs.recommended,
  ts.configs.recommended,
  { rules: { 'no-undef': 'off', eqeqeq: ['error', 'always', { null: 'ignore' }] } },
  {
    files: ['index.ts', '{src,connectors,operators,app,bench,examples,grafana}/**/*.ts'],
    ignores: [assembly],
    extends: [ts.configs.recommendedTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      '@typescript-eslint/switch-exhaustiveness-check': [
        'error',
        { considerDefaultExhaustiveForUnions: true },
      ],
    },
  },
  mayNotImport('src', ['app', 'connectors', 'operators']),
  mayNotImport('connectors', ['app', 'operators']),
  // Connectors know nothing of each other: only the registry does.
  ...[...CONNECTORS, 'formats', 'shared'].map((own) =>
    mayNotImport(`connectors/${own}`, [
      'app',
      'operators',
      ...CONNECTORS.filter((other) => other !== own),
    ]),
  ),
  mayNotImport('operators', ['app', 'connectors']),
);
