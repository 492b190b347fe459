// Back-channel logouts to apps that fail, hang or move.

import t from 'tap';
import { ban, unban } from '#domain/accounts/bans.js';
import { grantRole, revokeRole } from '#domain/accounts/role-grants.js';
import { OPERATOR } from '#domain/actors/actor.js';
import { removeClient, updateClient } from '#domain/clients/clients.js';
import { CONCURRENCY } from '#platform/outbound/deliveries.js';
import { skipLeaseWait, startApp } from '../support/app.js';
import { claimsOf, must } from '../support/client.js';
import { startEndpoint } from '../support/events.js';
import { logInToApp } from '../support/oauth.js';
import { eventually } from '../support/processes.js';
import { addAppUser, addListeningApp, LOOPBACK, subjectOf, tokenIn } from './listening-app.js';

const NOW = `now() AT TIME ZONE 'UTC'`;

const api = await startApp(t, { ...LOOPBACK, APP_ROLES: 'editor,viewer' });
await skipLeaseWait(api);
const { call, service, sql } = api;

const banUser = ({ id }) => ban(service, OPERATOR, id, null);

const setUri = (app, backchannelLogoutUri) =>
  updateClient(service, OPERATOR, app.client_id, { backchannelLogoutUri });

/** `more` sets other columns. */
const makeDue = (app, more = '') =>
  sql(`UPDATE app_logouts SET due_at = ${NOW} ${more} WHERE app_id = $1`, [app.client_id]);

/** Waits until a failed attempt has been rescheduled, and returns the delay in seconds. */
async function retryDelayAfter(app, attempts) {
  const [{ due }] = await eventually(async () => {
    // A claim moves the due time 20 seconds ahead, and the first two retries are due sooner.
    const rows = await sql(
      `SELECT date_part('epoch', due_at) AS due FROM app_logouts WHERE app_id = $1 AND attempts = $2`,
      [app.client_id, attempts],
    );
    const request = app.endpoint.requests[attempts - 1];
    return request && rows[0]?.due - request.at / 1000 < 18 && rows;
  }, 10);
  return due - app.endpoint.requests[attempts - 1].at / 1000;
}

/** Returns an app and a user, after the first attempt at the logout that `change` causes has failed. */
async function failOnce(t, { change = banUser, roles = [], status = 503 } = {}) {
  const app = await addListeningApp(t, api, { roles, respond: () => status });
  const user = await addAppUser(api, app, { roles });
  await change(user);
  const delay = await retryDelayAfter(app, 1);
  // On a slow machine, the retry could otherwise come before the test is ready for it.
  await sql(`UPDATE app_logouts SET due_at = '2999-01-01' WHERE app_id = $1`, [app.client_id]);
  return { app, user, delay };
}

/** An endpoint that returns `released` hangs until `release(status)` is called. */
function holdResponses() {
  let release;
  const released = new Promise((resolve) => (release = resolve));
  return { released, release };
}

t.jobs = 6;

t.test('a failure is retried after about 5 seconds, then later, with new tokens', async (t) => {
  const { app, user, delay } = await failOnce(t, { status: 400 });
  t.ok(delay > 4 && delay < 8, `${delay} seconds`);
  await makeDue(app);
  t.ok((await retryDelayAfter(app, 2)) > 13);

  const { iat: firstIat } = claimsOf(tokenIn(app.endpoint.requests[0]));
  await eventually(() => Date.now() / 1000 > firstIat + 1);
  app.endpoint.respond = () => 200;
  await makeDue(app);
  await eventually(() => app.endpoint.requests.length === 3);
  const claims = app.endpoint.requests.map(tokenIn).map(claimsOf);
  t.equal(new Set(claims.map(({ jti }) => jti)).size, 3);
  t.ok(claims[2].iat > firstIat);
  t.strictSame(await app.logouts(), Array(3).fill(user.subject));
});

t.test('a logout is given up after three days, and later ones are still sent', async (t) => {
  const { app } = await failOnce(t, { status: 410 });
  await makeDue(app, `, created_at = ${NOW} - interval '71 hours'`);
  await retryDelayAfter(app, 2);
  await makeDue(app, `, created_at = ${NOW} - interval '73 hours'`);
  t.equal((await app.logouts()).length, 3);
  t.equal(api.app.deliveryCounts.logouts.failed, 1);

  app.endpoint.respond = () => 200;
  const user = await addAppUser(api, app);
  await banUser(user);
  t.strictSame(await app.logouts(), [user.subject]);
});

