// The token endpoint: RFC 6749, RFC 7636 (PKCE), RFC 8707 (resources), RFC 9068 (access tokens), RFC
// 9700 (refresh token rotation) and OpenID Connect Core. test/system/oauth-instances.test.js has the
// races.

import { createHash } from 'node:crypto';
import { createLocalJWKSet, jwtVerify } from 'jose';
import t from 'tap';
import { TABLES } from '#transfer/backup/format.js';
import { skipLeaseWait, startApp, travel } from '../support/app.js';
import { claimsOf, must } from '../support/client.js';
import {
  addApp,
  addVisitor,
  authorize,
  basicAuth,
  CALLBACK,
  encode,
  logInToApp,
  newPkce,
  oauthOutcome,
  postAs,
  redeem,
  refresh,
} from '../support/oauth.js';

const [DOCS, MAIL, FILES] = ['docs', 'mail', 'files'].map((name) => `https://${name}.example.com`);
const INVALID_GRANT = '400 invalid_grant';
const INVALID_CLIENT = '401 invalid_client';
const INVALID_REQUEST = '400 invalid_request';

const api = await startApp(t, { APP_SCOPES: 'DOCS_READ:21,DOCS_WRITE:22' });
await skipLeaseWait(api);
const { call, sql } = api;
const app = await addApp(api, { scopes: ['DOCS_READ'], resources: [DOCS, MAIL, FILES] });
const [otherApp, spa] = [await addApp(api), await addApp(api, { public: true })];
const ada = await addVisitor(api);

const newCode = async (more, client = app) =>
  (await authorize(api, ada.browser, client, more)).query.code;
const logIn = (more, client = app) => logInToApp(api, ada.browser, client, more);
const verify = ({ access_token }, audience = app.client_id) =>
  api.verify(access_token, `?audience=${audience}`);
const lastEndReason = async () =>
  must(await call('GET /api/users/me/audit', ada)).items.find(
    ({ action }) => action === 'session.ended',
  ).details.reason;

t.test('a code gives an ID token and an access token that the key set verifies', async (t) => {
  const { status, headers, body } = await redeem(api, app, await newCode({ nonce: 'n' }));
  t.equal(status, 200);
  t.hasStrict(headers, { 'cache-control': 'no-store', pragma: 'no-cache' });
  t.hasStrict(body, { token_type: 'Bearer', expires_in: 3600, scope: 'openid' });

  const keys = createLocalJWKSet(must(await call('GET /oauth/keys')));
  const expected = {
    algorithms: ['RS256'],
    issuer: 'http://localhost:8000',
    audience: app.client_id,
    subject: ada.id,
  };
  const { payload: id } = await jwtVerify(body.id_token, keys, { ...expected, typ: 'JWT' });
  t.strictSame(Object.keys(id).sort(), 'amr aud auth_time exp iat iss nonce sid sub'.split(' '));
  t.ok(id.auth_time <= id.iat && id.exp === id.iat + 3600);
  const { payload } = await jwtVerify(body.access_token, keys, { ...expected, typ: 'at+jwt' });
  t.match(payload, { client_id: app.client_id, scope: 'openid', jti: String });
});

t.test("sid is one login's, differs for each app, and is no session's id", async (t) => {
  const sidOf = async (client) => claimsOf((await logIn({}, client)).id_token).sid;
  const sid = await sidOf(app);
  t.equal(await sidOf(app), sid);
  t.not(await sidOf(otherApp), sid);
  t.strictSame(await sql('SELECT FROM sessions WHERE id = $1', [sid]), []);
});

t.test('scopes that are unknown or not allowed are dropped, and the rest reported', async (t) => {
  const scope = 'openid phone DOCS_READ DOCS_WRITE ALL ACCOUNT_READ offline_access';
  const tokens = await logIn({ scope });
  t.equal(tokens.scope, 'openid DOCS_READ');
  t.equal(must(await refresh(api, app, tokens.refresh_token, { scope })).scope, 'openid DOCS_READ');

  const plain = await logIn({ scope: undefined });
  t.strictSame([plain.scope, plain.id_token, await verify(plain)], ['', undefined, '200']);
});

