// OpenID Connect Back-Channel Logout 1.0: the token, and the changes that send one.

import { createLocalJWKSet, jwtVerify } from 'jose';
import t from 'tap';
import { clearRole } from '#domain/accounts/role-grants.js';
import { OPERATOR } from '#domain/actors/actor.js';
import { removeClient, updateClient } from '#domain/clients/clients.js';
import { revokeKey } from '#domain/keys/revocation.js';
import { runHousekeeping } from '#domain/service/housekeeping.js';
import { skipLeaseWait, startApp } from '../support/app.js';
import { claimsOf, must, PASSWORD } from '../support/client.js';
import { addLink, NEW_PASSWORD } from '../support/mail.js';
import { encode, navigate, refresh, revoke } from '../support/oauth.js';
import { eventually } from '../support/processes.js';
import { addAppUser, addListeningApp, LOOPBACK, OFFLINE, tokenIn } from './listening-app.js';

const api = await startApp(t, {
  ...LOOPBACK,
  APP_ROLES: 'editor,viewer,temp',
  STAFF_SECOND_FACTOR: 'optional',
});
await skipLeaseWait(api);
const { call, service, sql } = api;
const staff = await api.addUser({ staff: true });

const send = async (route, options) => must(await call(route, options));
const asStaff = (route, body) =>
  send(route, { token: staff.token, body: { password: PASSWORD, ...body } });
const banUser = ({ id }) => asStaff(`PUT /api/users/${id}/ban`, { reason: 'spam' });
const grantIdOf = ({ tokens }) => claimsOf(tokens.access_token).grant_id;
const logOut = ({ browser }) => send('DELETE /api/users/me/sessions/me', { headers: browser.page });

async function expire(id) {
  await sql(`UPDATE sessions SET expires_at = '2020-01-01' WHERE id = $1`, [id]);
  await runHousekeeping(service, new AbortController().signal);
}

t.test(
  'the token is as the specification says, and names the login as the ID token does',
  async (t) => {
    const app = await addListeningApp(t, api);
    const user = await addAppUser(api, app, { nonce: 'n' });
    await logOut(user);
    const request = await eventually(() => app.endpoint.requests[0]);
    t.equal(request.headers['content-type'], 'application/x-www-form-urlencoded');
    t.strictSame([...new URLSearchParams(request.body).keys()], ['logout_token']);

    const keys = await send('GET /oauth/keys');
    const { payload, protectedHeader } = await jwtVerify(tokenIn(request), createLocalJWKSet(keys));
    t.strictSame(protectedHeader, { alg: 'RS256', typ: 'logout+jwt', kid: keys.keys[0].kid });
    const { iat, jti, ...claims } = payload;
    const { iss, sid } = claimsOf(user.tokens.id_token);
    t.strictSame(claims, {
      ...{ iss, aud: app.client_id, sub: user.id, sid, exp: iat + 120 },
      events: { 'http://schemas.openid.net/event/backchannel-logout': {} },
    });
    t.ok(Math.abs(iat - request.at / 1000) < 5);
    t.type(jti, 'string');
  },
);

/** Each makes its change for one user. */
const CHANGES_TO_A_USER = {
  'logging out by the API': logOut,
  'logging out through the app': ({ browser, tokens }) =>
    navigate(api, browser, `/oauth/logout?${encode({ id_token_hint: tokens.id_token })}`),
  'ending the login': ({ id, browser }) =>
    asStaff(`DELETE /api/users/${id}/sessions/${browser.sessionId}`),
  'ending the grant': (user) => send(`DELETE /api/users/me/sessions/${grantIdOf(user)}`, user),
  'revoking a token': ({ tokens }, app) => revoke(api, app, tokens.refresh_token),
  'a password reset': async (user) => {
    const passwords = { newPassword: NEW_PASSWORD, confirmNewPassword: NEW_PASSWORD };
    const body = { token: await addLink(api, user, 'reset'), ...passwords };
    await send('POST /api/password-reset/confirm', { body });
  },
  'a ban': banUser,
  'deleting the user': ({ id }) => asStaff(`DELETE /api/users/${id}`),
  'revoking the role': ({ id }) => asStaff(`DELETE /api/users/${id}/roles/editor`),
  'removing the app from the account': (user, app) =>
    send(`DELETE /api/users/me/apps/${app.client_id}`, user),
  "the grant's expiry": (user) => expire(grantIdOf(user)),
  'SQL that skips ordinary triggers': ({ id }) =>
    sql(`BEGIN; SET LOCAL session_replication_role = replica;
      UPDATE users SET banned_at = now() WHERE id = '${id}'; COMMIT`),
};