t.test('a new logout for the same login starts the retries again', async (t) => {
  const { app, user } = await failOnce(t);
  await sql(
    `UPDATE app_logouts SET attempts = 70, created_at = ${NOW} - interval '73 hours' WHERE app_id = $1`,
    [app.client_id],
  );
  app.endpoint.requests.length = 0;
  await sql('DELETE FROM users WHERE id = $1', [user.id]);
  t.ok((await retryDelayAfter(app, 1)) < 8);
});

t.test('an app that hangs delays no request and no other app', async (t) => {
  const { released, release } = holdResponses();
  const hanging = await addListeningApp(t, api, { respond: () => released });
  const healthy = await addListeningApp(t, api);
  const user = await addAppUser(api, hanging);
  const { id_token } = await logInToApp(api, user.browser, healthy);
  await sql(
    `INSERT INTO app_logouts (id, app_id, login_id, user_id, uri, only_if_denied, due_at, created_at)
     SELECT n, $1, n, n, $2, false, ${NOW}, ${NOW} FROM generate_series(1, $3) n`,
    [hanging.client_id, hanging.endpoint.url, CONCURRENCY + 5],
  );
  await eventually(() => hanging.endpoint.requests.length === CONCURRENCY);

  must(await call('DELETE /api/users/me/sessions/me', { headers: user.browser.page }));
  t.strictSame(await healthy.logouts(), [subjectOf(id_token)]);
  t.equal(hanging.endpoint.requests.length, CONCURRENCY, 'every attempt is still waiting');
  release(200);
  t.equal((await hanging.logouts()).length, CONCURRENCY + 6);
});

t.test('a logout that is queued during an attempt is not lost', async (t) => {
  const { released, release } = holdResponses();
  const app = await addListeningApp(t, api, { respond: () => released });
  const user = await addAppUser(api, app);
  await banUser(user);
  await eventually(() => app.endpoint.requests.length === 1);

  // The second logout fails, so it is pending when the first one succeeds.
  app.endpoint.respond = () => 503;
  await unban(service, OPERATOR, user.id);
  await banUser(user);
  await eventually(() => app.endpoint.requests.length === 2);
  release(200);
  await eventually(() => app.endpoint.requests[0].status);
  // One worker records an app's results in order, so this logout is recorded after the first.
  app.endpoint.respond = () => 200;
  const other = await addAppUser(api, app);
  await banUser(other);
  await eventually(async () => (await app.pending()).every((row) => row.user_id !== other.id));
  await makeDue(app);
  const logouts = await app.logouts();
  t.equal(logouts.filter(({ sub }) => sub === user.id).length, 3);
});

t.test('a new login to the app does not cancel a pending logout', async (t) => {
  const { app, user } = await failOnce(t);
  await unban(service, OPERATOR, user.id);
  await logInToApp(api, user.browser, app);
  app.endpoint.respond = () => 200;
  await makeDue(app);
  t.equal((await app.logouts()).length, 2);
});

t.test('a pending logout is dropped if the user gets the role back', async (t) => {
  const change = ({ id }) => revokeRole(service, OPERATOR, id, 'editor');
  const { app, user } = await failOnce(t, { change, roles: ['editor'] });
  await grantRole(service, OPERATOR, user.id, 'editor');
  await makeDue(app);
  t.equal((await app.logouts()).length, 1);
});

for (const isRemoved of [false, true]) {
  const suffix = isRemoved ? ', even if the client is then removed' : '';

  /** The user is deleted, so that removing the client queues no new logout. */
  async function retryAt(t, uri) {
    const change = ({ id }) => sql('DELETE FROM users WHERE id = $1', [id]);
    const { app, user } = await failOnce(t, { change });
    await setUri(app, uri);
    if (isRemoved) await removeClient(service, OPERATOR, app.client_id);
    await makeDue(app);
    t.equal((await app.logouts()).length, 1, 'the old URI gets no more');
    return user;
  }

  t.test(`a pending logout goes to a corrected URI${suffix}`, async (t) => {
    const corrected = await startEndpoint(t);
    const user = await retryAt(t, corrected.url);
    t.strictSame(corrected.requests.map(tokenIn).map(subjectOf), [user.subject]);
  });

  t.test(`turning the URI off drops a pending logout${suffix}`, (t) => retryAt(t, null));
}