t.test('a client authenticates by Basic or in the form, and in no other way', async (t) => {
  const { client_id, client_secret } = app;
  for (const text of [client_id, client_secret]) t.match(text, /^[\w-]+$/);
  const backend = await addApp(api, { redirectUris: undefined });
  const wrong = { client_id, client_secret: otherApp.client_secret };
  const tokens = await logIn();
  for (const [name, headers, fields, expected] of [
    ['Basic', basicAuth(app), {}, '200'],
    ['Basic, and the id again', basicAuth(app), { client_id }, '200'],
    ['the form', {}, { client_id, client_secret }, '200'],
    ['no secret', {}, { client_id }, INVALID_CLIENT],
    ['an empty secret', basicAuth({ client_id, client_secret: '' }), {}, INVALID_CLIENT],
    ['a wrong secret', basicAuth(wrong), {}, INVALID_CLIENT],
    ['a wrong secret in the form', {}, wrong, INVALID_CLIENT],
    ['nothing', {}, {}, INVALID_CLIENT],
    ['a backend', basicAuth(backend), {}, INVALID_CLIENT],
    ['a public client with a secret', {}, { ...wrong, client_id: spa.client_id }, INVALID_CLIENT],
    ['both ways', basicAuth(app), { client_secret }, INVALID_REQUEST],
    ['two ids', basicAuth(app), { client_id: otherApp.client_id }, INVALID_REQUEST],
    ['two secrets', {}, { client_id, client_secret: [client_secret, 'x'] }, INVALID_REQUEST],
  ]) {
    const nobody = { redirectUris: [CALLBACK] };
    const redeemed = await redeem(api, nobody, await newCode(), fields, { headers });
    const refreshed = await refresh(api, nobody, tokens.refresh_token, fields, { headers });
    t.strictSame([redeemed, refreshed].map(oauthOutcome), [expected, expected], name);
    if (expected === INVALID_CLIENT) t.match(redeemed.headers['www-authenticate'], /^Basic /);
  }
});

t.test('parameters are read only from the form, and never when repeated', async (t) => {
  const fields = {
    grant_type: 'authorization_code',
    code: await newCode(),
    redirect_uri: CALLBACK,
  };
  const post = async (...args) => oauthOutcome(await postAs(api, app, ...args));
  t.equal(await post(`/oauth/token?${encode(fields)}`, {}), INVALID_REQUEST);
  for (const [name, value] of Object.entries(fields)) {
    t.equal(await post('/oauth/token', { ...fields, [name]: [value, value] }), INVALID_REQUEST);
    t.equal(await post('/oauth/token', { ...fields, [name]: undefined }), INVALID_REQUEST);
  }
  const headers = { ...basicAuth(app), 'content-type': 'application/x-www-form-urlencoded' };
  const body = `${encode(fields)}${'&x='.repeat(1000)}&code=another`;
  t.equal(oauthOutcome(await call('POST /oauth/token', { headers, body })), INVALID_REQUEST);
  const asJson = await call('POST /oauth/token', { headers: basicAuth(app), body: fields });
  t.equal(oauthOutcome(asJson), INVALID_REQUEST);
  for (const type of ['password', 'implicit'])
    t.equal(await post('/oauth/token', { grant_type: type }), '400 unsupported_grant_type');
  t.equal(await post('/oauth/token', fields), '200', 'none of that used up the code');
});

t.test('a code works only for its client and redirect URI, and for a minute', async (t) => {
  const [code, late] = [await newCode(), await newCode()];
  t.equal(oauthOutcome(await redeem(api, otherApp, code)), INVALID_GRANT);
  t.equal(oauthOutcome(await redeem(api, spa, code)), INVALID_GRANT);
  const elsewhere = { redirect_uri: `${CALLBACK}/` };
  t.equal(oauthOutcome(await redeem(api, app, code, elsewhere)), INVALID_GRANT);
  t.equal(oauthOutcome(await redeem(api, app, code)), '200');
  travel(t, 61);
  t.equal(oauthOutcome(await redeem(api, app, late)), INVALID_GRANT);
});

