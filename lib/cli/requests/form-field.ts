import { usageFailure } from '../failure.js';
import { parsed } from '../flags/flag-table.js';

export interface Field {
  name: string;
  /** `@` attaches a file, `<` takes the value from one, and '' means that `content` is the value. */
  source: string;
  content: string;
  type?: string;
  filename?: string;
}

/** The values of `-F` and of `--form-string`. */
export const formField = parsed('NAME=VALUE', (text) => parseField('form', text));
export const formString = parsed('NAME=TEXT', (text) => parseField('form-string', text));

/** `name=value`, `name=@file` or `name=<file`, then `;type=…` and `;filename=…`. `--form-string` has only the first. */
function parseField(flag: 'form' | 'form-string', text: string): Field {
  const [start, name, source] = /^([^=]+)=([@<]?)/.exec(text) ?? [];
  const forms = flag === 'form' ? 'NAME=VALUE, NAME=@FILE or NAME=<FILE' : 'NAME=TEXT';
  if (!start) throw usageFailure(`--${flag} is written ${forms}`);
  if (flag !== 'form') return { name, source: '', content: text.slice(name.length + 1) };
  const [content, ...parameters] = splitAtSemicolons(text.slice(start.length));
  const field: Field = { name, source, content: unquote(content) };
  let previous = '';
  for (const parameter of parameters.filter(Boolean)) {
    const [label = '', key = ''] = /^(type|filename)=/i.exec(parameter) ?? [];
    if (key) field[(previous = key.toLowerCase()) as 'type' | 'filename'] = unquote(parameter.slice(label.length));
    else if (previous === 'type') field.type += `; ${parameter}`;
    // curl drops the rest of the value here, with a warning.
    else throw usageFailure(`--form ${name}: put a value that holds ; in double quotes`);
  }
  if (/\p{Cc}/u.test(field.type ?? '')) throw usageFailure(`--form ${name}: the type holds a control character`);
  return field;
}

function splitAtSemicolons(text: string): string[] {
  const parts = text.matchAll(/(\s*(?:filename=)?"(?:\\[^]|[^"\\])*"\s*|[^;]*)(?:;|$)/giy);
  return [...parts].map(([, part]) => part.trim());
}

function unquote(text: string): string {
  return /^"(?:\\[^]|[^"\\])*"$/.test(text) ? text.slice(1, -1).replace(/\\(["\\])/g, '$1') : text;
}
