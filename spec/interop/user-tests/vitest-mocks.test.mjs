import { afterAll, beforeAll, test, vi } from 'vitest';
import cases from './mocks.cjs';

cases({ test, beforeAll, afterAll, timers: vi }, (name) => import(/* @vite-ignore */ name));
