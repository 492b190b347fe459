// Checking access tokens: `audience` in /api/verify, and introspection (RFC 7662).

import t from 'tap';
import { OPERATOR } from '#domain/actors/actor.js';
import { addClient, updateClient } from '#domain/clients/clients.js';
import { skipLeaseWait, startApp, travel } from '../support/app.js';
import { claimsOf, inTurn, must, outcome } from '../support/client.js';
import { forwarded, NAVIGATION } from '../support/cookies.js';
import {
  addApp,
  addVisitor,
  basicAuth,
  introspect,
  logInToApp,
  oauthOutcome,
  refresh,
} from '../support/oauth.js';

const [DOCS, MAIL] = ['https://docs.example.com', 'https://mail.example.com'];
const [INVALID, FORBIDDEN] = ['401 INVALID_SESSION', '403 INSUFFICIENT_PERMISSIONS'];

const api = await startApp(t, {
  APP_SCOPES: 'DOCS_READ:21,DOCS_WRITE:22',
  APP_ROLES: 'editor:DOCS_WRITE,everyone:DOCS_READ',
  STAFF_SECOND_FACTOR: 'optional',
});
await skipLeaseWait(api);
const { call, service, sql, verify } = api;
const SETTINGS = { scopes: ['DOCS_READ', 'DOCS_WRITE'], resources: [DOCS, MAIL] };
const app = await addApp(api, { name: 'The "wiki"', ...SETTINGS });

async function addEditor(options) {
  const user = await addVisitor(api, options);
  await sql(`INSERT INTO role_grants VALUES ($1, 'editor')`, [user.id]);
  await sql('UPDATE users SET verified_at = now() WHERE id = $1', [user.id]);
  return user;
}

const ada = await addEditor({ staff: true });
const tokenFor = async (more, { browser } = ada, client = app) =>
  (await logInToApp(api, browser, client, more)).access_token;

t.test('with an audience, only an access token for it passes', async (t) => {
  const [forApp, forDocs] = [await tokenFor(), await tokenFor({ resource: DOCS })];
  // prettier-ignore
  const expected = [
    // query                               for the app  for DOCS  a session token
    ['',                                   INVALID,     INVALID,  '200'],
    ['sessions=true',                      INVALID,     INVALID,  '200'],
    [`audience=${app.client_id}`,          '200',       INVALID,  INVALID],
    [`audience=${DOCS}`,                   INVALID,     '200',    INVALID],
    [`audience=${DOCS}&sessions=false`,    INVALID,     '200',    INVALID],
    [`audience=${DOCS}&sessions=true`,     INVALID,     '200',    '200'],
    [`audience=${DOCS}/`,                  INVALID,     INVALID,  INVALID],
    [`audience=${MAIL}`,                   INVALID,     INVALID,  INVALID],
  ];
  for (const [query, ...outcomes] of expected) {
    for (const ask of [`?${query}`, `/with/${encodeURIComponent(query) || '-'}/path`]) {
      const results = [forApp, forDocs, ada.token].map((token) => verify(token, ask));
      t.strictSame(await Promise.all(results), outcomes, ask);
    }
  }
  for (const query of [
    'audience=',
    'audience=wiki',
    `audience=${DOCS}&audience=${DOCS}`,
    `audience=${DOCS}&sessions=yes`,
    `audience=${DOCS}&scope=TYPO`,
  ]) {
    for (const token of [forDocs, ada.token])
      t.equal(await verify(token, `?${query}`), '400 MISSING_FIELDS', query);
  }
  t.equal(await verify(ada.token, '?sessions=false'), '400 MISSING_FIELDS');
});

t.test('a cookie passes only with sessions=true, and is never sent round a loop', async (t) => {
  const headers = { ...NAVIGATION, ...ada.browser.app, ...forwarded('GET', `${DOCS}/`) };
  const statusOf = async (more) =>
    (await call(`GET /api/verify?browser=true&audience=${DOCS}${more}`, { headers })).status;
  t.strictSame([await statusOf(''), await statusOf('&sessions=true')], [401, 200]);

  const backend = await addClient(service, OPERATOR, 'a guard');
  const questions = ['', '&sessions=true'].map((more) => ({
    pass: '',
    query: `audience=${DOCS}${more}`,
  }));
  const { answers } = must(
    await call('POST /api/guard', { headers: basicAuth(backend), body: { questions } }),
  );
  t.strictSame(
    answers.map((answer) => 'location' in answer.headers),
    [false, true],
  );
});

t.test('the answer names the client, and has only what the scopes allow', async (t) => {
  const check = (token, query = `?audience=${app.client_id}&sessions=true`) =>
    call(`GET /api/verify${query}`, { token });
  const token = await tokenFor({ scope: 'openid email groups DOCS_WRITE' });
  const { body, headers } = await check(token);
  const { grant_id, exp } = claimsOf(token);
  const scopes = ['openid', 'email', 'groups', 'DOCS_WRITE'];
  const { id, username, email } = ada;
  t.strictSame(body, {
    user: { id, username, staff: false, roles: ['editor', 'everyone'], email },
    session: { id: grant_id, exp, permissionFlags: 2 ** 22, scopes },
    client: { id: app.client_id, name: 'The "wiki"' },
  });
  t.equal(headers['x-auth-client-id'], app.client_id);
  t.equal((await check(ada.token)).headers['x-auth-client-id'], 'NONE');
  t.notOk('client' in (await check(ada.token)).body);
  t.notOk('x-auth-client-id' in (await check(ada.token, '')).headers);

  const bare = await tokenFor();
  t.strictSame((await check(bare)).body.user, {
    id,
    username,
    staff: false,
    roles: [],
    email: null,
  });
  for (const [query, withScopes] of [
    ['scope=DOCS_WRITE', '200'],
    ['role=editor', '200'],
    ['scope=DOCS_READ', FORBIDDEN],
    ['scope=ALL', FORBIDDEN],
    ['scope=ACCOUNT_READ', FORBIDDEN],
    ['staff=true', FORBIDDEN],
  ]) {
    const ask = `?audience=${app.client_id}&${query}`;
    t.strictSame(
      [await verify(token, ask), await verify(bare, ask)],
      [withScopes, FORBIDDEN],
      query,
    );
  }
});

