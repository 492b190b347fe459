import { setTimeout as sleep } from 'node:timers/promises';
import { must } from '../../test/support/client.js';
import { asReceiver, startEndpoint } from '../../test/support/events.js';
import { sql } from '../../test/support/postgres.js';
import { sessiondJson, startServer } from '../../test/support/processes.js';
import { seed } from '../seed.js';
import { addWebhook } from './endpoints.js';

export const CHANGES_PER_SECOND = 50;
const WARM_UP_CHANGES = 3 * CHANGES_PER_SECOND;

/**
 * Renames users through the API at a steady rate. Returns the milliseconds from each event's
 * timestamp, which is before its commit, until the endpoint had the whole request.
 */
export async function measureDelays(run, database, seconds) {
  const env = { ...database, STAFF_SECOND_FACTOR: 'optional' };
  await seed(env, 100_000, 0);
  await sql(env.DATABASE_URL, `UPDATE users SET staff = true WHERE username = 'user0'`);
  const users = await sql(env.DATABASE_URL, 'SELECT id FROM users WHERE NOT staff');
  const tokenFlags = ['--name', 'bench', '--scopes', 'STAFF_MODIFY_ACCOUNTS'];
  const { token } = await sessiondJson(['token', 'create', 'user0', ...tokenFlags], env);
  const endpoint = await startEndpoint(run);
  const receiver = asReceiver(endpoint, await addWebhook(env, endpoint));
  const server = await startServer(run, env);

  // Sent on schedule, whether or not the earlier ones have been answered.
  const sent = [];
  const count = WARM_UP_CHANGES + seconds * CHANGES_PER_SECOND;
  for (const start = performance.now(); sent.length < count;) {
    const route = `PUT /api/users/${users[sent.length % users.length].id}/username`;
    sent.push(server.call(route, { token, body: { username: `renamed${sent.length}` } }));
    await sleep(Math.max(0, start + (sent.length * 1000) / CHANGES_PER_SECOND - performance.now()));
  }
  (await Promise.all(sent)).forEach(must);
  await receiver.until(count, 120);
  await server.stop();
  return receiver.requests
    .slice(WARM_UP_CHANGES)
    .map(({ at, body }) => at - Date.parse(JSON.parse(body).timestamp));
}