t.test('a code fails if its user has since logged out or been banned', async (t) => {
  for (const change of [
    'DELETE FROM sessions WHERE user_id = $1',
    'UPDATE users SET banned_at = now() WHERE id = $1',
  ]) {
    const { id, browser } = await addVisitor(api);
    const offlineApp = await addApp(api, { offline: true });
    const { query } = await authorize(api, browser, offlineApp, { scope: 'offline_access' });
    await sql(change, [id]);
    t.equal(oauthOutcome(await redeem(api, offlineApp, query.code)), INVALID_GRANT);
    t.strictSame(await sql('SELECT FROM grants WHERE user_id = $1', [id]), []);
  }
});

t.test("a second use of a code fails, and ends the first use's tokens", async (t) => {
  const { verifier, fields } = newPkce();
  const [code, proof] = [await newCode(fields), { code_verifier: verifier }];
  const tokens = must(await redeem(api, app, code, proof));
  t.equal(oauthOutcome(await redeem(api, app, code)), INVALID_GRANT);
  t.equal(oauthOutcome(await redeem(api, otherApp, code, proof)), INVALID_GRANT);
  t.equal(await verify(tokens), '200', 'someone who only saw the code cannot end the grant');

  t.equal(oauthOutcome(await redeem(api, app, code, proof)), INVALID_GRANT);
  t.equal(await verify(tokens), '401 INVALID_SESSION');
  t.equal(oauthOutcome(await refresh(api, app, tokens.refresh_token)), INVALID_GRANT);
  t.equal(await lastEndReason(), 'code_reused');
});

t.test('the verifier must match, and must be absent if no challenge was sent', async (t) => {
  const { verifier, fields } = newPkce();
  const withVerifier = async (client, code, code_verifier) =>
    oauthOutcome(await redeem(api, client, code, { code_verifier }));
  for (const client of [app, spa]) {
    const code = await newCode(fields, client);
    for (const wrong of [undefined, '', newPkce().verifier, fields.code_challenge])
      t.equal(await withVerifier(client, code, wrong), INVALID_GRANT);
    t.equal(await withVerifier(client, code, verifier), '200');
  }
  t.equal(await withVerifier(app, await newCode(), verifier), INVALID_GRANT);
  const code_challenge = createHash('sha256').update('short').digest('base64url');
  const weak = await newCode({ ...fields, code_challenge });
  t.equal(await withVerifier(app, weak, 'short'), INVALID_GRANT);
});

t.test('scope and resource can be narrowed, and never widened', async (t) => {
  const granted = { scope: 'openid email', resource: [DOCS, MAIL] };
  const code = await newCode(granted);
  const { refresh_token } = await logIn(granted);
  for (const send of [
    (more) => redeem(api, app, code, more),
    (more) => refresh(api, app, refresh_token, more),
  ]) {
    for (const scope of ['openid profile', 'DOCS_READ'])
      t.equal(oauthOutcome(await send({ scope })), '400 invalid_scope');
    for (const resource of [FILES, [DOCS, FILES], app.client_id])
      t.equal(oauthOutcome(await send({ resource })), '400 invalid_target');

    const narrow = must(await send({ scope: 'email', resource: MAIL }));
    t.hasStrict(claimsOf(narrow.access_token), { scope: 'email', aud: MAIL });
    t.strictSame(
      [await verify(narrow, MAIL), await verify(narrow, DOCS)],
      ['200', '401 INVALID_SESSION'],
    );
    t.equal(await verify(narrow, `${MAIL}&scope=DOCS_READ`), '403 INSUFFICIENT_PERMISSIONS');
    const whole = must(await refresh(api, app, narrow.refresh_token));
    t.hasStrict(claimsOf(whole.access_token), { scope: 'openid email', aud: [DOCS, MAIL] });
    t.equal(claimsOf(whole.id_token).aud, app.client_id);
  }
});

