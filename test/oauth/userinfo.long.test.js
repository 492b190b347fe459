// Claims and the userinfo endpoint: OpenID Connect Core sections 5.1 to 5.4, and RFC 6750.

import t from 'tap';
import { startApp } from '../support/app.js';
import { claimsOf, must } from '../support/client.js';
import { addApp, addVisitor, logInToApp, oauthOutcome, postAs, refresh } from '../support/oauth.js';

const API = 'https://api.example.com';
const EVERY_SCOPE = 'openid profile email groups';

const api = await startApp(t, { APP_ROLES: 'editor,viewer' });
const { call, sql } = api;
const app = await addApp(api, { resources: [API] });

const userinfo = ({ access_token }, method = 'GET') =>
  call(`${method} /oauth/userinfo`, { token: `Bearer ${access_token}` });

function userClaimsIn({ id_token }) {
  const ofToken = ['iss', 'aud', 'iat', 'exp', 'auth_time', 'amr', 'sid'];
  return Object.fromEntries(
    Object.entries(claimsOf(id_token)).filter(([name]) => !ofToken.includes(name)),
  );
}

const ada = await addVisitor(api, { username: 'Ada' });
await sql(`UPDATE users SET verified_at = now(), display_name = 'Ada L.' WHERE id = $1`, [ada.id]);
await sql(`INSERT INTO role_grants VALUES ($1, 'editor')`, [ada.id]);

t.test('the ID token and userinfo have the claims of the granted scopes only', async (t) => {
  for (const [scope, claims] of Object.entries({
    openid: {},
    'openid profile': { preferred_username: 'Ada', name: 'Ada L.' },
    'openid email': { email: 'Ada@example.com', email_verified: true },
    'openid groups': { groups: ['editor'] },
  })) {
    const tokens = await logInToApp(api, ada.browser, app, { scope });
    t.strictSame(userClaimsIn(tokens), { sub: ada.id, ...claims }, scope);
    t.strictSame(must(await userinfo(tokens)), { sub: ada.id, ...claims });
  }
});

t.test('userinfo and a refreshed ID token have the current values', async (t) => {
  const { id, browser } = await addVisitor(api, { username: 'before' });
  const tokens = await logInToApp(api, browser, app, { scope: EVERY_SCOPE });
  t.strictSame(must(await userinfo(tokens)), { sub: id, preferred_username: 'before', groups: [] });
  await sql(
    `UPDATE users SET username = 'after', display_name = 'A. N.', verified_at = now() WHERE id = $1`,
    [id],
  );
  await sql(`INSERT INTO role_grants VALUES ($1, 'viewer')`, [id]);
  const expected = {
    sub: id,
    preferred_username: 'after',
    name: 'A. N.',
    email: 'before@example.com',
    email_verified: true,
    groups: ['viewer'],
  };
  t.strictSame(must(await userinfo(tokens)), expected);
  t.strictSame(userClaimsIn(must(await refresh(api, app, tokens.refresh_token))), expected);
});

t.test('an unverified email address goes only to an app that opted in', async (t) => {
  const { id: sub, email, browser } = await addVisitor(api);
  const optedIn = await addApp(api, { unverifiedEmail: true });
  for (const [client, scope, claims] of [
    [app, 'openid email', { sub }],
    [optedIn, 'openid', { sub }],
    [optedIn, 'openid email', { sub, email, email_verified: false }],
  ]) {
    const tokens = await logInToApp(api, browser, client, { scope });
    t.strictSame([userClaimsIn(tokens), must(await userinfo(tokens))], [claims, claims]);
    const checked = await call(`GET /api/verify?audience=${client.client_id}`, {
      token: tokens.access_token,
    });
    t.equal(checked.body.user.email, null);
  }
});

t.test('the token may be in the header or a form, and for any audience', async (t) => {
  const tokens = await logInToApp(api, ada.browser, app, { resource: API });
  const form = { access_token: tokens.access_token };
  const inForm = (options) => postAs(api, {}, '/oauth/userinfo', form, options);
  for (const response of [await userinfo(tokens), await userinfo(tokens, 'POST'), await inForm()]) {
    t.strictSame(must(response), { sub: ada.id });
    t.equal(response.headers['cache-control'], 'no-store');
  }
  t.equal(oauthOutcome(await inForm({ token: tokens.access_token })), '400 invalid_request');
  const inQuery = await call(`GET /oauth/userinfo?access_token=${tokens.access_token}`);
  t.equal(inQuery.status, 401);
});

t.test('errors have the Bearer challenge of RFC 6750', async (t) => {
  const banned = await addVisitor(api);
  const ofBanned = await logInToApp(api, banned.browser, app);
  await sql('UPDATE users SET banned_at = now() WHERE id = $1', [banned.id]);
  const notOpenId = await logInToApp(api, ada.browser, app, { scope: 'profile' });
  for (const [response, expected] of [
    [await userinfo({ access_token: 'a.b.c' }), '401 invalid_token'],
    [await postAs(api, {}, '/oauth/userinfo', { access_token: 'a.b.c' }), '401 invalid_token'],
    [await userinfo(ofBanned), '401 invalid_token'],
    [await userinfo(notOpenId), '403 insufficient_scope'],
  ]) {
    t.equal(oauthOutcome(response), expected);
    const challenge = `Bearer realm="sessiond", error="${expected.slice(4)}"`;
    t.equal(response.headers['www-authenticate'], challenge);
  }
  const { status, headers } = await call('GET /oauth/userinfo');
  t.strictSame([status, headers['www-authenticate']], [401, 'Bearer realm="sessiond"']);
});
