// CommonJS, because a literal `require` is the one lazy form that bundlers follow and that Node forgets if it fails.
// It is the module's own, since the plain one that a file gets under a loader hook cannot load the JSON that send needs.
// It stands in a `try`, or a bundler would refuse to build an app that has not installed the package.
function requirePeer(name: 'json5' | 'send' | 'ws', onError: (error: unknown) => unknown): unknown {
  try {
    if (name === 'json5') return module.require('json5');
    return name === 'send' ? module.require('send') : module.require('ws');
  } catch (error) {
    return onError(error);
  }
}

export = requirePeer;
