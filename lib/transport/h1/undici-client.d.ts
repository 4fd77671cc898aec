// undici's index takes three times as long to load as this one class, and installs a global dispatcher.
declare module 'undici/lib/dispatcher/client.js' {
  export { Client as default } from 'undici';
}

declare module 'undici/lib/llhttp/*';
