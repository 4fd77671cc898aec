import { contextBridge, ipcRenderer } from 'electron';

// A port cannot cross contextBridge, so the page posts it to its own window, and it goes on from here.
window.addEventListener('message', ({ source, data, ports }) => {
  if (source === window && (data === 'downloads' || data === 'uploads'))
    ipcRenderer.postMessage(data, null, [...ports]);
});

const downloader = {
  download: (url: string): Promise<void> => ipcRenderer.invoke('download', url),
  upload: (folderUrl: string): Promise<void> => ipcRenderer.invoke('upload', folderUrl),
};
contextBridge.exposeInMainWorld('downloader', downloader);

export type Downloader = typeof downloader;
