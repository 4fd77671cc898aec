// The little of Electron's main process that the example uses, driven by the parent of this process.
import { EventEmitter } from 'node:events';
import { join } from 'node:path';

const app = Object.assign(new EventEmitter(), {
  requestSingleInstanceLock: () => true,
  whenReady: async () => {},
  getAppPath: () => process.cwd(),
  getPath: (name) => join(process.cwd(), name),
  exit: () => process.exit(),
  quit() {
    let prevented = false;
    app.emit('will-quit', { preventDefault: () => (prevented = true) });
    if (!prevented) app.exit();
  },
});

class BrowserWindow extends EventEmitter {
  #handlers = new Map();
  #destroyed = false;
  #ports = new Map();
  webContents = Object.assign(new EventEmitter(), {
    ipc: Object.assign(new EventEmitter(), { handle: (channel, handler) => this.#handlers.set(channel, handler) }),
    setWindowOpenHandler() {},
  });

  constructor({ webPreferences }) {
    super();
    this.webPreferences = webPreferences;
    process.on('message', ([name, ...args]) => this[name](...args));
  }

  isDestroyed = () => this.#destroyed;
  setProgressBar = (...bar) => process.send(['bar', ...bar]);
  loadFile = async () => process.send(['loaded', this.webPreferences]);

  // What the parent may ask for.

  connect(channel) {
    const port = Object.assign(new EventEmitter(), { postMessage: (data) => process.send([channel, data]) });
    this.#ports.set(channel, port);
    this.webContents.ipc.emit(channel, { ports: [port] });
  }

  post(channel, data) {
    this.#ports.get(channel).emit('message', { data, ports: [] });
  }

  async invoke(channel, ...args) {
    try {
      process.send(['answer', { value: await this.#handlers.get(channel)({}, ...args) }]);
    } catch (error) {
      process.send(['answer', { error: error.message }]);
    }
  }

  close() {
    this.#destroyed = true;
    this.emit('closed');
    app.emit('window-all-closed');
  }
}

const session = { defaultSession: { resolveProxy: async () => process.env.PAC_ANSWER ?? 'DIRECT' } };

const dialog = { showOpenDialog: async () => ({ filePaths: [process.env.PICKED_FILE] }) };

export { app, BrowserWindow, dialog, session };
