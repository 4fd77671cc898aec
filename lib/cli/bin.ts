#!/usr/bin/env node
import { setFlagsFromString } from 'node:v8';
import { main } from './main.js';

/** The newest V8 that is known to have both flags below. One that lacks a flag complains on stderr. */
const KNOWN_V8 = 14;

/**
 * undici's parser is WebAssembly, which V8 starts to optimise at the first answer. That takes longer than a short
 * command does, and the process cannot exit before it is over. This is called only once our code is loaded, because
 * after a change of flags Node compiles its own modules without their cache.
 */
function skipOptimising(): void {
  if (parseInt(process.versions.v8) > KNOWN_V8) return;
  setFlagsFromString('--no-wasm-dynamic-tiering');
  setFlagsFromString('--no-wasm-tier-up');
}

process.exitCode = await main(process.argv.slice(2), process, skipOptimising);
