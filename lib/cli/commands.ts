import type { Command } from './command.js';
import { downloadCommand } from './download-command.js';
import { requestCommand } from './request-command.js';

/** The first is the one that needs no name. */
export const commands: readonly Command[] = [requestCommand, downloadCommand];
