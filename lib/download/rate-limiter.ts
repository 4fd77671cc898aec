export { RateLimiter } from '../transfers/rate-limiter.js';
