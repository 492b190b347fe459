import { times } from './client.js';

const MAX_SECONDS = 900;

/** Repeats a step in several lanes until stopped, and never for more than a quarter of an hour. */
export function keepBusy(lanes, step) {
  let stopAt = performance.now() + MAX_SECONDS * 1000;
  const results = [];
  const done = times(lanes, async (lane) => {
    while (performance.now() < stopAt) results.push(await step(lane));
  });
  return {
    results,
    async stop() {
      stopAt = 0;
      await done;
      return results;
    },
  };
}
