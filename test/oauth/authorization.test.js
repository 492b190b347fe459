// The authorization endpoint: RFC 6749 section 4.1, OpenID Connect Core section 3.1.2, RFC 9207
// (`iss`), RFC 8252 (native apps) and the Form Post Response Mode.

import t from 'tap';
import { TABLES } from '#transfer/backup/format.js';
import { skipLeaseWait, startApp, travel } from '../support/app.js';
import { claimsOf, inTurn, must, outcome, PASSWORD } from '../support/client.js';
import { addBrowser, jarOf, OWN_PAGE } from '../support/cookies.js';
import {
  addApp,
  addVisitor,
  authorize,
  CALLBACK,
  decide,
  describeRequest,
  encode,
  logInToApp,
  navigate,
  newPkce,
  redeem,
  requestFor,
  resultOf,
} from '../support/oauth.js';

const ISSUER = 'http://localhost:8000';

const api = await startApp(t, { APP_ROLES: 'editor,viewer' });
await skipLeaseWait(api);
const { call, sql } = api;
const app = await addApp(api);
const ada = await addVisitor(api);

const tryAs = async (browser, more, client = app) =>
  resultOf(await authorize(api, browser, client, more));

const idClaimsOf = async ({ query }) => claimsOf(must(await redeem(api, app, query.code)).id_token);

const reauthenticate = ({ page }, password = PASSWORD) =>
  call('POST /api/reauthenticate', { headers: page, body: { password } });

t.test('a browser that is logged in goes straight back with a code', async (t) => {
  const { status, location, query, headers } = await authorize(api, ada.browser, app);
  t.equal(status, 302);
  t.equal(location.origin + location.pathname, CALLBACK);
  t.strictSame(query, { code: query.code, iss: ISSUER });
  t.ok(Buffer.from(query.code, 'base64url').length >= 16);
  t.equal(headers['cache-control'], 'no-store');
  t.notOk('nonce' in (await idClaimsOf({ query })));
});

t.test('state and nonce come back unchanged, and so does the query of the URI', async (t) => {
  const text = ' a+b&c=d%20é"<\r\n😀';
  const response = await authorize(api, ada.browser, app, { state: text, nonce: text });
  t.equal(response.query.state, text);
  t.equal((await idClaimsOf(response)).nonce, text);

  const withQuery = await addApp(api, { redirectUris: [`${CALLBACK}?a=%7e&b`] });
  const { headers } = await authorize(api, ada.browser, withQuery);
  t.match(headers.location, /^https:\/\/app\.example\.com\/callback\?a=%7e&b&code=/);
});

t.test('a POST gets a 303 to the same request as a GET', async (t) => {
  const post = (body, type = 'application/x-www-form-urlencoded') =>
    call('POST /oauth/authorize', { body, headers: { 'content-type': type } });
  const { status, headers } = await post(encode(requestFor(app, { state: 'a b&c' })));
  t.equal(status, 303);
  t.match((await navigate(api, ada.browser, headers.location)).query, {
    code: String,
    state: 'a b&c',
  });
  t.match(await post(encode({ state: 'x'.repeat(20_000) })), { status: 400, body: /too long/ });
  t.match(await post('{}', 'application/json'), { status: 400, body: /x-www-form-urlencoded/ });
});

t.test('optional and unknown parameters cause no error, in any order', async (t) => {
  const fields = requestFor(app, {
    display: 'popup',
    login_hint: 'x'.repeat(1000),
    ui_locales: 'se',
    claims_locales: 'se',
    acr_values: '1 2',
    claims: '{"userinfo":{"name":{"essential":true}}}',
    prompt: 'unheard_of',
    extra: ['a', 'b'],
    max_age: '',
    scope: 'email openid',
  });
  for (const entries of [Object.entries(fields), Object.entries(fields).reverse()]) {
    const url = `/oauth/authorize?${encode(Object.fromEntries(entries))}`;
    t.equal(resultOf(await navigate(api, ada.browser, url)), 'code');
  }
});

