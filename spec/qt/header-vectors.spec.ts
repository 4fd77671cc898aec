import { assert } from 'chai';
import { QHttpRequestHeader, QHttpResponseHeader } from '../../lib/index.js';
import { readRecording, spellCall } from './notation.js';

const classes = { QHttpRequestHeader, QHttpResponseHeader };

describe('the header classes, as recorded from Qt 4.8.7', () => {
  for (const vector of readRecording('header-vectors.json')) {
    it(vector.name, () => {
      const [className, ...args] = vector.new;
      const header = new classes[className](...args);

      const lines = vector.calls.map((call) => spellCall(call, header[call[0]](...call.slice(1))));

      assert.deepEqual(lines, vector.expect);
    });
  }
});
