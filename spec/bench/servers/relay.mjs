// `relay.mjs PORT ROUND_TRIP_MS`
import { createDelayRelay } from '../../support/delay-relay.mjs';

const [port, roundTripMs] = process.argv.slice(2).map(Number);
const relay = createDelayRelay(port, roundTripMs).listen(0, '127.0.0.1', () => process.send(relay.address().port));
process.on('disconnect', () => process.exit());
