// build.mjs BUNDLER ENTRY FOLDER: writes FOLDER/out.mjs or out.cjs, and prints its name. Each bundler is told only what
// any program for Node needs, and nothing about qhttp-ts.
import { resolve } from 'node:path';
import { promisify } from 'node:util';

const [bundler, entry, folder] = process.argv.slice(2);

async function esbuild(format, name) {
  const { build } = await import('esbuild');
  await build({ entryPoints: [entry], outfile: resolve(folder, name), bundle: true, platform: 'node', format });
  return name;
}

async function rollup() {
  const [{ rollup }, { nodeResolve }, { default: commonjs }, { default: json }] = await Promise.all(
    ['rollup', '@rollup/plugin-node-resolve', '@rollup/plugin-commonjs', '@rollup/plugin-json'].map(
      (name) => import(name),
    ),
  );
  // The package send has JSON files.
  const plugins = [nodeResolve(), commonjs(), ...(entry === 'server.mjs' ? [json()] : [])];
  const bundle = await rollup({ input: entry, plugins });
  await bundle.write({ dir: folder, entryFileNames: 'out.mjs', chunkFileNames: '[name]-[hash].mjs' });
  return 'out.mjs';
}

async function vite(name) {
  const { build } = await import(name);
  const rollupOptions = { output: { entryFileNames: 'out.mjs' } };
  await build({ logLevel: 'warn', ssr: { noExternal: true }, build: { ssr: entry, outDir: folder, rollupOptions } });
  return 'out.mjs';
}

async function webpack() {
  const { default: webpack } = await import('webpack');
  const output = { path: folder, filename: 'out.cjs' };
  const stats = await promisify(webpack)({ mode: 'production', target: 'node', entry: resolve(entry), output });
  if (stats.hasErrors()) throw new Error(stats.toString('errors-only'));
  console.warn(stats.toString('errors-warnings'));
  return 'out.cjs';
}

const BUNDLERS = {
  'esbuild-esm': () => esbuild('esm', 'out.mjs'),
  'esbuild-cjs': () => esbuild('cjs', 'out.cjs'),
  rollup,
  'vite-5': () => vite('vite-5'),
  'vite-7': () => vite('vite-7'),
  'vite-8': () => vite('vite-8'),
  webpack,
};

process.stdout.write(await BUNDLERS[bundler]());
