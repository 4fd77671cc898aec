// Reads Link fields by RFC 8288, appendix B. The usual package, http-link-header, takes a parameter with no value
// (`crossorigin`) to run on over what follows, and so would end a listing early with no error.

const TARGET = /\s*<([^<>]*)>/y;
const PARAMETER = /\s*;\s*([^\s=;,]*)\s*(?:=\s*(?:"((?:[^"\\]|\\.)*)"?|([^;,]*)))?/y;
/** What is left of a link that is not well formed. */
const REST = /(?:"(?:[^"\\]|\\.)*"?|[^,"])*,?/y;

export interface Link {
  /** A reference that has yet to be resolved. */
  readonly target: string;
  /** In lower case. */
  readonly relations: readonly string[];
  /** Set if the link is not from the page itself, but from this reference. */
  readonly anchor: string | undefined;
}

export function parseLinks(field: string): Link[] {
  const links: Link[] = [];
  let at = 0;
  const take = (pattern: RegExp): (string | undefined)[] | null => {
    pattern.lastIndex = at;
    const match = pattern.exec(field);
    if (match) at = pattern.lastIndex;
    return match;
  };
  while (at < field.length) {
    const target = take(TARGET)?.[1];
    if (target !== undefined) {
      const parameters = new Map<string, string>();
      for (let match = take(PARAMETER); match; match = take(PARAMETER)) {
        const [, name = '', quoted, bare = ''] = match;
        // Only the first of a name counts.
        if (!parameters.has(name.toLowerCase()))
          parameters.set(name.toLowerCase(), quoted?.replace(/\\(.)/g, '$1') ?? bare);
      }
      const relations = parameters.get('rel')?.toLowerCase().match(/\S+/g) ?? [];
      links.push({ target: target.trim(), relations, anchor: parameters.get('anchor') });
    }
    take(REST);
  }
  return links;
}
