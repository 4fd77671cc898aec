import type { Board as AnyBoard } from '../board.js';
import type { Item } from './item.js';

export type Board = AnyBoard<Item>;