t.test('an access token does not reveal that its user is staff', async (t) => {
  const errorFor = async (user) =>
    (
      await call(`GET /api/verify?audience=${app.client_id}&staff=true`, {
        token: await tokenFor({}, user),
      })
    ).body;
  t.strictSame(await errorFor(ada), await errorFor(await addEditor()));
});

t.test('a cached token loses what the roles or the app no longer allow', async (t) => {
  const [user, client] = [await addEditor(), await addApp(api, SETTINGS)];
  const more = { scope: 'DOCS_READ DOCS_WRITE', resource: [DOCS, MAIL] };
  const tokens = await logInToApp(api, user.browser, client, more);
  const scopesAt = async (audience) => {
    const response = await call(`GET /api/verify?audience=${audience}`, {
      token: tokens.access_token,
    });
    return response.body.session?.scopes.join(' ') ?? outcome(response);
  };
  const update = (changes) => updateClient(service, OPERATOR, client.client_id, changes);
  t.equal(await scopesAt(DOCS), 'DOCS_READ DOCS_WRITE');
  await sql('DELETE FROM role_grants WHERE user_id = $1', [user.id]);
  t.equal(await scopesAt(DOCS), 'DOCS_READ');
  t.equal(must(await refresh(api, client, tokens.refresh_token)).scope, 'DOCS_READ');
  await update({ scopes: [] });
  t.equal(await scopesAt(DOCS), '');
  await update({ resources: [MAIL] });
  t.strictSame([await scopesAt(DOCS), await scopesAt(MAIL)], [INVALID, '']);
  await update({ roles: ['editor'] });
  t.equal(await scopesAt(MAIL), INVALID);
});

t.test("a grant's tokens are cached together, up to a bound, and each expires", async (t) => {
  const { cache, counts } = api.app.checker;
  const ask = `?audience=${app.client_id}`;
  let tokens = await logInToApp(api, ada.browser, app);
  const issue = async () =>
    (tokens = must(await refresh(api, app, tokens.refresh_token))).access_token;
  const [issued, sizeBefore] = [await inTurn(40, issue), cache.size];
  for (const token of issued) must(await call(`GET /api/verify${ask}`, { token }));
  t.equal(cache.size - sizeBefore, 32);
  const { misses } = counts;
  for (const token of issued.slice(-20)) must(await call(`GET /api/verify${ask}`, { token }));
  t.equal(counts.misses, misses);

  travel(t, 1800);
  const newer = await issue();
  t.equal(await verify(newer, ask), '200');
  travel(t, 1801);
  t.strictSame([await verify(issued.at(-1), ask), await verify(newer, ask)], [INVALID, '200']);
});

t.test('a token is active only for its own client, or a backend with its audience', async (t) => {
  const addBackend = (name, audiences) => addClient(service, OPERATOR, name, { audiences });
  const [forApp, forDocs] = [await tokenFor(), await tokenFor({ resource: DOCS })];
  for (const [client, ...expected] of [
    [app, true, true, false],
    [await addApp(api, { name: 'another app', ...SETTINGS }), false, false, false],
    [await addBackend('no audience'), false, false, true],
    [await addBackend('docs', [DOCS]), false, true, true],
    [await addBackend("the app's API", [app.client_id, MAIL]), true, false, true],
  ]) {
    const isActive = async (token) => must(await introspect(api, client, token)).active;
    t.strictSame(
      await Promise.all([forApp, forDocs, ada.token].map(isActive)),
      expected,
      client.name,
    );
  }
  const { iss, iat, exp, grant_id } = claimsOf(forDocs);
  t.strictSame(must(await introspect(api, app, forDocs)), {
    ...{ active: true, sub: ada.id, username: ada.username, sid: grant_id, iss, iat, exp },
    ...{ scope: 'openid', roles: [], email: null },
    ...{ client_id: app.client_id, aud: DOCS, token_type: 'Bearer' },
  });
});

t.test('an app needs its secret to introspect, and cannot run a guard', async (t) => {
  const spa = await addApp(api, { public: true });
  const [own, ofSpa] = [await tokenFor(), await tokenFor({}, ada, spa)];
  for (const client of [{ ...app, client_secret: 'wrong' }, { client_id: app.client_id }, spa]) {
    for (const token of [own, ofSpa, 'nonsense'])
      t.equal(oauthOutcome(await introspect(api, client, token)), '401 invalid_client');
  }
  const asGuard = await call('POST /api/guard', {
    headers: basicAuth(app),
    body: { questions: [] },
  });
  t.equal(asGuard.status, 401);
});
