import { checkString, refuse } from '../utils/check.js';
import { checkPort } from './origin.js';

const ProxyTypes = Object.freeze({
  DefaultProxy: 0,
  Socks5Proxy: 1,
  NoProxy: 2,
  HttpProxy: 3,
  HttpCachingProxy: 4,
} as const);

export type QNetworkProxyType = (typeof ProxyTypes)[keyof typeof ProxyTypes];

/** A proxy, as Qt describes one. `DefaultProxy` is the one that the environment names. */
export class QNetworkProxy {
  static readonly ProxyType = ProxyTypes;
  static readonly DefaultProxy = ProxyTypes.DefaultProxy;
  static readonly Socks5Proxy = ProxyTypes.Socks5Proxy;
  static readonly NoProxy = ProxyTypes.NoProxy;
  static readonly HttpProxy = ProxyTypes.HttpProxy;
  static readonly HttpCachingProxy = ProxyTypes.HttpCachingProxy;

  #type: QNetworkProxyType = ProxyTypes.DefaultProxy;
  #hostName = '';
  #port = 0;
  #user = '';
  #password = '';

  constructor(type: QNetworkProxyType = ProxyTypes.DefaultProxy, hostName = '', port = 0, user = '', password = '') {
    this.setType(type);
    this.setHostName(hostName);
    this.setPort(port);
    this.setUser(user);
    this.setPassword(password);
  }

  type(): QNetworkProxyType {
    return this.#type;
  }

  setType(type: QNetworkProxyType): void {
    const names = Object.keys(ProxyTypes).join(', ');
    this.#type = Object.values(ProxyTypes).includes(type) ? type : refuse('The proxy type', `one of ${names}`, type);
  }

  hostName(): string {
    return this.#hostName;
  }

  setHostName(hostName: string): void {
    this.#hostName = checkString('hostName', hostName);
  }

  port(): number {
    return this.#port;
  }

  setPort(port: number): void {
    this.#port = checkPort(port);
  }

  user(): string {
    return this.#user;
  }

  setUser(user: string): void {
    this.#user = checkString('user', user);
  }

  password(): string {
    return this.#password;
  }

  setPassword(password: string): void {
    this.#password = checkString('password', password);
  }
}
