import * as qhttp from 'qhttp-ts';
import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import cases from './cases.cjs';

cases({ test, expect, beforeEach, afterEach, timers: vi }, qhttp);
