import { basename, join } from 'node:path';
import { app, BrowserWindow, dialog, session } from 'electron';
import { DownloadManager, type QHttpError, shareProgress, UploadManager } from 'qhttp-ts';

function openWindow(downloads: DownloadManager, uploads: UploadManager): BrowserWindow {
  const window = new BrowserWindow({
    width: 720,
    height: 800,
    minWidth: 340,
    minHeight: 320,
    webPreferences: { preload: join(app.getAppPath(), 'dist', 'preload.js'), contextIsolation: true, sandbox: true },
  });
  const { webContents } = window;

  // Every load of the page sends ports of its own. The old ones close, which ends their sharing.
  webContents.ipc.on('downloads', ({ ports: [port] }) => port && shareProgress(downloads, port, { window }));
  webContents.ipc.on('uploads', ({ ports: [port] }) => port && shareProgress(uploads, port, { window }));
  webContents.ipc.handle('download', (_event, url: unknown) => void downloads.add(String(url).trim()));
  webContents.ipc.handle('upload', async (_event, url: unknown) => {
    const folder = new URL(String(url));
    if (!folder.pathname.endsWith('/')) folder.pathname += '/';
    // The person picks the files. A page that could name them could send any file anywhere.
    const title = `Upload to ${folder.host}`;
    const { filePaths } = await dialog.showOpenDialog(window, { title, properties: ['openFile', 'multiSelections'] });
    for (const file of filePaths) uploads.add(file, new URL(encodeURIComponent(basename(file)), folder));
  });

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
  const uploads = await openList(() => UploadManager.open({ stateFile: saved('uploads.list'), proxy }));
  const window = openWindow(downloads, uploads);

  app.on('second-instance', () => window.isDestroyed() || window.show());
  app.on('window-all-closed', () => app.quit());
  // The quit waits until the partial files are safe on disk.
  app.once('will-quit', (event) => {
    event.preventDefault();
    void Promise.all([downloads.destroy(), uploads.destroy()]).finally(() => app.exit());
  });
}

// A state file serves one process at a time.
if (app.requestSingleInstanceLock()) void app.whenReady().then(start);
else app.quit();
