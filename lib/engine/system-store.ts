// For the fronts that may not import the transport.
export { hasSystemStore } from '../transport/connect/authorities.js';
