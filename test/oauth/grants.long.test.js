// How long grants last, and how they meet sessiond's own session features.

import t from 'tap';
import { OPERATOR } from '#domain/actors/actor.js';
import { removeClient, updateClient } from '#domain/clients/clients.js';
import { runHousekeeping } from '#domain/service/housekeeping.js';
import { skipLeaseWait, startApp, travel } from '../support/app.js';
import { claimsOf, inTurn, must, PASSWORD } from '../support/client.js';
import { addBrowser, jarOf, OWN_PAGE } from '../support/cookies.js';
import { POSTGRES_URL } from '../support/databases.js';
import { NEW_PASSWORD } from '../support/mail.js';
import {
  addApp,
  addVisitor,
  authorize,
  logInToApp,
  oauthOutcome,
  redeem,
  refresh,
} from '../support/oauth.js';
import { rival } from '../support/rival.js';

const DAY = 86_400;
const OFFLINE = { scope: 'openid offline_access' };
const needsPostgres = { skip: !POSTGRES_URL && 'needs two transactions at once' };

const api = await startApp(t, { SESSION_LIFETIME: '1d' });
await skipLeaseWait(api);
const { call, service, sql } = api;
const app = await addApp(api, { offline: true });

/** Refreshes the tokens in place. Returns whether that worked. */
async function isAlive(tokens, instance = api, client = app) {
  const response = await refresh(instance, client, tokens.refresh_token);
  if (response.status === 200) return Boolean(Object.assign(tokens, response.body));
  if (response.body.error !== 'invalid_grant') throw new Error(oauthOutcome(response));
  return false;
}

const areAlive = (...grants) => Promise.all(grants.map((tokens) => isAlive(tokens)));

const verify = ({ access_token }, instance = api, client = app) =>
  instance.verify(access_token, `?audience=${client.client_id}`);

const bothKinds = async (browser) => [
  await logInToApp(api, browser, app),
  await logInToApp(api, browser, app, OFFLINE),
];

t.test('no token outlives its login, unless its grant is offline', async (t) => {
  const [online, offline] = await bothKinds((await addVisitor(api)).browser);
  travel(t, DAY - 600);
  t.strictSame(await areAlive(online, offline), [true, true]);
  t.ok(online.expires_in <= 600);
  t.equal(offline.expires_in, 3600);
  travel(t, 601);
  t.strictSame([await verify(online), await verify(offline)], ['401 INVALID_SESSION', '200']);
  t.strictSame(await areAlive(online, offline), [false, true]);
});

t.test('an offline grant ends after 30 days unused', async (t) => {
  const { browser } = await addVisitor(api);
  const [used, unused] = await inTurn(2, () => logInToApp(api, browser, app, OFFLINE));
  travel(t, 29 * DAY);
  t.ok(await isAlive(used));
  travel(t, 29 * DAY);
  t.strictSame(await areAlive(used, unused), [true, false]);
  travel(t, 30 * DAY + 1);
  t.notOk(await isAlive(used));
});

t.test('an app has its own lifetimes', async (t) => {
  const brief = await addApp(api, { offline: true, accessTokenLifetime: 60, offlineLifetime: 600 });
  const tokens = await logInToApp(api, (await addVisitor(api)).browser, brief, OFFLINE);
  t.equal(tokens.expires_in, 60);
  travel(t, 61);
  t.equal(await verify(tokens, api, brief), '401 INVALID_SESSION');
  t.ok(await isAlive(tokens, api, brief));
  travel(t, 601);
  t.notOk(await isAlive(tokens, api, brief));
});

t.test('a shorter offline lifetime applies to existing grants', async (t) => {
  const client = await addApp(api, { offline: true });
  const tokens = await logInToApp(api, (await addVisitor(api)).browser, client, OFFLINE);
  await updateClient(service, OPERATOR, client.client_id, { offlineLifetime: DAY });
  travel(t, DAY + 1);
  t.notOk(await isAlive(tokens, api, client));
});

t.test('an offline grant stops when its app may no longer have one', async (t) => {
  const client = await addApp(api, { offline: true });
  const tokens = await logInToApp(api, (await addVisitor(api)).browser, client, OFFLINE);
  t.equal(await verify(tokens, api, client), '200');
  await updateClient(service, OPERATOR, client.client_id, { offline: false });
  t.equal(await verify(tokens, api, client), '401 INVALID_SESSION');
  t.notOk(await isAlive(tokens, api, client));
});

