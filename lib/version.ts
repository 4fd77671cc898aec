/** The package's version. A constant, so that it survives bundling; a spec keeps it equal to package.json's. */
export const VERSION = '0.3.0';
