/// <reference types="node" preserve="true" />
/// <reference lib="esnext.disposable" preserve="true" />
export type { CacheMode, CacheOptions, CacheRequest, CacheStore, QHttpCache } from './engine/cache/options.js';
export type { QHttpCommandOptions } from './engine/call-options.js';
export type { QHttpPendingRequest } from './queue/command.js';
export { loadCookies, saveCookies } from './engine/cookies/cookie-file.js';
export type { QHttpAuth, QHttpOptions } from './engine/options.js';
export type { Middleware, MiddlewareRequest, MiddlewareResponse } from './engine/middleware/types.js';
export type { QHttpRetryOptions } from './engine/retry-options.js';
export { QHttp } from './queue/qhttp.js';
export * from './client/index.js';
export type { QHttpSignals, QHttpState } from './queue/signals.js';
export * from './transfers/download/index.js';
export { QAuthenticator } from './message/authenticator.js';
export type { QHttpData } from './message/body.js';
export { QHttpError, type QHttpErrorCode, type QHttpErrorNumber } from './message/errors.js';
export type { QHttpHeaders } from './message/fields.js';
export { QHttpHeader } from './message/header.js';
export { QNetworkProxy, type QNetworkProxyType } from './message/network-proxy.js';
export { QHttpRequestHeader } from './message/request-header.js';
export { QHttpResponseHeader } from './message/response-header.js';
export type { QHttpResult } from './message/result.js';
export type { Schema, SchemaIssue } from './message/result-types.js';
export type { QHttpParams, QHttpQuery } from './message/target.js';
export type {
  ItemState,
  Progress,
  Snapshot,
  SnapshotError,
  SnapshotGroup,
  SnapshotItem,
  SnapshotRetry,
} from './progress/snapshot.js';
export * from './share/index.js';
export * from './transfers/upload/index.js';
export type {
  AllowAddress,
  QHttpDispatcher,
  QHttpSocket,
  QHttpTlsOptions,
  QHttpTransport,
  QSslError,
} from './transport/options.js';
export { electronTransport } from './transport/electron.js';
export type { ElectronTransportOptions } from './transport/electron-types.js';
export { fetchTransport } from './transport/fetch.js';
