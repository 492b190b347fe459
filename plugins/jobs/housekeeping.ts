// Runs the periodic jobs: deleting expired rows, ending idle sessions, and reporting role grants
// that the settings ignore.

import fp from 'fastify-plugin';
import { describeIgnoredGrants, fillUserCreatedAt } from '#domain/accounts/role-grants.js';
import { runHousekeeping } from '#domain/service/housekeeping.js';
import { IDLE_SWEEP_PAUSE_MS } from '#domain/sessions/idle.js';
import { repeat } from '#platform/timers/repeat.js';

const PAUSE_MS = 60_000;

export default fp(
  async (app) => {
    const { service, idleSessions } = app;
    const schedule = (pauseMs: number, job: (signal: AbortSignal) => Promise<void>): void => {
      const stop = repeat(pauseMs, job, (error) =>
        app.log.warn({ err: error }, 'housekeeping failed, and will be tried again'),
      );
      app.addHook('onClose', stop);
    };

    schedule(PAUSE_MS, (signal) => runHousekeeping(service, signal));
    // Checked repeatedly, because a command or another instance may grant a role after start-up.
    schedule(PAUSE_MS, async () => {
      const ignoredGrants = await describeIgnoredGrants(service);
      if (ignoredGrants) app.log.error(ignoredGrants);
    });
    // One complete pass is enough, because a trigger fills the column for new grants.
    let isFilled = false;
    schedule(PAUSE_MS, async (signal) => {
      if (!isFilled) await fillUserCreatedAt(service, signal);
      isFilled = true;
    });
    if (idleSessions) schedule(IDLE_SWEEP_PAUSE_MS, (signal) => idleSessions.sweep(signal));
  },
  { name: 'housekeeping', dependencies: ['checker'] },
);
