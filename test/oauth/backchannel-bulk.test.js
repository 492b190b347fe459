import t from 'tap';
import { ban } from '#domain/accounts/bans.js';
import { clearRole } from '#domain/accounts/role-grants.js';
import { OPERATOR } from '#domain/actors/actor.js';
import { updateClient } from '#domain/clients/clients.js';
import { logoutQueue } from '#domain/oauth/backchannel-logout.js';
import { skipLeaseWait, startApp } from '../support/app.js';
import { POSTGRES_URL } from '../support/databases.js';
import { eventually } from '../support/processes.js';
import { rival } from '../support/rival.js';
import { addAppUser, addListeningApp, LOOPBACK, subjectOf, tokenIn } from './listening-app.js';

const api = await startApp(t, { ...LOOPBACK, APP_ROLES: 'editor' });
await skipLeaseWait(api);
const { service, sql } = api;

/** Copies the app's only grant, and its user, to the users `copy1` to `copyCOUNT`. */
async function copyGrant({ client_id }, count) {
  const [{ id, user_id }] = await sql('SELECT * FROM grants WHERE app_id = $1', [client_id]);
  const copy = (table, sourceId, columns, more = {}) =>
    sql(
      `INSERT INTO ${table} SELECT copied.* FROM ${table} AS source, generate_series(1, $2) AS n,
         jsonb_populate_record(source, (SELECT jsonb_object_agg(name, 'copy' || n)
           FROM unnest($3::text[]) AS name) || $4) AS copied
       WHERE source.id = $1`,
      [sourceId, count, columns, more],
    );
  await copy('users', user_id, ['id', 'username_key', 'email_key']);
  await copy('sessions', id, ['id', 'user_id']);
  await copy('grants', id, ['id', 'user_id', 'login_id', 'redemption_hash'], { offline: true });
}

t.test(
  'narrowing an app queues one row, which then reaches every batch of its grants',
  async (t) => {
    const app = await addListeningApp(t, api);
    await addAppUser(api, app, { roles: ['editor'] });
    await copyGrant(app, 2100);
    const withoutRole = ['copy1', 'copy1900', 'copy999'];
    await sql(
      `INSERT INTO role_grants (user_id, role)
     SELECT id, 'editor' FROM users WHERE id LIKE 'copy%' AND id <> ALL($1)`,
      [withoutRole],
    );
    const queued = await service.db.$transaction(async (tx) => {
      await tx.app.update({ where: { id: app.client_id }, data: { roles: ['editor'] } });
      return tx.appLogout.count();
    });
    t.equal(queued, 1);
    t.strictSame((await app.logouts()).map(({ sub }) => sub).sort(), withoutRole);
  },
);

t.test("a success or a corrected URI ends the other logouts' long waits", async (t) => {
  for (const endWait of [
    (app) =>
      updateClient(service, OPERATOR, app.client_id, { backchannelLogoutUri: app.endpoint.url }),
    async (app) => ban(service, OPERATOR, (await addAppUser(api, app)).id, null),
  ]) {
    const app = await addListeningApp(t, api);
    const { id } = await addAppUser(api, app);
    await sql(`UPDATE users SET banned_at = now() WHERE id = '${id}';
      UPDATE app_logouts SET due_at = '2999-01-01' WHERE user_id = '${id}'`);
    await endWait(app);
    t.ok((await app.logouts()).some(({ sub }) => sub === id));
  }
});

/** Adds logouts that wait for a distant retry, and returns a function that counts those still waiting. */
async function addWaitingLogouts(t, { client_id }, count) {
  await sql(
    `INSERT INTO app_logouts (id, app_id, login_id, user_id, uri, only_if_denied, due_at, created_at)
     SELECT gen_random_uuid(), $1, lpad(n::text, 5, '0'), n, '', false, '2999-01-01', now()
     FROM generate_series(1, $2) AS n`,
    [client_id, count],
  );
  t.teardown(() => sql('DELETE FROM app_logouts WHERE app_id = $1', [client_id]));
  const waiting = `SELECT FROM app_logouts WHERE app_id = $1 AND due_at = '2999-01-01'`;
  return async () => (await sql(waiting, [client_id])).length;
}

