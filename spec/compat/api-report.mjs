// Compares the built package's public API with the reports in api/. With --update, rewrites them.
import { Extractor, ExtractorConfig } from '@microsoft/api-extractor';
import { fileURLToPath } from 'node:url';

const inRoot = (path) => fileURLToPath(new URL(`../../${path}`, import.meta.url));
const ENTRIES = { 'qhttp-ts': 'dist/index.d.ts', ui: 'dist/ui/index.d.ts', server: 'dist/server/index.d.ts', testing: 'dist/testing/index.d.ts' };
const localBuild = process.argv.includes('--update');

for (const [reportFileName, entry] of Object.entries(ENTRIES)) {
  const compilerOptions = { module: 'nodenext', lib: ['es2023', 'dom'], types: ['node'], skipLibCheck: true };
  const configObject = {
    projectFolder: inRoot(''),
    mainEntryPointFilePath: inRoot(entry),
    newlineKind: 'lf',
    compiler: { overrideTsconfig: { compilerOptions, files: [inRoot(entry)] } },
    apiReport: {
      enabled: true,
      reportFileName,
      reportFolder: inRoot('spec/compat/api'),
      reportTempFolder: inRoot('.scratch'),
      // A type that has no exported name still shapes what programs may pass.
      includeForgottenExports: true,
    },
  };
  const config = ExtractorConfig.prepare({ configObject, packageJsonFullPath: inRoot('package.json') });
  const { apiReportChanged, errorCount } = Extractor.invoke(config, { localBuild, printApiReportDiff: true });
  if (errorCount > 0 || (apiReportChanged && !localBuild)) {
    console.error(`The API of ${reportFileName} has changed. If no program can break by it: npm run api -- --update`);
    process.exitCode = 1;
  }
}
