// Most of this file's time is the wait for a killed instance's claims to lapse.

import t from 'tap';
import { startApp } from '../support/app.js';
import { freshPostgres } from '../support/databases.js';
import { checkEventsAcrossCrashes } from '../support/event-crashes.js';
import { startServer } from '../support/processes.js';
import { scaled } from '../support/scale.js';

t.test('with two instances and kill -9, exactly the committed changes become events', async (t) => {
  const settings = { OUTBOUND_ALLOW: '127.0.0.1', STAFF_SECOND_FACTOR: 'optional' };
  const api = await startApp(t, settings, freshPostgres);
  const { token } = await api.addSession(await api.addUser({ staff: true }), 1);
  await checkEventsAcrossCrashes(t, api, {
    token,
    survivors: [await startServer(t, api.env)],
    startDoomed: async () => [await startServer(t, api.env)],
    rounds: scaled({ ci: 1, release: 5 }),
    changesPerRound: scaled({ ci: 60, release: 500 }),
  });
});
