// The tests that Jest and vitest both run. `timers` is `jest` or `vi`.
module.exports = (
  { test, expect, beforeEach, afterEach, timers },
  { createClient, fetch, QHttp, QHttpError, request },
) => {
  const url = process.env.SERVER_URL;
  beforeEach(() => void timers.useFakeTimers());
  afterEach(() => void timers.useRealTimers());

  test('calls finish while the clock stands still', async () => {
    for (const name of ['a', 'b', 'c']) expect((await request(`${url}/${name}`)).text()).toBe(`GET /${name} `);
    const http = new QHttp(url);
    expect((await http.wait(http.put('/a', { json: [1] }))).text()).toBe('PUT /a [1]');
    expect((await createClient(url).get(new URL('/a', url), { query: { n: 1 } })).text()).toBe('GET /a?n=1 ');
    expect(await (await fetch(`${url}/a`, { method: 'POST', body: new Blob(['b']) })).text()).toBe('POST /a b');
  });

  test('the packages that are loaded late are found', async () => {
    const data = new FormData();
    data.set('name', 'Ann');
    expect((await request(url, { data, cookieJar: true })).text()).toMatch(/name="name"\s+Ann/);
  });

  test("a failure has the system's reason", async () => {
    const error = await request(process.env.REFUSED_URL, { retry: 0 }).catch((error) => error);
    expect(error).toBeInstanceOf(QHttpError);
    expect(error.code).toBe('ConnectionRefused');
  });

  test('a retry waits for the fake clock', async () => {
    const api = createClient(url);
    const waiting = new Promise((resolve) => api.once('retrying', (_call, _attempt, delayMs) => resolve(delayMs)));
    const result = api.get('busy-once');
    await timers.advanceTimersByTimeAsync(await waiting);
    expect((await result).attempts).toBe(2);
  });

  test('a timeout comes by the fake clock', async () => {
    const outcome = request(`${url}/never`, { timeout: 50_000, retry: 0 }).catch((error) => error.code);
    await timers.advanceTimersByTimeAsync(50_000);
    expect(await outcome).toBe('Timeout');
  });
};