t.test('neither a request nor one step of a worker retries more than a batch', async (t) => {
  const app = await addListeningApp(t, api, { respond: () => 503 });
  const countWaiting = await addWaitingLogouts(t, app, 2500);
  await updateClient(service, OPERATOR, app.client_id, { backchannelLogoutUri: app.endpoint.url });
  t.equal(await countWaiting(), 1500);

  const other = await addListeningApp(t, api, { respond: () => 503 });
  // The first login to an app creates the key that signs logouts.
  await addAppUser(api, other);
  const countOthers = await addWaitingLogouts(t, other, 2500);
  const queue = logoutQueue(service, other.client_id, { wake() {} });
  await queue.finish([{ state: 'delivered', claim: { id: 'gone' } }]);
  const counts = [];
  while (counts.length < 3) counts.push(await queue.claim(1).then(countOthers));
  t.strictSame(counts, [1500, 500, 0]);
});

t.test('a recovery goes on past a batch that has nothing to retry', async (t) => {
  const app = await addListeningApp(t, api);
  const countWaiting = await addWaitingLogouts(t, app, 1001);
  await sql(
    `UPDATE app_logouts SET due_at = now() AT TIME ZONE 'UTC' + interval '20 seconds'
     WHERE app_id = $1 AND login_id <= '01000'`,
    [app.client_id],
  );
  await ban(service, OPERATOR, (await addAppUser(api, app)).id, null);
  await eventually(async () => (await countWaiting()) === 0);
  await eventually(() => app.endpoint.requests.length >= 2);
  t.equal(subjectOf(tokenIn(app.endpoint.requests[1])).sub, '1001');
});

t.test('a recovery retries every rejected logout, but only once', async (t) => {
  const respond = (request) => (subjectOf(tokenIn(request)).sub === 'rejected' ? 400 : 204);
  const app = await addListeningApp(t, api, { respond });
  await sql(
    `INSERT INTO app_logouts (id, app_id, login_id, user_id, uri, only_if_denied, attempts, due_at, created_at)
     SELECT n, $1, n, 'rejected', '', false, 9, '2999-01-01', now() FROM generate_series(1, 1001) AS n`,
    [app.client_id],
  );
  const isWaiting = ({ attempts }) => attempts === 10;
  const nothingIsDue = `SELECT FROM app_logouts WHERE due_at < now() AT TIME ZONE 'UTC' + interval '1 minute'`;
  for (let count = 0; count < 2; count++) {
    await ban(service, OPERATOR, (await addAppUser(api, app)).id, null);
    await eventually(
      async () => (await app.pending()).every(isWaiting) && (await sql(nothingIsDue)).length === 0,
      60,
    );
  }
  t.equal(app.endpoint.requests.length, 1003);
});

t.test('narrowing an app gives an old pending logout three more days', async (t) => {
  const app = await addListeningApp(t, api, { respond: () => 500 });
  const { id } = await addAppUser(api, app);
  await sql(`UPDATE users SET banned_at = now() WHERE id = '${id}';
    UPDATE app_logouts SET due_at = '2999-01-01', created_at = '2020-01-01' WHERE user_id = '${id}'`);
  await updateClient(service, OPERATOR, app.client_id, { roles: ['editor'] });
  await eventually(() => app.endpoint.requests.length > 0);
  t.ok(
    (await app.pending()).some(
      ({ user_id, created_at }) => user_id === id && created_at.getFullYear() > 2020,
    ),
  );
});

t.test(
  "clearing a role waits for a user's deletion, without holding what that needs",
  { skip: !POSTGRES_URL && 'needs two transactions at once' },
  async (t) => {
    const app = await addListeningApp(t, api, { roles: ['editor'] });
    await sql('DELETE FROM role_grants');
    const user = await addAppUser(api, app, { roles: ['editor'] });
    const deletion = await rival(t, api);
    await deletion.query('SELECT FROM users WHERE id = $1 FOR NO KEY UPDATE', [user.id]);
    await deletion.query('DELETE FROM sessions WHERE user_id = $1', [user.id]);
    const clearing = clearRole(service, 'editor');
    await deletion.untilBlocking();
    await deletion.query(`SET lock_timeout = '100ms'`);
    await deletion.query('DELETE FROM users WHERE id = $1', [user.id]);
    await deletion.query('COMMIT');
    t.equal(await clearing, 0);
    t.strictSame(await app.logouts(), [user.subject]);
  },
);