t.test('a bad request goes back to the app with its error, state and iss', async (t) => {
  const { code_challenge } = newPkce().fields;
  for (const [more, error] of [
    [{ response_type: undefined }, 'invalid_request'],
    [{ response_type: 'token' }, 'unsupported_response_type'],
    [{ response_type: 'code id_token' }, 'unsupported_response_type'],
    [{ request: 'a.b.' }, 'request_not_supported'],
    [{ request: 'a'.repeat(5000), response_type: undefined }, 'request_not_supported'],
    [{ request_uri: 'urn:example' }, 'request_uri_not_supported'],
    [{ response_mode: 'fragment' }, 'invalid_request'],
    [{ prompt: 'none login' }, 'invalid_request'],
    [{ max_age: '-1' }, 'invalid_request'],
    [{ scope: ['openid', 'email'] }, 'invalid_request'],
    [{ nonce: 'a\0b' }, 'invalid_request'],
    [{ nonce: 'n'.repeat(2049) }, 'invalid_request'],
    [{ id_token_hint: 'a.b.c' }, 'invalid_request'],
    [{ resource: 'https://api.example.com' }, 'invalid_target'],
    [{ code_challenge }, 'invalid_request'],
    [{ code_challenge, code_challenge_method: 'plain' }, 'invalid_request'],
    [{ code_challenge, code_challenge_method: 'S512' }, 'invalid_request'],
    [{ code_challenge: 'short', code_challenge_method: 'S256' }, 'invalid_request'],
    [{ code_challenge_method: 'S256' }, 'invalid_request'],
  ]) {
    for (const browser of [ada.browser, null]) {
      const { query } = await authorize(api, browser, app, { state: 's', ...more });
      const { error_description, ...rest } = query;
      t.strictSame(rest, { error, state: 's', iss: ISSUER }, Object.keys(more).join());
      t.match(error_description, /^[ !#-[\]-~]+$/);
    }
  }
  t.equal(await tryAs(ada.browser, { state: ['a', 'b'] }), 'invalid_request');
  const spa = await addApp(api, { public: true });
  t.equal(await tryAs(ada.browser, {}, spa), 'invalid_request', 'a public client needs PKCE');
  t.equal(await tryAs(ada.browser, newPkce().fields, spa), 'code');
});

t.test('an unknown client or redirect URI gets a page, whatever else is sent', async (t) => {
  const backend = await addApp(api, { redirectUris: undefined });
  const wrongUris = [
    `${CALLBACK}/`,
    `${CALLBACK}/../other`,
    `${CALLBACK}?next=x`,
    `${CALLBACK}#x`,
    `${CALLBACK}x`,
    'https://app.example.com/',
    'https://APP.example.com/callback',
    'https://app.example.com:8443/callback',
    'https://app.example.com.example.org/callback',
    'http://app.example.com/callback',
    undefined,
    [CALLBACK, CALLBACK],
  ];
  const wrongIds = [`app_${'0'.repeat(24)}`, backend.client_id, '\0', undefined];
  for (const wrong of [
    ...wrongUris.map((uri) => ({ redirect_uri: uri })),
    ...wrongIds.map((id) => ({ client_id: id })),
  ]) {
    for (const more of [{}, { prompt: 'none' }, { response_type: 'token', request: 'a.b.' }])
      t.equal(await tryAs(ada.browser, { ...wrong, ...more }), 'error page', encode(wrong));
  }
  const { body, headers } = await authorize(api, null, app, {
    redirect_uri: 'https://x/<b>. Call us',
  });
  t.match(body, 'https://x/&#60;b&#62;.%20Call%20us is not registered');
  t.match(headers['content-security-policy'], "default-src 'none'");
});

t.test('the port of a loopback URI is ignored, and nothing else is', async (t) => {
  const hosts = ['127.0.0.1', '[::1]', 'localhost'];
  const redirectUris = [...hosts.map((host) => `http://${host}/cb`), 'com.example.app:/callback'];
  const cli = await addApp(api, { public: true, redirectUris });
  for (const uri of [...hosts.map((host) => `http://${host}:49152/cb`), redirectUris[3]])
    t.ok((await logInToApp(api, ada.browser, cli, { redirect_uri: uri })).id_token, uri);
  for (const uri of [
    'http://127.0.0.1:49152/other',
    'http://127.0.0.2:49152/cb',
    'https://localhost:49152/cb',
    'http://localhost:80@example.org/cb',
    'http://localhost:99999/cb',
  ])
    t.equal(await tryAs(ada.browser, { redirect_uri: uri }, cli), 'error page', uri);
});

t.test('form_post sends a page that may submit itself to the app', async (t) => {
  const more = { response_mode: 'form_post', state: '"><script>' };
  const { status, body, headers } = await authorize(api, ada.browser, app, more);
  t.equal(status, 200);
  t.match(body, `<form method="post" action="${CALLBACK}">`);
  t.match(body, 'name="state" value="&#34;&#62;&#60;script&#62;"');
  t.match(body, `name="iss" value="${ISSUER}"`);
  t.notMatch(headers['content-security-policy'], 'form-action');
  t.match(headers['content-security-policy'], /frame-ancestors https:\/\/app\.example\.com$/);
  must(await redeem(api, app, /name="code" value="([^"]+)"/.exec(body)[1]));
  t.match(
    (await authorize(api, null, app, { ...more, prompt: 'none' })).body,
    'name="error" value="login_required"',
  );
});

t.test('a visitor logs in and resumes the request, and nothing is stored before', async (t) => {
  const countRows = () =>
    Promise.all(
      [...TABLES, 'authorization_codes', 'challenges', 'counters'].map((table) =>
        sql(`SELECT count(*) FROM ${table}`),
      ),
    );
  const before = await countRows();
  const toLogin = await authorize(api, null, app, { state: 's', login_hint: 'ada@example.com' });
  t.equal(resultOf(toLogin), '/login');
  const resumeUrl = toLogin.query.return;
  const query = Object.fromEntries(new URL(resumeUrl).searchParams);
  t.hasStrict(await describeRequest(api, null, { query }), {
    client: { id: app.client_id, name: app.name },
    step: 'login',
    loginHint: 'ada@example.com',
  });
  t.equal(resultOf(await navigate(api, null, resumeUrl)), '/login');
  t.strictSame(await countRows(), before);

  t.match((await navigate(api.sibling(t), ada.browser, resumeUrl)).query, {
    code: String,
    state: 's',
  });
  for (const broken of [resumeUrl.slice(0, -4), resumeUrl.split('?')[0]])
    t.equal(resultOf(await navigate(api, ada.browser, broken)), 'error page');

  const changing = await addApp(api);
  const pending = (await authorize(api, null, changing)).query.return;
  await sql(`UPDATE apps SET redirect_uris = '{https://new.example.com}' WHERE id = $1`, [
    changing.client_id,
  ]);
  t.equal(resultOf(await navigate(api, ada.browser, pending)), 'error page');
});

t.test('only the account cookie of a user who is not banned counts as a login', async (t) => {
  const url = `/oauth/authorize?${encode(requestFor(app))}`;
  for (const headers of [
    { authorization: ada.token },
    ada.browser.app,
    { cookie: `sessiond_account=${ada.browser.pass}` },
    { cookie: `sessiond_account=${ada.token}` },
  ])
    t.equal(resultOf(await navigate(api, null, url, { headers })), '/login');
  const behindBasicAuth = { headers: { authorization: 'Basic YTpi' } };
  t.equal(resultOf(await navigate(api, ada.browser, url, behindBasicAuth)), 'code');
  t.equal((await call(`HEAD ${url}`, { headers: ada.browser.page })).status, 404);

  const banned = await addVisitor(api);
  await sql('UPDATE users SET banned_at = now() WHERE id = $1', [banned.id]);
  t.equal(await tryAs(banned.browser), '/login');
  t.equal(await tryAs(banned.browser, { prompt: 'none' }), 'login_required');
});

t.test('prompt=none never shows a page', async (t) => {
  const none = { prompt: 'none' };
  const [own, other] = [
    (await logInToApp(api, ada.browser, app)).id_token,
    (await logInToApp(api, (await addVisitor(api)).browser, app)).id_token,
  ];
  t.equal(await tryAs(ada.browser, none), 'code');
  t.equal(await tryAs(ada.browser, { ...none, id_token_hint: own }), 'code');
  t.equal(await tryAs(null, none), 'login_required');
  t.equal(await tryAs(ada.browser, { ...none, id_token_hint: other }), 'login_required');
  t.equal(await tryAs(ada.browser, { ...none, max_age: '0' }), 'login_required');
  t.equal(await tryAs(ada.browser, none, await addApp(api, { consent: true })), 'consent_required');

  const toPage = await authorize(api, ada.browser, app, { id_token_hint: other });
  t.equal((await describeRequest(api, ada.browser, toPage)).step, 'wrong_account');
  t.equal(resultOf(await decide(api, ada.browser, toPage)), '/authorize');
});

t.test("a user who lacks the app's role gets our page, or access_denied", async (t) => {
  const restricted = await addApp(api, { roles: ['editor', 'viewer'] });
  const { id, browser } = await addVisitor(api);
  t.equal(await tryAs(browser, { prompt: 'none' }, restricted), 'access_denied');
  const toPage = await authorize(api, browser, restricted);
  t.equal((await describeRequest(api, browser, toPage)).step, 'denied');
  t.equal(resultOf(await decide(api, browser, toPage)), '/authorize');
  t.equal(resultOf(await decide(api, browser, toPage, false)), 'access_denied');
  await sql(`INSERT INTO role_grants VALUES ($1, 'viewer')`, [id]);
  t.equal(await tryAs(browser, {}, restricted), 'code');
});

t.test('auth_time moves only for prompt=login, or a max_age that has passed', async (t) => {
  const { browser } = await addVisitor(api);
  const first = await logInToApp(api, browser, app);
  let { auth_time: authTime } = claimsOf(first.id_token);
  for (const more of [{ prompt: 'login' }, { max_age: '50' }, { max_age: '0' }]) {
    travel(t, 100);
    for (const same of [{}, { max_age: '150' }, { max_age: '9'.repeat(400) }])
      t.equal((await idClaimsOf(await authorize(api, browser, app, same))).auth_time, authTime);

    const toPage = await authorize(api, browser, app, more);
    const { step, resumeUrl } = await describeRequest(api, browser, toPage);
    t.equal(step, 'reauthenticate');
    t.equal(outcome(await reauthenticate(browser, 'wrong')), '401 INVALID_PASSWORD');
    t.equal(resultOf(await navigate(api, browser, resumeUrl)), '/authorize');
    t.equal(resultOf(await decide(api, browser, toPage)), '/authorize');
    t.equal(await tryAs(browser, more), '/authorize', 'starting again does not skip it');

    must(await reauthenticate(browser));
    const claims = await idClaimsOf(await navigate(api, browser, resumeUrl));
    t.ok(claims.auth_time >= authTime + 100);
    authTime = claims.auth_time;
  }
  t.equal(await tryAs(browser, { prompt: 'login' }), '/authorize', 'each request asks again');
  t.equal(await api.verify(first.access_token, `?audience=${app.client_id}`), '200');
});

t.test('prompt=login is met by a login during the request, and survives consent', async (t) => {
  const user = await addVisitor(api);
  const { query } = await authorize(api, null, app, { prompt: 'login select_account' });
  t.equal(resultOf(await navigate(api, user.browser, query.return)), '/authorize');
  t.equal(resultOf(await navigate(api, await addBrowser(api, user), query.return)), 'code');

  const toPage = await authorize(api, user.browser, app, { prompt: 'consent login' });
  const body = { request: toPage.query.request, userId: user.id, step: 'consent', allow: true };
  const early = must(await call('POST /api/authorization', { headers: user.browser.page, body }));
  const again = await navigate(api, user.browser, early.resumeUrl);
  t.equal((await describeRequest(api, user.browser, again)).step, 'reauthenticate');
  must(await reauthenticate(user.browser));
  t.equal((await describeRequest(api, user.browser, again)).step, 'consent');
  t.equal(resultOf(await decide(api, user.browser, again)), 'code');
});

t.test('amr names how the user last authenticated', async (t) => {
  const user = await addVisitor(api);
  const amrOf = async (browser) => (await idClaimsOf(await authorize(api, browser, app))).amr;
  t.strictSame(await amrOf(user.browser), ['pwd']);

  const { codes } = await api.addFactor(user);
  const answer = () => ({ type: 'backup', code: codes.pop() });
  const login = { headers: OWN_PAGE, body: { username: user.username, cookie: true } };
  const withFactor = jarOf(await api.withFactor('POST /api/login', login, answer()));
  t.strictSame(await amrOf(withFactor), ['pwd', 'otp', 'mfa']);

  t.equal(outcome(await reauthenticate(user.browser)), '401 SECOND_FACTOR_CHALLENGE_REQUIRED');
  t.strictSame(await amrOf(user.browser), ['pwd']);
  must(await api.withFactor('POST /api/reauthenticate', { headers: user.browser.page }, answer()));
  t.strictSame(await amrOf(user.browser), ['pwd', 'otp', 'mfa']);

  await sql('UPDATE sessions SET amr = NULL WHERE id = $1', [withFactor.sessionId]);
  t.strictSame(await amrOf(withFactor), ['mfa'], 'a login from an earlier release');
});

t.test('prompt=select_account asks a browser that was already logged in', async (t) => {
  const toPage = await authorize(api, ada.browser, app, { prompt: 'select_account' });
  t.equal((await describeRequest(api, ada.browser, toPage)).step, 'select_account');
  t.equal(resultOf(await decide(api, ada.browser, toPage)), 'code');
});

t.test('a user has at most 50 unused codes for one app', async (t) => {
  const { id, browser } = await addVisitor(api);
  const responses = await inTurn(52, () => authorize(api, browser, app));
  t.equal((await sql('SELECT FROM authorization_codes WHERE user_id = $1', [id])).length, 50);
  must(await redeem(api, app, responses.at(-1).query.code));
});
