import { afterAll, beforeAll, test } from 'vitest';
import cases from './mocks.cjs';

cases({ test, beforeAll, afterAll }, (name) => import(/* @vite-ignore */ name));
