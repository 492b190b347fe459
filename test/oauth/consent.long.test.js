// Consent (OpenID Connect Core sections 3.1.2.4 and 11, and RFC 8252 section 8.6), and the list of
// apps that have access to an account.

import t from 'tap';
import { skipLeaseWait, startApp, travel } from '../support/app.js';
import { must, outcome } from '../support/client.js';
import { addBrowser } from '../support/cookies.js';
import {
  addApp,
  addVisitor,
  authorize,
  decide,
  describeRequest,
  logInToApp,
  navigate,
  newPkce,
  oauthOutcome,
  redeem,
  refresh,
  resultOf,
} from '../support/oauth.js';

const API = 'https://api.example.com';

const api = await startApp(t, { STAFF_SECOND_FACTOR: 'optional' });
await skipLeaseWait(api);
const { call } = api;

const tryAs = async (browser, app, more) => resultOf(await authorize(api, browser, app, more));

/** Clicks Allow, and returns the URL that resumes the request without going there. */
async function allow({ id: userId, browser }, { query: { request } }, headers = browser.page) {
  const body = { request, userId, step: 'consent', allow: true };
  return call('POST /api/authorization', { headers, body });
}

t.test('consent is asked once, and again only for more access or on request', async (t) => {
  const app = await addApp(api, { consent: true, resources: [API] });
  const user = await addVisitor(api);
  const toPage = await authorize(api, user.browser, app, { scope: 'openid email unheard_of' });
  t.hasStrict(await describeRequest(api, user.browser, toPage), {
    client: { name: app.name },
    step: 'consent',
    userId: user.id,
  });
  t.strictSame((await describeRequest(api, user.browser, toPage)).scopes, ['openid', 'email']);
  t.equal(resultOf(await decide(api, user.browser, toPage)), 'code');

  const browser = await addBrowser(api, user);
  t.equal(await tryAs(browser, app, { scope: 'email', prompt: 'none' }), 'code');
  for (const more of [{ scope: 'openid profile' }, { resource: API }, { prompt: 'consent' }])
    t.equal(await tryAs(browser, app, more), '/authorize', Object.keys(more)[0]);
  t.equal(await tryAs((await addVisitor(api)).browser, app), '/authorize', 'another user');

  await logInToApp(api, browser, app, { scope: 'profile', resource: API });
  t.equal(await tryAs(browser, app, { scope: 'openid email profile', resource: API }), 'code');
});

t.test('a denial reaches the app, and is not remembered', async (t) => {
  const [app, { browser }] = [await addApp(api, { consent: true }), await addVisitor(api)];
  const toPage = await authorize(api, browser, app, { state: 's' });
  t.match((await decide(api, browser, toPage, false)).query, {
    error: 'access_denied',
    state: 's',
  });
  t.equal(await tryAs(browser, app), '/authorize');
});

t.test("a public client on the user's device always needs a click", async (t) => {
  const { browser } = await addVisitor(api);
  for (const uri of ['http://127.0.0.1/cb', 'http://localhost:3000/cb', 'com.example.app:/cb']) {
    const app = await addApp(api, { public: true, redirectUris: [uri] });
    await logInToApp(api, browser, app);
    const { fields } = newPkce();
    t.equal(await tryAs(browser, app, fields), '/authorize', uri);
    t.equal(await tryAs(browser, app, { ...fields, prompt: 'none' }), 'consent_required');
    t.equal(await tryAs(browser, await addApp(api, { redirectUris: [uri] })), 'code', 'a secret');
  }
});

t.test('a click counts only for the login that made it, and only for an hour', async (t) => {
  const [app, user, other] = [await addApp(api), await addVisitor(api), await addVisitor(api)];
  const ask = { prompt: 'consent' };
  await logInToApp(api, other.browser, app, ask);
  const toPage = await authorize(api, user.browser, app, ask);
  const { resumeUrl } = must(await allow(user, toPage));
  for (const browser of [other.browser, await addBrowser(api, user)])
    t.equal(resultOf(await navigate(api, browser, resumeUrl)), '/authorize');
  t.equal(resultOf(await navigate(api, user.browser, resumeUrl)), 'code');
  travel(t, 3601);
  const restarted = await navigate(api, user.browser, resumeUrl);
  t.equal(resultOf(restarted), '/authorize');
  t.equal(resultOf(await decide(api, user.browser, restarted)), 'code');
});

