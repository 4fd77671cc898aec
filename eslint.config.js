import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import globals from 'globals';
import ts from 'typescript-eslint';

/** The folders that do no networking. */
const VALUES = ['progress', 'message', 'utils'];

/** Imports point one way. Each folder of lib/ may import itself and the folders listed here. */
const mayImport = {
  cli: ['transfers', 'client', 'queue', 'engine', 'transport', ...VALUES],
  share: ['ui', 'transfers', 'client', 'queue', ...VALUES],
  transfers: ['client', 'engine', 'transport', ...VALUES],
  client: ['engine', 'transport', ...VALUES],
  queue: ['engine', 'transport', ...VALUES],
  engine: ['transport', ...VALUES],
  testing: ['transport'],
  transport: VALUES,
  progress: ['utils'],
  message: ['utils'],
  utils: [],
  ui: [],
  server: ['utils'],
};

function importRule(folder) {
  const barred = Object.keys(mayImport).filter((other) => other !== folder && !mayImport[folder].includes(other));
  const patterns = [
    {
      regex: `^(\\.\\./)+(${barred.join('|')})/`,
      message: 'Imports point one way; see docs/architecture.md.',
      allowTypeImports: folder === 'ui',
    },
  ];
  if (folder !== 'transport') patterns.push({ regex: '^undici', message: 'Only the transport imports undici.' });
  if (folder === 'ui') patterns.push({ regex: '^[^.]', message: 'The UI runs in a browser, with no packages.' });
  return {
    files: [`lib/${folder}/**`],
    rules: { '@typescript-eslint/no-restricted-imports': ['error', { patterns }] },
  };
}

export default defineConfig(
  { ignores: ['dist', 'coverage', '.scratch'] },
  js.configs.recommended,
  ts.configs.recommended,
  {
    languageOptions: { globals: globals.node },
    rules: { '@typescript-eslint/no-unused-vars': ['error', { argsIgnorePattern: '^_', ignoreRestSiblings: true }] },
  },
  {
    files: ['lib/**/*.ts'],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      '@typescript-eslint/no-floating-promises': 'error',
    },
  },
  Object.keys(mayImport).map(importRule),
);
