/** Gives the time, by the clock and of the CPU, of every task that a page's main thread ran during `action`. */
export async function traceTasks(browser, page, action) {
  await browser.startTracing(page, { categories: ['toplevel', '__metadata'] });
  await action();
  const { traceEvents } = JSON.parse(await browser.stopTracing());

  const threadOf = ({ pid, tid }) => `${pid}/${tid}`;
  const mainThreads = new Set(traceEvents.filter(({ args }) => args?.name === 'CrRendererMain').map(threadOf));
  const tasks = traceEvents
    .filter((event) => event.name === 'ThreadControllerImpl::RunTask' && event.dur && mainThreads.has(threadOf(event)))
    .map(({ dur, tdur = 0 }) => ({ wallMs: dur / 1000, cpuMs: tdur / 1000 }));
  if (tasks.length === 0) throw new Error("The trace holds no task of a page's main thread");
  return tasks;
}
