// The build's last step. Node takes longer to find and open a hundred small modules than to run them, so this joins
// those behind the client and the command. Packages stay outside, and so does the CommonJS file that requires them.
import { build } from 'esbuild';
import { copyFileSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';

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

/**
 * What a user's bundler gets in place of undici; Node itself loads the installed one. undici's `Client` can reach its
 * fetch code, which has a lazy `require('node:sqlite')`. rollup and Vite make that a static import, at which Node 20
 * stops. We give the `Client` no FormData and no HTTP/2 socket, so the copy has the code for neither.
 */
async function copyUndiciClient() {
  const read = (file) => readFileSync(new URL(import.meta.resolve(`undici/${file}`)), 'utf8');
  // It stands for all three files that requires.cts asks for.
  const contents = `
    require('undici/lib/llhttp/llhttp-wasm.js');
    require('undici/lib/llhttp/llhttp_simd-wasm.js');
    module.exports = require('undici/lib/dispatcher/client.js');`;
  const leaveOutUnused = {
    name: 'leave-out-unused',
    setup: ({ onLoad }) => onLoad({ filter: /(fetch.body|client-h2)\.js$/ }, () => ({ contents: '' })),
  };
  await build({
    stdin: { contents, resolveDir: '.' },
    outfile: 'dist/utils/undici.cjs',
    bundle: true,
    platform: 'node',
    target: 'node20.19',
    plugins: [leaveOutUnused],
    banner: { js: `/*! Part of undici ${JSON.parse(read('package.json')).version}.\n\n${read('LICENSE')}*/` },
  });
}

await bundle('lib/index.ts', 'dist', './utils/requires.cjs');

// For Jest, which cannot `require` an ES module. Node itself takes the ES modules either way, by `module-sync` in
// package.json, so that a process has one copy of each class. Jest has no `import()` either.
const commonJs = { format: 'cjs', outExtension: { '.js': '.cjs' }, supported: { 'dynamic-import': false } };
await bundle('lib/index.ts', 'dist', './utils/requires.cjs', commonJs);
for (const entry of ['server', 'testing', 'ui']) await bundle(`lib/${entry}/index.ts`, `dist/${entry}`, '', commonJs);

await copyUndiciClient();

// Written as declarations, since tsc could compile them only with React and Vue installed.
for (const file of ['react.d.ts', 'vue.d.ts']) copyFileSync(`lib/ui/${file}`, `dist/ui/${file}`);

// In parts, so that --help does not load the client. Their names change with their content.
for (const file of readdirSync('dist/cli')) if (file.startsWith('part-')) rmSync(`dist/cli/${file}`);
await bundle('lib/cli/bin.ts', 'dist/cli', '../utils/requires.cjs', { splitting: true, chunkNames: 'part-[hash]' });
