// Never run: electron-example.spec.ts type-checks it, to show that the structural types fit the real ones.
import type { MessagePort as NodePort, Worker as NodeWorker } from 'node:worker_threads';
import type { BaseWindow, BrowserWindow, MessagePortMain, ParentPort, UtilityProcess } from 'electron';
import type { SharePort, TaskbarWindow } from 'qhttp-ts';
import type { FeedPort } from 'qhttp-ts/ui';

type AnyPort = MessagePort | Worker | NodePort | NodeWorker | MessagePortMain | ParentPort | UtilityProcess;

export const asSharePort = (port: AnyPort): SharePort => port;
export const asFeedPort = (port: AnyPort): FeedPort => port;
export const asWindow = (window: BaseWindow | BrowserWindow): TaskbarWindow => window;
