import { once } from 'node:events';
import fastify from 'fastify';
import t from 'tap';
import { waitOutLeases } from '#domain/checks/lease.js';
import { startApp, travel } from '../support/app.js';
import { inTurn, must, outcome, tally, times } from '../support/client.js';
import { NAVIGATION } from '../support/cookies.js';
import { addCredentials, startBalancer, startGuard, takeQuestions } from '../support/guards.js';
import { addApp, addVisitor, logInToApp, refresh, revoke } from '../support/oauth.js';

const [GONE, BAD] = ['401 INVALID_SESSION', '400 MISSING_FIELDS'];
const FORBIDDEN = '403 INSUFFICIENT_PERMISSIONS';
const [audience, OTHER] = ['https://api.example.com/', 'https://other.example.com/'];

const api = await startApp(t, { APP_SCOPES: 'DOCS:21' });
const [origin, credentials] = [await api.listen(), await addCredentials(api)];
const app = await addApp(api, { name: 'wiki', resources: [audience, OTHER], scopes: ['DOCS'] });

async function setUp(t, options) {
  const balancer = await startBalancer(t, [origin]);
  const guard = startGuard(t, { url: balancer.url, ...credentials, ...options });
  const verifyAll = async (tokens, requirements = { audience }) =>
    tally(await Promise.all(tokens.map((token) => guard.verify(token, requirements))));
  return { balancer, guard, verifyAll };
}

/** Logs a new user in to the app. `next` refreshes the grant, and returns another header. */
async function addGrant(resource = audience) {
  const user = await addVisitor(api);
  let tokens = await logInToApp(api, user.browser, app, { resource, scope: 'openid DOCS' });
  async function next(more) {
    tokens = must(await refresh(api, app, tokens.refresh_token, more));
    return `Bearer ${tokens.access_token}`;
  }
  const end = async () => must(await revoke(api, app, tokens.refresh_token));
  return { user, header: `Bearer ${tokens.access_token}`, next, end };
}

const { user, header } = await addGrant();

t.test('the guard and /api/verify agree on audiences, whatever is cached', async (t) => {
  const { guard } = await setUp(t);
  const forClient = (await logInToApp(api, user.browser, app)).access_token;
  const cases = [
    [{ audience }, '200', GONE, GONE],
    [{ audience, sessions: true }, '200', GONE, '200'],
    [{ audience, sessions: false }, '200', GONE, GONE],
    [{ audience, scope: ['FILE_READ'] }, FORBIDDEN, GONE, GONE],
    [{ audience: app.client_id }, GONE, '200', GONE],
    [{ audience: OTHER }, GONE, GONE, GONE],
    [{ sessions: true }, GONE, GONE, '200'],
    [{}, GONE, GONE, '200'],
  ];
  for (const [requirements, ...expected] of [...cases, ...cases]) {
    for (const [at, token] of [header, forClient, user.token].entries()) {
      const query = new URLSearchParams(requirements);
      const { status, body } = await api.call(`GET /api/verify?${query}`, { token });
      const result = await guard.verify(token, requirements);
      t.strictSame([outcome(result), result], [expected[at], { status, body }], String(query));
    }
  }
  const { client } = must(await guard.verify(header, { audience }));
  t.strictSame(client, { id: app.client_id, name: 'wiki' });
});

t.test('a cached token serves no other header that ends in the same way', async (t) => {
  const { guard } = await setUp(t);
  const grant = await addGrant();
  const padded = [user, grant.user].map(({ token }) => token + ' '.repeat(20));
  const idOf = async (token) => must(await guard.verify(token)).user.id;
  for (let round = 0; round < 2; round++)
    t.strictSame([await idOf(padded[0]), await idOf(padded[1])], [user.id, grant.user.id]);

  must(await guard.verify(header, { audience }));
  const forged = grant.header.slice(0, -40) + header.slice(-40);
  t.equal(outcome(await guard.verify(forged, { audience })), GONE);
});

t.test('a mistake in audience or sessions lets nobody in', async (t) => {
  const { guard, verifyAll } = await setUp(t);
  const missing = [undefined, null, '', [], [audience], true, new URL(audience)];
  for (const requirements of [
    ...missing.map((audience) => ({ audience })),
    { audience: undefined, sessions: true },
    Object.create({ audience: undefined }),
    { audience: `x&audience=${audience}` },
    ...[null, 'true', 1, [], [true]].map((sessions) => ({ audience, sessions })),
  ])
    t.strictSame(await verifyAll([header, user.token], requirements), { [BAD]: 2 });
  for (const method of ['fastify', 'middleware'])
    for (const audience of missing) t.throws(() => guard[method]({ audience }), /audience must be/);
});

t.test('the plugin and the middleware take an audience', async (t) => {
  const { guard } = await setUp(t);
  const backend = fastify().register(guard.fastify({ audience }));
  backend.get('/', async ({ auth }) => auth.client.name);
  const get = (authorization) => backend.inject({ url: '/', headers: { authorization } });
  t.strictSame([(await get(header)).body, (await get(user.token)).statusCode], ['wiki', 401]);

  const request = { headers: { authorization: header } };
  await new Promise((next) => guard.middleware({ audience, sessions: true })(request, {}, next));
  t.equal(request.auth.client.name, 'wiki');
});

