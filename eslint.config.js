import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import ts from 'typescript-eslint';
import * as layout from './scripts/lint/layout.js';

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
  {
    files: ['index.ts', '{src,connectors,operators,app}/**/*.ts'],
    plugins: { layout },
    rules: { 'layout/order': 'error', 'layout/no-circles': 'error' },
  },
);
