/** Skips the tests of the current suite on other systems, where these rules of the file system do not hold. */
export function onlyOnWindows() {
  before(function () {
    if (process.platform !== 'win32') this.skip();
  });
}
