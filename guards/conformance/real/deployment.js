import { startApp } from '../../../test/support/app.js';
import { times } from '../../../test/support/client.js';
import { freshPostgres } from '../../../test/support/databases.js';
import { addCredentials } from '../../../test/support/guards.js';
import { startServer } from '../../../test/support/processes.js';
import { startBackend } from '../backend.js';
import { BROWSER_SETTINGS } from './browser-cases.js';

const SETTINGS = { ...BROWSER_SETTINGS, STAFF_SECOND_FACTOR: 'optional' };

/**
 * Starts two instances on one database, and a backend for each program that lists them both. `api`
 * is a third instance, inside this process, which creates users and makes changes.
 */
export async function startDeployment(scope, programs) {
  const api = await startApp(scope, SETTINGS, freshPostgres);
  const instances = await times(2, () => startServer(scope, api.env));
  const options = { urls: instances.map(({ origin }) => origin), ...(await addCredentials(api)) };
  const backends = await Promise.all(programs.map((each) => startBackend(scope, each, options)));

  /** Starts an instance again at the same URL, after it has been killed. */
  async function restart(at) {
    const PORT = new URL(instances[at].origin).port;
    instances[at] = await startServer(scope, { ...api.env, PORT });
  }

  /** Returns a scoped token that can ban users. A login session would have to reverify. */
  const addAdmin = async () => api.addSession(await api.addUser({ staff: true }), 1);

  return { api, instances, backends, restart, addAdmin };
}
