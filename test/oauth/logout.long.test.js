// OpenID Connect RP-Initiated Logout 1.0, and RFC 7009 (token revocation).

import { generateKeyPairSync, sign } from 'node:crypto';
import t from 'tap';
import { skipLeaseWait, startApp, travel } from '../support/app.js';
import { claimsOf, must } from '../support/client.js';
import { addBrowser, setCookiesIn } from '../support/cookies.js';
import {
  addApp,
  addVisitor,
  authorize,
  encode,
  logInToApp,
  navigate,
  oauthOutcome,
  postAs,
  refresh,
  resultOf,
  revoke,
} from '../support/oauth.js';

const BYE = 'https://app.example.com/bye';
const PAGE = 'http://localhost:8000/logout';

const api = await startApp(t);
await skipLeaseWait(api);
const { call, sql } = api;
const app = await addApp(api, { postLogoutUris: [BYE] });
const otherApp = await addApp(api, { postLogoutUris: ['https://other.example.com/bye'] });

async function addAppUser() {
  const user = await addVisitor(api);
  const tokens = await logInToApp(api, user.browser, app);
  const valid = { id_token_hint: tokens.id_token, post_logout_redirect_uri: BYE };
  return { ...user, tokens, valid };
}

const logOut = (browser, fields) => navigate(api, browser, `/oauth/logout?${encode(fields)}`);
const silentLogin = async (browser) =>
  resultOf(await authorize(api, browser, app, { prompt: 'none' }));
const verify = ({ access_token }) => api.verify(access_token, `?audience=${app.client_id}`);

t.test('a valid hint, expired or not, logs out and redirects with any state', async (t) => {
  for (const [seconds, state, location] of [
    [0, undefined, BYE],
    [7200, 'a b&c', `${BYE}?state=a%20b%26c`],
  ]) {
    const user = await addAppUser();
    const elsewhere = await addBrowser(api, user);
    const inOtherApp = await logInToApp(api, user.browser, otherApp);
    travel(t, seconds);
    const response = await logOut(user.browser, { ...user.valid, state, client_id: app.client_id });
    t.equal(response.headers.location, location);
    t.match(setCookiesIn(response), [/^sessiond_account=; Max-Age=0/, /^sessiond_pass=; Max/]);
    t.equal(await silentLogin(user.browser), 'login_required');
    t.equal(await silentLogin(elsewhere), 'code');
    const refreshed = await refresh(api, otherApp, inOtherApp.refresh_token);
    t.equal(oauthOutcome(refreshed), '400 invalid_grant');
    t.equal((await logOut(null, { ...user.valid, state })).headers.location, location, 'again');
  }
});

t.test('a browser that has only its SSO cookie left loses that too', async (t) => {
  const { browser, valid } = await addAppUser();
  const response = await logOut({ page: browser.app }, valid);
  t.equal(response.headers.location, BYE);
  t.match(setCookiesIn(response).at(-1), /^sessiond_pass=; Max-Age=0/);
});

t.test('a valid hint with no URI logs out, and shows our page', async (t) => {
  const { browser, tokens } = await addAppUser();
  t.equal((await logOut(browser, { id_token_hint: tokens.id_token })).headers.location, PAGE);
  t.equal(await silentLogin(browser), 'login_required');
});

t.test('a POST gets a 303 to the same request as a GET', async (t) => {
  const { browser, valid } = await addAppUser();
  const { status, headers } = await postAs(api, {}, '/oauth/logout', valid);
  t.equal(status, 303);
  t.equal((await navigate(api, browser, headers.location)).headers.location, BYE);
});

t.test("a hint for another login asks first, even if it is the same user's", async (t) => {
  const user = await addAppUser();
  for (const browser of [await addBrowser(api, user), (await addVisitor(api)).browser]) {
    const response = await logOut(browser, { ...user.valid, state: 's' });
    t.equal(resultOf(response), '/logout');
    t.strictSame(setCookiesIn(response), []);
    t.strictSame([await silentLogin(browser), await silentLogin(user.browser)], ['code', 'code']);

    must(await call('DELETE /api/users/me/sessions/me', { headers: browser.page }));
    t.equal(
      (await navigate(api, browser, response.query.return)).headers.location,
      `${BYE}?state=s`,
    );
  }
});

