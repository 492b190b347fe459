/** Runs `work` with an object that has tap's `teardown`, which is all that the test helpers need. */
export async function withScope(work) {
  const steps = [];
  try {
    return await work({ teardown: (step) => steps.unshift(step) });
  } finally {
    for (const step of steps) await step();
  }
}
