const actions = [];

/** Runs `action` when the current test ends, however it ends. */
export function afterTest(action) {
  actions.push(action);
}

/** Every run of mocha needs `--require` of this file. A plain `afterEach` would reach only a worker's first spec. */
export const mochaHooks = {
  async afterEach() {
    while (actions.length > 0) await actions.pop()();
  },
};