t.test('ending or shortening a login by SQL does the same to its grants', async (t) => {
  for (const change of ['DELETE FROM sessions', `UPDATE sessions SET expires_at = '2020-01-01'`]) {
    const { browser } = await addVisitor(api);
    const [online, offline] = await bothKinds(browser);
    t.equal(await verify(online), '200');
    await sql(`${change} WHERE id = $1`, [browser.sessionId]);
    t.strictSame([await verify(online), await verify(offline)], ['401 INVALID_SESSION', '200']);
  }
});

t.test('a new password or a first factor ends the grants of other logins', async (t) => {
  const passwords = { newPassword: NEW_PASSWORD, confirmNewPassword: NEW_PASSWORD };
  for (const change of [
    (headers) =>
      call('PUT /api/users/me/password', { headers, body: { password: PASSWORD, ...passwords } }),
    (headers) => api.enrolTotp(undefined, headers),
  ]) {
    const user = await addVisitor(api);
    const scoped = await api.addSession(user, 1);
    const [own, others] = [
      await bothKinds(user.browser),
      await bothKinds(await addBrowser(api, user)),
    ];
    await change(user.browser.page);
    t.strictSame(await areAlive(...own, ...others), [true, true, false, false]);
    t.equal(await api.verify(scoped.token), '200');
  }
});

t.test("a grant has its login's second factor, and ends when that is removed", async (t) => {
  const user = await addVisitor(api);
  const { codes } = await api.addFactor(user);
  const answer = () => ({ type: 'backup', code: codes.pop() });
  const login = { headers: OWN_PAGE, body: { username: user.username, cookie: true } };
  const browser = jarOf(await api.withFactor('POST /api/login', login, answer()));
  const strong = await logInToApp(api, browser, app, OFFLINE);
  const weak = await logInToApp(api, user.browser, app, OFFLINE);
  const ask = `?audience=${app.client_id}&mfa=true`;
  t.equal(await api.verify(strong.access_token, ask), '200');
  t.equal(await api.verify(weak.access_token, ask), '401 ENDPOINT_REQUIRES_SECOND_FACTOR');
  must(await api.withFactor('DELETE /api/users/me/2fa/all', { token: user.token }, answer()));
  t.strictSame(await areAlive(strong, weak), [false, true]);
});

t.test('a user ends a grant like any session, and SESSIONS_PER_USER ignores grants', async (t) => {
  const capped = api.sibling(t, { SESSIONS_PER_USER: '2' });
  const user = await addVisitor(api);
  const [ended, kept] = await bothKinds(user.browser);
  must(await capped.logIn(user.username));
  t.strictSame(await areAlive(ended, kept), [true, true]);
  const headers = user.browser.page;
  const id = claimsOf(ended.access_token).grant_id;
  must(await call(`DELETE /api/users/me/sessions/${id}`, { headers }));
  t.strictSame(await areAlive(ended, kept), [false, true]);
  must(await call('DELETE /api/users/me/sessions/all', { headers }));
  t.notOk(await isAlive(kept));
});

t.test('beyond 50 grants for one user and app, the least recently refreshed ends', async (t) => {
  const { id, browser } = await addVisitor(api);
  const offline = await logInToApp(api, browser, app, OFFLINE);
  const [first, second] = await inTurn(50, () => logInToApp(api, browser, app));
  t.ok(await isAlive(first));
  await logInToApp(api, browser, app);
  t.strictSame(await areAlive(offline, first, second), [true, true, false]);
  t.equal((await sql('SELECT FROM grants WHERE user_id = $1', [id])).length, 51);
});