t.test('a bad URI or hint never redirects to the app, or logs out by itself', async (t) => {
  const { browser, tokens, valid } = await addAppUser();
  const [header, payload] = tokens.id_token.split('.');
  const { privateKey } = generateKeyPairSync('rsa', { modulusLength: 2048 });
  const otherSignature = sign('sha256', Buffer.from(`${header}.${payload}`), privateKey);
  const { kid } = JSON.parse(Buffer.from(header, 'base64url'));
  const noAlgorithm = Buffer.from(JSON.stringify({ alg: 'none', typ: 'JWT', kid }));
  for (const [changes, problem] of [
    [{ post_logout_redirect_uri: 'https://elsewhere.example.org' }, 'unregistered_uri'],
    [{ post_logout_redirect_uri: `${BYE}?a=b` }, 'unregistered_uri'],
    [{ post_logout_redirect_uri: otherApp.postLogoutUris[0] }, 'unregistered_uri'],
    [{ post_logout_redirect_uri: app.redirectUris[0] }, 'unregistered_uri'],
    [{ id_token_hint: undefined, client_id: app.client_id }, 'missing_hint'],
    [{ id_token_hint: `${noAlgorithm.toString('base64url')}.${payload}.` }, 'invalid_hint'],
    [
      { id_token_hint: `${header}.${payload}.${otherSignature.toString('base64url')}` },
      'invalid_hint',
    ],
    [{ id_token_hint: tokens.access_token }, 'invalid_hint'],
    [{ client_id: otherApp.client_id }, 'invalid_hint'],
    [{ state: ['a', 'b'] }, 'invalid_request'],
  ]) {
    for (const each of [browser, null]) {
      const response = await logOut(each, { ...valid, ...changes });
      const uri = changes.post_logout_redirect_uri;
      t.equal(resultOf(response), '/logout');
      t.strictSame(response.query, { problem, ...(uri && { uri }) });
    }
  }
  t.equal((await logOut(browser, {})).headers.location, PAGE);
  t.equal(await silentLogin(browser), 'code');
});

t.test('under a kill switch or a ban, a valid hint leads to the page', async (t) => {
  const { id, browser, valid } = await addAppUser();
  await sql('INSERT INTO kill_switches VALUES (1)');
  t.equal(resultOf(await logOut(browser, valid)), '/logout');
  await sql('DELETE FROM kill_switches');
  t.equal(await silentLogin(browser), 'code');
  await sql('UPDATE users SET banned_at = now() WHERE id = $1', [id]);
  t.equal(resultOf(await logOut(browser, valid)), '/logout');
});

t.test('revoking either kind of token ends its grant, and nothing else', async (t) => {
  for (const kind of ['access_token', 'refresh_token']) {
    const { browser, tokens } = await addAppUser();
    const kept = await logInToApp(api, browser, app);
    t.equal(oauthOutcome(await revoke(api, otherApp, tokens[kind])), '400 invalid_grant');
    const noSecret = { client_id: app.client_id };
    t.equal(oauthOutcome(await revoke(api, noSecret, tokens[kind])), '401 invalid_client');
    t.equal(await verify(tokens), '200');

    const fields = { token: tokens[kind], token_type_hint: 'refresh_token' };
    must(await postAs(api, app, '/oauth/revoke', fields));
    t.equal(await verify(tokens), '401 INVALID_SESSION');
    t.equal(oauthOutcome(await refresh(api, app, tokens.refresh_token)), '400 invalid_grant');
    t.strictSame([await verify(kept), await silentLogin(browser)], ['200', 'code']);
    t.equal(oauthOutcome(await revoke(api, app, tokens[kind])), '200', 'again');
  }
});

t.test('an expired access token can be revoked, and an unknown token does nothing', async (t) => {
  const { tokens } = await addAppUser();
  const { grant_id } = claimsOf(tokens.access_token);
  const madeUp = `refresh.${grant_id}.${'A'.repeat(43)}.${'A'.repeat(22)}`;
  for (const token of ['nonsense', madeUp, `${tokens.access_token}A`])
    t.equal(oauthOutcome(await revoke(api, app, token)), '200');
  t.equal(oauthOutcome(await revoke(api, app)), '400 invalid_request');
  t.equal(await verify(tokens), '200');

  travel(t, 7200);
  must(await revoke(api, app, tokens.access_token));
  t.equal(oauthOutcome(await refresh(api, app, tokens.refresh_token)), '400 invalid_grant');
});
