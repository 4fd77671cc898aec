import { startNginx } from '../support/nginx.mjs';
import { startPeer } from '../support/peer-process.mjs';

export { findProgram, freePorts } from '../support/peer-process.mjs';

function use(start) {
  const peer = {};
  before(async () => Object.assign(peer, await start()));
  after(() => peer.stop?.());
  return peer;
}

/** Runs a real server for the enclosing `describe`. The object has what `startPeer` gives, once the tests run. */
export const usePeer = (program, configure, options) => use(() => startPeer(program, configure, options));

/** The same for `startNginx`. */
export const useNginx = (configure, options) => use(() => startNginx(configure, options));
