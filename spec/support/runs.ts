/** Settings for fast-check, which `SEED` and `RUNS` in the environment override. */
export const runsOf = (seed, numRuns) => ({
  seed: Number(process.env.SEED ?? seed),
  numRuns: Number(process.env.RUNS ?? numRuns),
});