t.test('a refresh works only for its client, and keeps the claims of the login', async (t) => {
  const first = await logIn({ nonce: 'n' });
  for (const client of [otherApp, spa])
    t.equal(oauthOutcome(await refresh(api, client, first.refresh_token)), INVALID_GRANT);
  travel(t, 100);
  const second = must(await refresh(api, app, first.refresh_token));
  t.not(second.refresh_token, first.refresh_token);
  const { nonce, iat, exp, ...kept } = claimsOf(first.id_token);
  const { iat: newIat, exp: newExp, ...again } = claimsOf(second.id_token);
  t.strictSame([nonce, again], ['n', kept]);
  t.ok(newIat >= iat + 100 && newExp >= exp + 100);
  t.strictSame([await verify(first), await verify(second)], ['200', '200']);
});

t.test('for 30 seconds the previous refresh token returns the same successor', async (t) => {
  const first = await logIn();
  const second = must(await refresh(api, app, first.refresh_token));
  travel(t, 20);
  t.equal(must(await refresh(api, app, first.refresh_token)).refresh_token, second.refresh_token);
  travel(t, 11);
  t.equal(oauthOutcome(await refresh(api, app, first.refresh_token)), INVALID_GRANT);
  t.equal(oauthOutcome(await refresh(api, app, second.refresh_token)), INVALID_GRANT);
  t.equal(await verify(second), '401 INVALID_SESSION');
  t.equal(await lastEndReason(), 'refresh_token_reused');
});

t.test('an older refresh token ends the grant at once, but a made-up one does not', async (t) => {
  const first = await logIn();
  const second = must(await refresh(api, app, first.refresh_token));
  const third = must(await refresh(api, app, second.refresh_token));
  const madeUp = `refresh.${claimsOf(first.access_token).grant_id}.${'A'.repeat(43)}.${'A'.repeat(22)}`;
  t.equal(oauthOutcome(await refresh(api, app, madeUp)), INVALID_GRANT);
  t.equal(oauthOutcome(await refresh(api, otherApp, first.refresh_token)), INVALID_GRANT);
  t.equal(await verify(third), '200');
  t.equal(oauthOutcome(await refresh(api, app, first.refresh_token)), INVALID_GRANT);
  t.equal(await verify(third), '401 INVALID_SESSION');
});

t.test('no code, token or secret is stored in the clear', async (t) => {
  const [unused, code] = [await newCode(), await newCode()];
  const first = must(await redeem(api, app, code));
  const second = must(await refresh(api, app, first.refresh_token));
  const tables = [...TABLES, 'authorization_codes'];
  const stored = JSON.stringify(
    await Promise.all(tables.map((table) => sql(`SELECT t::text FROM ${table} t`))),
  );
  const secrets = [first, second].map(({ refresh_token }) => refresh_token.split('.')[2]);
  for (const secret of [unused, code, app.client_secret, 'PRIVATE KEY', ...secrets])
    t.notOk(stored.includes(secret));
  t.ok(stored.includes(app.client_id));
});

t.test('parallel refreshes by several apps each get their own result', async (t) => {
  const clients = [app, otherApp, spa];
  const grants = await Promise.all(clients.map((client) => logIn({}, client)));
  const wrongSecret = { ...app, client_secret: otherApp.client_secret };
  const [denied, ...responses] = await Promise.all([
    refresh(api, wrongSecret, grants[0].refresh_token),
    ...[0, 1, 2, 0, 1, 2].map((at) => refresh(api, clients[at], grants[at].refresh_token)),
  ]);
  t.equal(oauthOutcome(denied), INVALID_CLIENT);
  for (const [at, client] of clients.entries()) {
    const [one, two] = [must(responses[at]), must(responses[at + 3])];
    t.equal(claimsOf(one.id_token).aud, client.client_id);
    t.equal(one.refresh_token, two.refresh_token);
    must(await refresh(api, client, one.refresh_token));
  }
});