const CHANGES_TO_AN_APP = {
  'clearing the role': () => clearRole(service, 'temp'),
  "narrowing the app's roles": (id) => updateClient(service, OPERATOR, id, { roles: ['viewer'] }),
  'removing the client': (id) => removeClient(service, OPERATOR, id),
};

/** Adds a user with an ordinary grant, and one with an offline grant. */
const addBothKinds = async (app, roles) => [
  await addAppUser(api, app, { roles }),
  await addAppUser(api, app, { roles, ...OFFLINE }),
];

const expectLogouts = async (t, app, users) =>
  t.strictSame(
    (await app.logouts()).sort((a, b) => a.sub.localeCompare(b.sub)),
    users.map(({ subject }) => subject).sort((a, b) => a.sub.localeCompare(b.sub)),
  );

t.test('one logout is sent, for an offline grant too, after', async (t) => {
  t.jobs = 6;
  for (const [name, change] of Object.entries(CHANGES_TO_A_USER)) {
    t.test(name, async (t) => {
      const app = await addListeningApp(t, api, { roles: ['editor'] });
      const users = await addBothKinds(app, ['editor']);
      for (const user of users) await change(user, app);
      await expectLogouts(t, app, users);
    });
  }
  for (const [name, change] of Object.entries(CHANGES_TO_AN_APP)) {
    t.test(name, async (t) => {
      const roles = [name === 'clearing the role' ? 'temp' : 'editor'];
      const app = await addListeningApp(t, api, { roles });
      const users = await addBothKinds(app, roles);
      await change(app.client_id);
      await expectLogouts(t, app, users);
    });
  }
});

t.test('offline grants', async (t) => {
  t.jobs = 4;

  t.test('keep working after a logout, and their end is reported too', async (t) => {
    const app = await addListeningApp(t, api);
    const user = await addAppUser(api, app, OFFLINE);
    await logOut(user);
    await expectLogouts(t, app, [user]);
    must(await refresh(api, app, user.tokens.refresh_token));
    await banUser(user);
    await expectLogouts(t, app, [user]);
  });

  t.test("get no logout at their login's expiry, unlike other grants", async (t) => {
    const app = await addListeningApp(t, api);
    const [online, offline] = await addBothKinds(app);
    for (const { browser } of [online, offline]) await expire(browser.sessionId);
    await expectLogouts(t, app, [online]);
  });

  t.test('get one after --no-offline, unless the user consented', async (t) => {
    const app = await addListeningApp(t, api);
    const [, offline] = await addBothKinds(app);
    await addAppUser(api, app, { ...OFFLINE, prompt: 'consent' });
    await updateClient(service, OPERATOR, app.client_id, { offline: false });
    await expectLogouts(t, app, [offline]);
  });
});

t.test('an idle login is a logout, for an offline grant too', async (t) => {
  const app = await addListeningApp(t, api);
  const users = await addBothKinds(app);
  const strict = api.sibling(t, { SESSION_IDLE_TIMEOUT: '1h' });
  await api.app.usage.flush();
  for (const { browser } of users) {
    await sql(
      `UPDATE sessions SET created_at = '2020-01-01', used_at = '2020-01-01' WHERE id = $1`,
      [browser.sessionId],
    );
    t.equal((await strict.call('GET /api/users/me', { headers: browser.page })).status, 401);
  }
  await expectLogouts(t, app, users);
});

// This ends every session, so it comes last.
t.test("revoking the logins' key sends logouts, and revoking an RSA key does not", async (t) => {
  const app = await addListeningApp(t, api);
  const users = await addBothKinds(app);
  const [rsaKey] = await sql('SELECT id FROM oauth_keys');
  await revokeKey(service, OPERATOR, rsaKey.id);
  await expectLogouts(t, app, []);
  const [loginKey] = await sql('SELECT id FROM signing_keys');
  await revokeKey(service, OPERATOR, loginKey.id);
  await expectLogouts(t, app, users);
});
