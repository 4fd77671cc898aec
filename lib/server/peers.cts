// CommonJS, because a literal `require` is the one lazy form that bundlers follow and that Node forgets if it fails.
// It is the module's own, since the plain one that a file gets under a loader hook cannot load the JSON that send needs.
const peers: Record<string, () => unknown> = {
  json5: () => module.require('json5'),
  send: () => module.require('send'),
  ws: () => module.require('ws').WebSocketServer,
};

export = peers;
