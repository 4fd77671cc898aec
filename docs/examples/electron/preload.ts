import { contextBridge, ipcRenderer } from 'electron';

// A port cannot cross contextBridge, so the page posts it to its own window, and it goes on from here.
window.addEventListener('message', ({ source, data, ports }) => {
  if (source === window && data === 'progress') ipcRenderer.postMessage('progress', null, [...ports]);
});

const downloader = {
  add: (url: string): Promise<void> => ipcRenderer.invoke('add', url),
};
contextBridge.exposeInMainWorld('downloader', downloader);

export type Downloader = typeof downloader;
