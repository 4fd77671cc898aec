import { assert } from 'chai';
import { RateMeter, secondsLeft } from '../../lib/progress/rate-meter.js';
import { Throttle } from '../../lib/utils/throttle.js';
import { TestClock } from './test-clock.js';

describe('RateMeter', () => {
  function run(meter, from, to, bytesPerStep) {
    let speed;
    for (let now = from + 100; now <= to; now += 100) {
      meter.add(bytesPerStep);
      speed = meter.bytesPerSecond(now);
    }
    return speed;
  }

  it('has no speed for the first 100 ms', () => {
    const meter = new RateMeter(0);
    meter.add(500);
    assert.isNull(meter.bytesPerSecond(99));
    assert.equal(meter.bytesPerSecond(100), 5000);
  });

  it('follows a change of speed within three seconds, down to a stall', () => {
    const meter = new RateMeter(0);
    assert.equal(run(meter, 0, 10_000, 100), 1000);
    assert.equal(run(meter, 10_000, 13_000, 300), 3000);
    assert.equal(run(meter, 13_000, 16_000, 0), 0);
  });
});

describe('secondsLeft', () => {
  it('gives a time left only where size and speed allow one', () => {
    const eta = (...args) => secondsLeft(...args);
    assert.deepEqual(
      [eta(10, 110, 50), eta(10, null, 50), eta(10, 110, null), eta(10, 110, 0), eta(0, 0, null)],
      [2, null, null, null, 0],
    );
  });
});

describe('Throttle', () => {
  let clock, runs, throttle;
  beforeEach(() => {
    clock = new TestClock();
    runs = [];
    throttle = new Throttle(() => runs.push(clock.now()));
  });

  it('runs at most every 100 ms, and after the last request', () => {
    for (let step = 0; step < 25; step++) {
      throttle.request();
      clock.advance(10);
    }
    clock.advance(1000);
    assert.deepEqual(runs, [0, 100, 200, 300]);
  });

  it('drops the waiting run when it is flushed or cancelled', () => {
    throttle.request();
    throttle.flush();
    throttle.request();
    throttle.cancel();
    clock.advance(1000);
    assert.deepEqual(runs, [0]);
  });
});
