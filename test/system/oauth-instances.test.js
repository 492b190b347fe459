// OAuth across two server processes and a guard: races, and revocations that must hold at once.

import t from 'tap';
import { startApp } from '../support/app.js';
import { must, PASSWORD, times } from '../support/client.js';
import { freshPostgres } from '../support/databases.js';
import { addCredentials, startGuard } from '../support/guards.js';
import { addLink, NEW_PASSWORD } from '../support/mail.js';
import {
  addApp,
  addVisitor,
  authorize,
  encode,
  introspect,
  logInToApp,
  navigate,
  oauthOutcome,
  redeem,
  refresh,
  revoke,
} from '../support/oauth.js';
import { startServer } from '../support/processes.js';
import { scaled } from '../support/scale.js';

const ROUNDS = scaled({ ci: 3, release: 50 });

const settings = {
  PUBLIC_URL: 'http://localhost:8000',
  APP_ROLES: 'member',
  STAFF_SECOND_FACTOR: 'optional',
  CHECK_LEASE: 'on',
};
// This instance only sets up the data.
const api = await startApp(t, settings, freshPostgres);
const servers = await times(2, () => startServer(t, api.env));
const [writer, reader] = servers;
const guard = startGuard(t, { url: reader.origin, ...(await addCredentials(api)) });
const staff = await api.addUser({ staff: true });

const asStaff = (route, body) =>
  writer.call(route, { token: staff.token, body: { password: PASSWORD, ...body } });

t.test('of parallel requests with one code, one succeeds, and its grant ends', async (t) => {
  const [app, { id, browser }] = [await addApp(api), await addVisitor(api)];
  for (let round = 0; round < ROUNDS * 3; round++) {
    const { code } = (await authorize(writer, browser, app)).query;
    const responses = await times(8, (n) => redeem(servers[n % 2], app, code));
    t.strictSame(responses.map(oauthOutcome).sort(), [
      '200',
      ...Array(7).fill('400 invalid_grant'),
    ]);
    t.strictSame(await api.sql('SELECT FROM grants WHERE user_id = $1', [id]), []);
  }
});

t.test('parallel refreshes all get the same successor', async (t) => {
  const [app, { browser }] = [await addApp(api, { offline: true }), await addVisitor(api)];
  for (const scope of ['openid', 'offline_access']) {
    let { refresh_token: token } = await logInToApp(writer, browser, app, { scope });
    for (let round = 0; round < ROUNDS * 3; round++) {
      const responses = await times(8, (n) => refresh(servers[n % 2], app, token));
      const successors = new Set(responses.map((response) => must(response).refresh_token));
      t.equal(successors.size, 1);
      t.notOk(successors.has(token));
      [token] = successors;
    }
  }
});

const passwords = { newPassword: NEW_PASSWORD, confirmNewPassword: NEW_PASSWORD };

/** Each takes `{ user, app, tokens, code }`, and ends the access of `tokens` through `writer`. */
const ENDINGS = {
  logout: ({ user }) =>
    writer.call('DELETE /api/users/me/sessions/me', { headers: user.browser.page }),
  'logout from the app': ({ user, tokens }) =>
    navigate(writer, user.browser, `/oauth/logout?${encode({ id_token_hint: tokens.id_token })}`),
  ban: ({ user }) => asStaff(`PUT /api/users/${user.id}/ban`, { reason: 'spam' }),
  'password reset': async ({ user }) =>
    writer.call('POST /api/password-reset/confirm', {
      body: { token: await addLink(api, user, 'reset'), ...passwords },
    }),
  "losing the app's role": ({ user }) => asStaff(`DELETE /api/users/${user.id}/roles/member`),
  'deleting the user': ({ user }) => asStaff(`DELETE /api/users/${user.id}`),
  'removing the app from the account': ({ user, app }) =>
    writer.call(`DELETE /api/users/me/apps/${app.client_id}`, user),
  'removing the client': ({ app }) => asStaff(`DELETE /api/clients/${app.client_id}`),
  'revoking the access token': ({ app, tokens }) => revoke(writer, app, tokens.access_token),
  'revoking the refresh token': ({ app, tokens }) => revoke(writer, app, tokens.refresh_token),
  'using the code again': ({ app, code }) => redeem(writer, app, code),
};

async function addGrant(scope) {
  const user = await addVisitor(api);
  const app = await addApp(api, { offline: true, roles: ['member'] });
  await api.sql(`INSERT INTO role_grants VALUES ($1, 'member')`, [user.id]);
  const { code } = (await authorize(writer, user.browser, app, { scope })).query;
  return { user, app, code, tokens: must(await redeem(writer, app, code)) };
}

/** Resolves to the names of the checks that accept the access token. */
async function acceptedBy({ app, tokens: { access_token: token } }) {
  const audience = app.client_id;
  const [inGuard, verified, introspected, userinfo] = await Promise.all([
    guard.verify(token, { audience }),
    reader.call(`GET /api/verify?audience=${audience}`, { token }),
    introspect(reader, app, token),
    reader.call('GET /oauth/userinfo', { token }),
  ]);
  return Object.entries({
    guard: inGuard.status === 200,
    verify: verified.status === 200,
    introspection: introspected.body.active === true,
    userinfo: userinfo.status === 200,
  }).flatMap(([name, isAccepted]) => (isAccepted ? [name] : []));
}

const EVERY_CHECK = ['guard', 'verify', 'introspection', 'userinfo'];

for (const [name, end] of Object.entries(ENDINGS)) {
  t.test(`${name} holds everywhere as soon as it is acknowledged`, async (t) => {
    for (let round = 0; round < ROUNDS; round++) {
      const isOffline = round % 3 === 1;
      const grant = await addGrant(isOffline ? 'openid offline_access' : 'openid');
      t.strictSame(await acceptedBy(grant), EVERY_CHECK);
      await end(grant);
      const accepting = await acceptedBy(grant);
      const refreshed = await refresh(reader, grant.app, grant.tokens.refresh_token);
      const survives = isOffline && name.startsWith('logout');
      t.strictSame([accepting, refreshed.status === 200], [survives ? EVERY_CHECK : [], survives]);
    }
  });
}
