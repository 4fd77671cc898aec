export type { CallInfo, CallOutcome } from '../engine/tracing.js';
export type { QHttpTimings } from '../message/result.js';
export { type ClientSignals, createClient, type QHttpClient, type StreamedResult } from './client.js';
export { fetch } from './fetch.js';
export type { CallOptions, ClientOptions, ExtendOptions, MethodCallOptions } from './options.js';
export type { NextPage, PagesOptions } from './pages.js';
export { request, type RequestOptions } from './request.js';
