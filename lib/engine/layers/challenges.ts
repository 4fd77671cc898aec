/** One way to log in that a server offers. The scheme and the parameter names are in lower case. */
export interface Challenge {
  readonly scheme: string;
  readonly params: Map<string, string>;
}

/** Reads WWW-Authenticate or Proxy-Authenticate values (RFC 9110, 11.6.1). What makes no sense is skipped. */
export function parseChallenges(values: readonly string[]): Challenge[] {
  return values.flatMap(parseValue);
}

/** One pass from left to right: a word followed by `=` is a parameter, and a word after a comma is a new scheme. */
function parseValue(text: string): Challenge[] {
  const challenges: Challenge[] = [];
  let at = 0;
  const take = (pattern: RegExp): string => {
    pattern.lastIndex = at;
    const found = pattern.exec(text)?.[0] ?? '';
    at += found.length;
    return found;
  };
  const takeQuoted = (): string => {
    let value = '';
    for (at++; at < text.length && text[at] !== '"'; at++) value += text[at] === '\\' ? (text[++at] ?? '') : text[at];
    at++;
    return value;
  };

  let afterComma = true;
  while (at < text.length) {
    if (take(/[\s,]+/y).includes(',')) afterComma = true;
    const word = (text[at] === '"' ? takeQuoted() : take(/[^\s,="]+/y)).toLowerCase();
    take(/\s+/y);
    if (take(/=\s*/y)) {
      const isQuoted = text[at] === '"';
      const value = isQuoted ? takeQuoted() : take(/[^\s,]+/y);
      const params = challenges.at(-1)?.params;
      // A bare word that ends in `=` is another scheme's base64 token.
      if (params && !params.has(word) && (isQuoted || /[^=]/.test(value))) params.set(word, value);
    } else if (afterComma && word) {
      challenges.push({ scheme: word, params: new Map() });
    }
    afterComma = false;
  }
  return challenges;
}
