import { dirname, resolve } from 'node:path';
import { checkString } from '../../utils/check.js';
import { checkMethod, isRecord, misuse } from '../check.js';
import { readConfigFile } from './config-file.js';

export interface PluginListing {
  name: string;
  path: string;
  dependencies: string[];
  customData: unknown;
}

interface RequestRule {
  pattern: RegExp;
  plugin: string;
  method: string | undefined;
}

export interface PluginConfig {
  version: 0 | 1;
  /** Each comes after those it depends on. */
  plugins: PluginListing[];
  requests: RequestRule[];
}

/** Gives a reader for an object's keys, which forgives letter case and stray spaces. */
function keysOf(where: string, value: unknown): (key: string) => unknown {
  if (!isRecord(value)) misuse(where, 'an object', value);
  const loose = new Map(Object.keys(value).map((key) => [key.trim().toLowerCase(), value[key]]));
  return (key) => (Object.hasOwn(value, key) ? value[key] : loose.get(key.toLowerCase()));
}

function readList<T>(where: string, value: unknown, readItem: (where: string, item: unknown) => T): T[] {
  if (!Array.isArray(value)) misuse(where, 'a list', value);
  return value.map((item, index) => readItem(`${where}[${index}]`, item));
}

function readWord(where: string, value: unknown): string {
  return checkString(where, value).trim() || misuse(where, 'a string that is not empty', value);
}

function readName(where: string, value: unknown): string {
  return readWord(where, value).normalize();
}

function readPlugin(where: string, value: unknown, folder: string): PluginListing {
  const key = keysOf(where, value);
  const name = readName(`${where}.name`, key('name'));
  const path = readWord(`${where}.path`, key('path'));
  // JSON5 reads the \n of a Windows path such as ".\new.js" as a line break.
  if (/\p{Cc}/u.test(path)) misuse(`${where}.path`, 'written with / or \\\\ between folders', path);
  return {
    name,
    path: resolve(folder, path.replaceAll('\\', '/')),
    dependencies: readList(`${where}.dependencies`, key('dependencies') ?? [], readName),
    customData: key('customData'),
  };
}

function readPattern(where: string, value: unknown): RegExp {
  // "\b" was read as a backspace, where a word boundary was meant.
  const source = checkString(where, value).replaceAll('\b', '\\b');
  try {
    return new RegExp(source);
  } catch (cause) {
    throw new SyntaxError(`${where}: ${(cause as Error).message}`, { cause });
  }
}

function readRequest(where: string, value: unknown): RequestRule {
  const key = keysOf(where, value);
  const method = key('method') ?? undefined;
  return {
    pattern: readPattern(`${where}.path`, key('path')),
    plugin: readName(`${where}.plugin`, key('plugin')),
    method: method === undefined ? undefined : checkMethod(`${where}.method`, method),
  };
}

function checkNames(plugins: PluginListing[], requests: RequestRule[]): void {
  const names = new Set<string>();
  for (const [index, { name }] of plugins.entries()) {
    if (names.has(name)) misuse(`plugins[${index}].name`, 'unique, but is a duplicate', name);
    names.add(name);
  }
  const checkKnown = (where: string, name: string): void => {
    if (!names.has(name)) misuse(where, 'the name of a listed plugin', name);
  };
  for (const [index, { dependencies }] of plugins.entries()) {
    for (const name of dependencies) checkKnown(`plugins[${index}].dependencies`, name);
  }
  for (const [index, { plugin }] of requests.entries()) checkKnown(`requests[${index}].plugin`, plugin);
}

/** Depth first, with a stack of its own, since a file may chain more plugins than the call stack has room for. */
function dependenciesFirst(plugins: PluginListing[]): PluginListing[] {
  const byName = new Map(plugins.map((plugin) => [plugin.name, plugin]));
  const entered = new Set<PluginListing>();
  const sorted = new Set<PluginListing>();
  for (const root of plugins) {
    const trail = [{ plugin: root, visited: 0 }];
    for (let step = trail.at(-1); step; step = trail.at(-1)) {
      entered.add(step.plugin);
      const next = byName.get(step.plugin.dependencies[step.visited++]);
      if (!next) {
        sorted.add(step.plugin);
        trail.pop();
      } else if (!entered.has(next)) {
        trail.push({ plugin: next, visited: 0 });
      } else if (!sorted.has(next)) {
        const names = [...trail.map(({ plugin }) => plugin.name), next.name];
        const cycle = names.slice(names.indexOf(next.name)).join(' -> ');
        throw new TypeError(`plugins[${plugins.indexOf(next)}].dependencies form a cycle: ${cycle}`);
      }
    }
  }
  return [...sorted];
}

/** Reads and checks a configuration. An error names the line or the key that is wrong. */
export async function readConfig(file: string): Promise<PluginConfig> {
  const key = keysOf('the configuration', await readConfigFile(file));
  const written = key('version');
  const version = ([0, 1] as const).find((known) => written === known || written === String(known));
  if (version === undefined) misuse('version', '0 or 1', written);
  const plugins = readList('plugins', key('plugins'), (where, item) => readPlugin(where, item, dirname(file)));
  const requests = readList('requests', key('requests'), readRequest);
  checkNames(plugins, requests);
  return { version, plugins: dependenciesFirst(plugins), requests };
}
