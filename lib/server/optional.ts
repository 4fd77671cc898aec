/** Makes a loader for an optional package: it is imported once, and its absence is explained. */
export function optionalPackage<T>(name: string, purpose: string, load: () => Promise<T>): () => Promise<T> {
  let loaded: T | undefined;
  return async () => {
    try {
      return (loaded ??= await load());
    } catch (cause) {
      if (!String((cause as NodeJS.ErrnoException).code).endsWith('MODULE_NOT_FOUND')) throw cause;
      throw new Error(`${purpose} needs the package "${name}". Install it with: npm install ${name}`, { cause });
    }
  };
}
