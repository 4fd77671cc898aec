import { kind } from '../flags/flag-table.js';

const SCHEMES = ['http', 'https'];

/** The value of `--proto`. A name other than http, https and all is passed over, as curl does with one that it lacks. */
export const protocolRules = kind('LIST', 'a list such as =https or -all,+http', (text) => {
  const rules = text.toLowerCase().split(',').filter(Boolean);
  return rules.length > 0 && rules.every((rule) => /^[=+-]*[a-z\d]+$/.test(rule)) ? rules : undefined;
});

/** The schemes that are left after each list of rules, in order. */
export function allowedSchemes(lists: string[][]): string[] {
  let allowed = SCHEMES;
  for (const rule of lists.flat()) {
    const name = rule.replace(/^[=+-]+/, '');
    const sign = rule.at(-name.length - 1);
    const named = SCHEMES.filter((scheme) => name === 'all' || name === scheme);
    if (sign === '-') allowed = allowed.filter((scheme) => !named.includes(scheme));
    else allowed = sign === '=' ? named : [...allowed, ...named];
  }
  return allowed;
}
