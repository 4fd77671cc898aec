import { join } from 'node:path';
import { app, BrowserWindow, session } from 'electron';
import { DownloadManager, shareProgress } from 'qhttp-ts';
import { SavedList } from './saved-list.js';

function openWindow(downloads: DownloadManager, list: SavedList): BrowserWindow {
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
  webContents.ipc.handle('add', (_event, url: unknown) => list.add(String(url)));
  webContents.ipc.handle('clear', () => downloads.clearFinished());

  // The preload script serves whatever page is loaded, so no other page may be.
  webContents.on('will-navigate', (event) => event.url !== webContents.getURL() && event.preventDefault());
  webContents.setWindowOpenHandler(() => ({ action: 'deny' }));
  void window.loadFile('index.html');
  return window;
}

function start(): void {
  const downloads = new DownloadManager({
    directory: app.getPath('downloads'),
    // Chromium knows the system's proxy settings, PAC scripts included.
    proxy: (url) => session.defaultSession.resolveProxy(String(url)),
  });
  const list = new SavedList(join(app.getPath('userData'), 'downloads.json'), downloads);
  const window = openWindow(downloads, list);

  app.on('second-instance', () => window.isDestroyed() || window.show());
  app.on('window-all-closed', () => app.quit());
  // The quit waits until the partial files are safe on disk.
  app.once('will-quit', (event) => {
    event.preventDefault();
    list.close();
    void downloads.destroy().finally(() => app.exit());
  });
}

// Two instances would overwrite each other's list.
if (app.requestSingleInstanceLock()) void app.whenReady().then(start);
else app.quit();