t.test("consent cannot be framed, or sent from another site or another user's page", async (t) => {
  const app = await addApp(api, { consent: true });
  const [user, other] = [await addVisitor(api), await addVisitor(api)];
  const toPage = await authorize(api, user.browser, app);
  const { headers } = await navigate(api, user.browser, toPage.location.href);
  t.match(headers['content-security-policy'], "frame-ancestors 'none'");
  t.equal(headers['x-frame-options'], 'DENY');

  const crossSite = { cookie: user.browser.page.cookie };
  t.equal(outcome(await allow(user, toPage, crossSite)), '401 INVALID_SESSION');
  const byToken = { authorization: user.token };
  t.equal(outcome(await allow(user, toPage, byToken)), '403 INSUFFICIENT_PERMISSIONS');
  must(await allow(user, toPage, other.browser.page));
  for (const { browser } of [user, other]) t.equal(await tryAs(browser, app), '/authorize');
});

t.test('offline_access needs the setting or consent, and is otherwise dropped', async (t) => {
  const { browser } = await addVisitor(api);
  const scope = 'openid offline_access';
  const scopeFor = async (settings, more) =>
    (await logInToApp(api, browser, await addApp(api, settings), { scope, ...more })).scope;
  t.equal(await scopeFor({}), 'openid');
  t.equal(await scopeFor({ offline: true }), scope);
  t.equal(await scopeFor({ consent: true }), scope);
  t.equal(await scopeFor({}, { prompt: 'consent' }), scope);
});

t.test('a user lists the apps that have access, and removes one', async (t) => {
  const wiki = await addApp(api, { name: 'wiki', consent: true });
  const chat = await addApp(api, { name: 'chat' });
  const [user, other] = [await addVisitor(api), await addVisitor(api)];
  const inWiki = await logInToApp(api, user.browser, wiki, { scope: 'openid offline_access' });
  const inChat = await logInToApp(api, user.browser, chat, { scope: 'openid email' });
  const others = await logInToApp(api, other.browser, wiki);
  const unusedCode = (await authorize(api, user.browser, wiki)).query.code;
  const clicked = must(
    await allow(user, await authorize(api, user.browser, wiki, { prompt: 'consent' })),
  );
  const listed = async () =>
    must(await call('GET /api/users/me/apps', user)).items.map(
      ({ name, scopes }) => `${name}: ${scopes}`,
    );
  t.strictSame(await listed(), ['chat: email,openid', 'wiki: offline_access,openid']);
  const { items } = must(await call('GET /api/users/me/sessions', user));
  t.strictSame(
    items.filter(({ clientId }) => clientId).map(({ name, clientId }) => [name, clientId]),
    [chat, wiki].map(({ name, client_id }) => [name, client_id]),
  );

  must(await call(`DELETE /api/users/me/apps/${wiki.client_id}`, user));
  t.strictSame(await listed(), ['chat: email,openid']);
  t.equal(oauthOutcome(await refresh(api, wiki, inWiki.refresh_token)), '400 invalid_grant');
  t.equal(oauthOutcome(await redeem(api, wiki, unusedCode)), '400 invalid_grant');
  t.equal(await tryAs(user.browser, wiki), '/authorize');
  t.equal(resultOf(await navigate(api, user.browser, clicked.resumeUrl)), '/authorize');
  must(await refresh(api, chat, inChat.refresh_token));
  must(await refresh(api, wiki, others.refresh_token));

  const audit = must(await call('GET /api/users/me/audit', user)).items;
  t.strictSame(
    audit.filter(({ details }) => details.clientId === wiki.client_id).map(({ action }) => action),
    ['consent.revoked', 'session.ended', 'consent.granted', 'session.created', 'consent.granted'],
  );

  const created = audit.find(
    ({ action, details }) => action === 'session.created' && details.clientId,
  );
  t.equal(created.actorSessionId, user.browser.sessionId);

  const staff = await api.addUser({ staff: true });
  t.equal(must(await call(`GET /api/users/${user.id}/apps`, staff)).count, 1);
  must(await call(`DELETE /api/users/${user.id}/apps/${chat.client_id}`, staff));
  t.strictSame(await listed(), []);
  t.equal(outcome(await call('DELETE /api/users/me/apps/%00', user)), '404 INVALID_CLIENT');
});