t.test('a browser is sent to log in only if a cookie could then pass', async (t) => {
  const { guard } = await setUp(t);
  const visit = async (headers, requirements) => {
    const request = { method: 'GET', url: audience, headers: { ...NAVIGATION, ...headers } };
    const result = await guard.verifyBrowser(request, requirements);
    return [result.status, 'location' in (result.headers ?? {})];
  };
  for (const requirements of [{ audience }, { audience, sessions: false }, { audience: undefined }])
    for (const headers of [{}, user.browser.app])
      t.strictSame(await visit(headers, requirements), [401, false]);
  t.strictSame(await visit({}, { audience, sessions: true }), [302, true]);
  t.strictSame(await visit(user.browser.app, { audience, sessions: true }), [200, false]);
  t.strictSame(await visit({ authorization: header }, { audience }), [200, false]);
});

t.test('20 tokens of one grant are all cached, and all dropped together', async (t) => {
  const { balancer, verifyAll } = await setUp(t);
  const ban = ({ user }) =>
    api.sql('UPDATE users SET banned_at = now() WHERE id = $1', [user.id]).then(waitOutLeases);
  const logOut = async ({ user }) =>
    must(await api.call('DELETE /api/users/me/sessions/me', { headers: user.browser.page }));
  for (const [lose, expected] of [
    [(grant) => grant.end(), GONE],
    [logOut, GONE],
    [ban, '403 BANNED'],
  ]) {
    const grant = await addGrant();
    const tokens = await inTurn(20, grant.next);
    t.strictSame(await verifyAll(tokens), { 200: 20 });
    takeQuestions(balancer);
    t.strictSame([await verifyAll(tokens), takeQuestions(balancer)], [{ 200: 20 }, []]);
    await lose(grant);
    t.strictSame(await verifyAll(tokens), { [expected]: 20 });
  }
});

t.test('the cache holds 32 tokens of a grant, and one form of any other token', async (t) => {
  const { balancer, verifyAll } = await setUp(t);
  const tokens = await inTurn(80, (await addGrant()).next);
  const own = [user.token, `Bearer ${user.token}`];
  const requirements = { audience, sessions: true };
  t.strictSame(await verifyAll([...tokens, ...own], requirements), { 200: 82 }, 'over 64 KiB');
  const missesOf = async (headers) => {
    takeQuestions(balancer);
    await verifyAll(headers, requirements);
    return takeQuestions(balancer).length;
  };
  t.strictSame([await missesOf(tokens.slice(-32)), await missesOf(tokens)], [0, 48]);
  t.equal(await missesOf(own), 1);
});

t.test('each token of a grant has its own scopes, audiences and expiry', async (t) => {
  const { guard, verifyAll } = await setUp(t);
  const { header: wide, next } = await addGrant([audience, OTHER]);
  const narrow = await next({ scope: 'openid', resource: audience });
  const both = [wide, narrow, wide, narrow];
  t.strictSame(await verifyAll(both, { audience, scope: ['DOCS'] }), { 200: 2, [FORBIDDEN]: 2 });
  t.strictSame(await verifyAll(both, { audience: OTHER }), { 200: 2, [GONE]: 2 });

  const { exp } = must(await guard.verify(wide, { audience })).session;
  travel(t, 600);
  const later = await next();
  travel(t, exp - 2 - Date.now() / 1000);
  const [expiring, live] = [wide, later].map((token) => guard.watch(token, { audience }));
  await once(expiring, 'abort');
  t.strictSame([expiring.reason.code, live.aborted], ['expired', false]);
  t.strictSame(await verifyAll([wide, later]), { [GONE]: 1, 200: 1 });
});

t.test('a watch ends when its grant is revoked, or if it has no audience', async (t) => {
  const { guard } = await setUp(t);
  const grant = await addGrant();
  const [watch, unasked] = [guard.watch(grant.header, { audience }), guard.watch(grant.header)];
  await once(unasked, 'abort');
  t.notOk(watch.aborted);
  await Promise.all([once(watch, 'abort'), grant.end()]);
  t.strictSame([watch.reason.code, outcome(watch.reason.answer)], ['revoked', GONE]);
});

t.test('a flood does not delay access tokens, and forged ones delay no other token', async (t) => {
  const { balancer, guard, verifyAll } = await setUp(t, { lease: false });
  const forged = (n) => header.replace(/.{8}$/, String(n).padStart(8, 'A'));
  async function callsFor(tokens, junk, requirements = { audience }) {
    takeQuestions(balancer);
    const flood = times(300, (n) => guard.verify(junk(n), requirements));
    t.strictSame(await verifyAll(tokens, requirements), { 200: tokens.length });
    const { length } = balancer.calls;
    return flood.then(() => length);
  }
  const tokens = await inTurn(20, (await addGrant()).next);
  t.equal(await callsFor(tokens, (n) => `a.${n}.c`), 1, 'new tokens, behind junk');
  await guard.verify(tokens[0]);
  t.equal(await callsFor(tokens.slice(1), forged), 1, 'known tokens, behind forgeries');
  t.equal(await callsFor([user.token], forged, {}), 1, 'a new session token, with no audience');
});
