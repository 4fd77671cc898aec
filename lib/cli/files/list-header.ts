import type { Entry } from './list-entry.js';

/** What a header may call each column, once it is in lower case and has only its letters and digits. */
const TITLES = {
  url: /^(download|source|file)?(url|uri|link|href)s?\d*$/,
  mirror: /^mirror((url|uri|link|href)s?)?\d*$/,
  /** What a row is called, which unlike a file's name may well lack the extension. */
  label: /^name$/,
  name: /^((output|local|target)?(file|name|filename|path|filepath)|out|output|saveas|to|destination)$/,
  folder: /^(dir|directory|folder)$/,
  checksum: /^(?=.)(file)?(sha\d+|md5)?(sum|checksum|hash|digest|integrity)?$/,
};
export type Role = keyof typeof TITLES;
const ROLES = Object.keys(TITLES) as Role[];

/** As in `image_url`, `photoUri`, `PDF link` and `URL of the scan`. */
const URL_WORD = /urls?\d*$|(?<!\p{L})(urls?|uri|link|href|src)(?!\p{L})/iu;

/** The titles that may be the URL's, likeliest first. An address is as often a street's. */
const URL_TITLES: ((title: string) => boolean)[] = [
  (title) => roleOf(title) === 'url',
  (title) => !roleOf(title) && URL_WORD.test(title.replace(/([a-z])([A-Z])/g, '$1 $2')),
  (title) => /^(web ?)?address$/i.test(title),
  (title) => roleOf(title) === 'mirror',
];

function roleOf(title: string): Role | undefined {
  const key = title.toLowerCase().replace(/\([^()]*\)|[^\p{L}\d]/gu, '');
  return ROLES.find((role) => TITLES[role].test(key));
}

/** Whether a row names a column of URLs. A few words alone, such as `Link list`, are rather a heading. */
export function isHeader(cells: string[]): boolean {
  const titles = cells.filter(Boolean);
  if (titles.length === 1 && titles[0].includes(' ')) return roleOf(titles[0]) === 'url';
  return titles.some((title) => URL_TITLES.some((fits) => fits(title)));
}

/** The role of each column of a row that `isHeader`. `row` is where it stands. */
export function readHeader(header: string[], row: Entry, warn: (text: string) => void): (Role | undefined)[] {
  const isUrl = URL_TITLES.find((fits) => header.some(fits))!;
  const roles = header.map((title) => roleOf(title) ?? (isUrl(title) ? 'url' : undefined));
  const titlesOf = (...wanted: (Role | undefined)[]): string[] =>
    header.filter((title, index) => title && wanted.includes(roles[index]));
  const rivals = {
    // A second `url` or `link` is a mirror, but `image_url` and `page_url` are two things.
    'a URL; call the one to fetch url': titlesOf('url').filter((title) => !roleOf(title)),
    'a name; rename one': titlesOf('name', 'label'),
    'a folder; rename one': titlesOf('folder'),
  };
  for (const [what, titles] of Object.entries(rivals)) {
    if (titles.length > 1) row.refuse(`the columns ${titles.join(' and ')} each give ${what}`);
  }
  const unread = titlesOf(undefined);
  if (unread.length > 0) warn(`${row.place}: not read: ${unread.join(', ')}. Columns are url, name, dir and checksum.`);
  return roles;
}
