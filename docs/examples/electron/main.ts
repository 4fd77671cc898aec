import { join } from 'node:path';
import { app, BrowserWindow, session } from 'electron';
import { DownloadManager, type QHttpError, shareProgress } from 'qhttp-ts';

function openWindow(downloads: DownloadManager): BrowserWindow {
  const window = new BrowserWindow({
    width: 720,
    height: 640,
    minWidth: 340,
    minHeight: 320,
    webPreferences: { preload: join(app.getAppPath(), 'dist', 'preload.js'), contextIsolation: true, sandbox: true },
  });
  const { webContents } = window;

  // Every load of the page sends a port of its own. The old one closes, which ends its sharing.
  webContents.ipc.on('progress', ({ ports: [port] }) => port && shareProgress(downloads, port, { window }));
  webContents.ipc.handle('add', (_event, url: unknown) => void downloads.add(String(url).trim()));

  // The preload script serves whatever page is loaded, so no other page may be.
  webContents.on('will-navigate', (event) => event.url !== webContents.getURL() && event.preventDefault());
  webContents.setWindowOpenHandler(() => ({ action: 'deny' }));
  void window.loadFile('index.html');
  return window;
}

/** A damaged list is set aside, so the second try starts with an empty one. */
function openList<Manager>(open: () => Promise<Manager>): Promise<Manager> {
  return open().catch((error: QHttpError) => {
    if (error.code !== 'DecodingError') throw error;
    console.error(error.message);
    return open();
  });
}

async function start(): Promise<void> {
  // Chromium knows the system's proxy settings, PAC scripts included.
  const proxy = (url: string) => session.defaultSession.resolveProxy(url);
  const saved = (name: string) => join(app.getPath('userData'), name);
  const downloads = await openList(() =>
    DownloadManager.open({ directory: app.getPath('downloads'), stateFile: saved('downloads.list'), proxy }),
  );
  const window = openWindow(downloads);

  app.on('second-instance', () => window.isDestroyed() || window.show());
  app.on('window-all-closed', () => app.quit());
  // The quit waits until the partial files are safe on disk.
  app.once('will-quit', (event) => {
    event.preventDefault();
    void downloads.destroy().finally(() => app.exit());
  });
}

// A state file serves one process at a time.
if (app.requestSingleInstanceLock()) void app.whenReady().then(start);
else app.quit();
