const actions = [];

/** Runs `action` when the current test ends, however it ends. */
export function afterTest(action) {
  actions.push(action);
}

afterEach(async () => {
  while (actions.length > 0) await actions.pop()();
});