t.test('using a grant keeps its login active, and an idle login ends its grants', async (t) => {
  const strict = api.sibling(t, { SESSION_IDLE_TIMEOUT: '5m' });
  const logins = await inTurn(4, async () => {
    const { browser } = await addVisitor(api);
    const [online, offline] = await bothKinds(browser);
    return { browser, online, offline };
  });
  const [checked, refreshed, idle, alsoIdle] = logins;
  await api.app.usage.flush();
  for (let round = 0; round < 3; round++) {
    travel(t, 200);
    t.equal(await verify(checked.online, strict), '200');
    t.ok(await isAlive(refreshed.online, strict));
    t.ok(await isAlive(idle.offline, strict));
    await strict.app.usage.flush();
  }
  t.equal(await verify(idle.online, strict), '401 INVALID_SESSION');
  const { body } = await refresh(strict, app, alsoIdle.online.refresh_token);
  t.match(body, { error: 'invalid_grant', error_description: /idle/ });
  const statusOf = async ({ browser }) =>
    (await strict.call('GET /api/users/me', { headers: browser.page })).status;
  t.strictSame(await Promise.all(logins.map(statusOf)), [200, 200, 401, 401]);
  t.ok(await isAlive(idle.offline, strict));
});

t.test('issuing and refreshing neither log a change nor wait for leases', async (t) => {
  const instance = api.sibling(t);
  let waits = 0;
  (await instance.app.ready()).waitOutLeases = async () => void waits++;
  const { browser } = await addVisitor(api);
  const readHead = () => sql('SELECT * FROM change_head');
  const head = await readHead();
  for (const more of [{}, OFFLINE]) {
    const tokens = await logInToApp(instance, browser, app, more);
    travel(t, 10);
    t.ok(await isAlive(tokens, instance));
  }
  t.strictSame([await readHead(), waits], [head, 0]);

  await inTurn(50, () => logInToApp(instance, browser, app));
  t.equal(waits, 1, 'except when the limit ends another grant');
});

t.test('housekeeping deletes expired codes and grants', async (t) => {
  const { id, browser } = await addVisitor(api);
  await bothKinds(browser);
  await authorize(api, browser, app);
  const countIn = async (table) =>
    (await sql(`SELECT FROM ${table} WHERE user_id = $1`, [id])).length;
  travel(t, 2 * DAY);
  await runHousekeeping(service, new AbortController().signal);
  t.strictSame([await countIn('authorization_codes'), await countIn('grants')], [0, 1]);
});

t.test('removing an app ends more grants than fit in one batch', async (t) => {
  const [client, user] = [await addApp(api), await addVisitor(api)];
  const { grant_id } = claimsOf((await logInToApp(api, user.browser, client)).access_token);
  for (const table of ['sessions', 'grants']) {
    await sql(
      `INSERT INTO ${table} SELECT (json_populate_record(t, json_build_object('id', 'copy' || n, 'redemption_hash', n))).*
       FROM ${table} t, generate_series(1, 1100) n WHERE id = $1`,
      [grant_id],
    );
  }
  await removeClient(service, OPERATOR, client.client_id);
  t.strictSame(await sql('SELECT FROM sessions WHERE app_id = $1', [client.client_id]), []);
});

t.test('a code cannot be redeemed past a change that is committing', needsPostgres, async (t) => {
  for (const [change, idOf] of [
    ['DELETE FROM sessions WHERE id = $1', (user) => user.browser.sessionId],
    ['UPDATE users SET banned_at = now() WHERE id = $1', (user) => user.id],
    [`UPDATE apps SET roles = '{nobody}' WHERE id = $1`, (_user, client) => client.client_id],
  ]) {
    const [client, user] = [await addApp(api), await addVisitor(api)];
    const { code } = (await authorize(api, user.browser, client)).query;
    const other = await rival(t, api);
    await other.query(change, [idOf(user, client)]);
    const redeemed = redeem(api, client, code);
    await other.untilBlocking();
    await other.query('COMMIT');
    t.equal(oauthOutcome(await redeemed), '400 invalid_grant', change);
  }
});

t.test('a locked grant delays only its own refresh', needsPostgres, async (t) => {
  const [locked, free] = await bothKinds((await addVisitor(api)).browser);
  const other = await rival(t, api);
  const { grant_id } = claimsOf(locked.access_token);
  await other.query('SELECT FROM sessions WHERE id = $1 FOR UPDATE', [grant_id]);
  const waiting = isAlive(locked);
  await other.untilBlocking();
  t.ok(await isAlive(free));
  await other.query('COMMIT');
  t.ok(await waiting);
});
