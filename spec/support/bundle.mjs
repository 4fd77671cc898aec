// The build's last step. Node takes longer to find and open a hundred small modules than to run them, so this joins
// those behind the client and the command. Packages stay outside, and so does the CommonJS file that requires them.
import { build } from 'esbuild';
import { readdirSync, rmSync, writeFileSync } from 'node:fs';

async function bundle(source, outdir, loaderPath, options = {}) {
  const keepLoader = {
    name: 'keep-loader',
    setup: ({ onResolve }) => onResolve({ filter: /\/requires\.cjs$/ }, () => ({ path: loaderPath, external: true })),
  };
  const { outputFiles } = await build({
    entryPoints: [source],
    outdir,
    bundle: true,
    packages: 'external',
    platform: 'node',
    format: 'esm',
    target: 'node20.19',
    plugins: [keepLoader],
    write: false,
    ...options,
  });
  for (const { path, text } of outputFiles) writeFileSync(path, inAscii(restoreClassNames(text)));
}

/** V8 keeps a source in two bytes a character if it has one wide character, even in a comment. */
const inAscii = (code) =>
  code.replace(/[\x80-\uffff]/g, (wide) => `\\u${wide.charCodeAt(0).toString(16).padStart(4, '0')}`);

/**
 * esbuild writes a class that refers to itself as `var A = class _A`, which users would see in `name` and in logs. Its
 * own remedy, `keepNames`, also adds a call to the making of every named closure.
 */
function restoreClassNames(code) {
  const names = new Set(Array.from(code.matchAll(/\b(\w+) = class _\1\b/g), ([, name]) => name));
  return code.replace(/\b_(\w+)\b/g, (word, name) => (names.has(name) ? name : word));
}

await bundle('lib/index.ts', 'dist', './utils/requires.cjs');

// For Jest, which cannot `require` an ES module. Node itself takes the ES modules either way, by `module-sync` in
// package.json, so that a process has one copy of each class. Jest has no `import()` either.
const commonJs = { format: 'cjs', outExtension: { '.js': '.cjs' }, supported: { 'dynamic-import': false } };
await bundle('lib/index.ts', 'dist', './utils/requires.cjs', commonJs);
for (const entry of ['server', 'testing', 'ui']) await bundle(`lib/${entry}/index.ts`, `dist/${entry}`, '', commonJs);

// In parts, so that --help does not load the client. Their names change with their content.
for (const file of readdirSync('dist/cli')) if (file.startsWith('part-')) rmSync(`dist/cli/${file}`);
await bundle('lib/cli/bin.ts', 'dist/cli', '../utils/requires.cjs', { splitting: true, chunkNames: 'part-[hash]' });
