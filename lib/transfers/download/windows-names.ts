/** Alone. With an extension, as in `aux.c`, Windows 11 takes them for ordinary names. */
const DEVICE = /^(?:conin\$|conout\$|con|prn|aux|nul|(?:com|lpt)[1-9¹²³])$/i;

/**
 * What is wrong with a path that has no drive, if anything. Node bypasses Windows' own checks, so it would make files
 * such as `NUL` and `a.`, which other programs can neither open nor delete, and write `a:b` into a hidden stream of `a`.
 */
export function faultOnWindows(relativePath: string): string | null {
  for (const name of relativePath.split('\\')) {
    // eslint-disable-next-line no-control-regex
    const forbidden = /[<>:"|?*\x00-\x1f]/.exec(name);
    if (forbidden) return `it holds ${JSON.stringify(forbidden[0])}`;
    if (/[. ]$/.test(name)) return `${JSON.stringify(name)} ends in a dot or a space`;
    if (DEVICE.test(name)) return `${name} is a device`;
  }
  return null;
}
