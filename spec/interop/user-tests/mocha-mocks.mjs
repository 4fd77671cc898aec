/* global it, before, after */
import cases from './mocks.cjs';

cases({ test: it, beforeAll: (hook) => before(hook), afterAll: after }, (name) => import(name));
