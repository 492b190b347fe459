import assert from 'node:assert/strict';
import fc from 'fast-check';
import t from 'tap';
import { waitOutLeases } from '#domain/checks/lease.js';
import { BROWSER_SETTINGS, runBrowserCases } from '../../guards/conformance/real/browser-cases.js';
import { startApp } from '../support/app.js';
import { must, outcome } from '../support/client.js';
import { addBrowser, forwarded, NAVIGATION } from '../support/cookies.js';
import { addCredentials, startBalancer, startGuard, takeQuestions } from '../support/guards.js';

const [GONE, FORBIDDEN] = ['401 INVALID_SESSION', '403 INSUFFICIENT_PERMISSIONS'];
const [APP, SIBLING] = ['https://app.example.com', 'https://blog.example.com'];
const LINK = `${APP}/reports/a%20b?year=2026&next=%2F%3Fx`;
const LOGIN = 'https://auth.example.com/id/login';
const leadingTo = (url) => `${LOGIN}?return=${encodeURIComponent(url)}`;

const api = await startApp(t, { ...BROWSER_SETTINGS, APP_NAME: 'A <b> & co' });
const user = await api.addUser();
const jar = await addBrowser(api, user);
const banned = await api.addUser();
const bannedJar = await addBrowser(api, banned);
await api.sql('UPDATE users SET banned_at = now() WHERE id = $1', [banned.id]);
await api.sql('INSERT INTO kill_switches VALUES (100)').then(waitOutLeases);

const balancer = await startBalancer(t, [await api.listen()]);
const guard = startGuard(t, { url: balancer.url, ...(await addCredentials(api)) });

const check = (method, headers, query = '', url = LINK, instance = api) =>
  instance.call(`GET /api/verify?browser=true${query}`, {
    headers: { ...forwarded(method, url), ...headers },
  });

/** The requirements in the query of a case's path. A backend ignores the other keys. */
const requirementsIn = (path) =>
  new URLSearchParams(
    [...new URL(path, APP).searchParams].filter(([key]) => !['year', 'next'].includes(key)),
  );

t.test('/api/verify follows the cases that every guard must follow', async (t) => {
  const verify = ({ path, headers }) =>
    api.call(`GET /api/verify?browser=true&${requirementsIn(path)}`, { headers });
  t.strictSame(await runBrowserCases(api, { verify }), []);
});

t.test('a redirect can be turned off, needs browser=true, and is never cached', async (t) => {
  const brief = ({ status, headers }) => [status, headers.location, headers['cache-control']];
  const [redirected, denied] = [
    [302, leadingTo(LINK), 'no-store'],
    [401, undefined, 'no-store'],
  ];
  t.strictSame(brief(await check('GET', NAVIGATION)), redirected);
  t.strictSame(brief(await check('GET', NAVIGATION, '&redirect=false')), redirected.with(0, 401));
  t.strictSame(brief(await check('GET', {}, '&redirect=false')), denied);
  t.strictSame(brief(await api.call('GET /api/verify', { headers: NAVIGATION })), denied);
});

t.test(
  "the redirect goes to sessiond's login page, whatever the forwarded headers contain",
  async (t) => {
    for (const [headers, expected] of [
      [{ 'x-forwarded-uri': '@example.org' }, leadingTo(`${APP}/`)],
      [{ 'x-forwarded-uri': `/${'é'.repeat(2000)}` }, leadingTo(`${APP}/`)],
      [{ 'x-forwarded-host': '' }, LOGIN],
    ])
      t.equal((await check('GET', { ...NAVIGATION, ...headers })).headers.location, expected);
  },
);

t.test('a request counts as unsafe if the proxy may have hidden its method', async (t) => {
  t.equal(outcome(await check('', { ...jar.app, origin: SIBLING })), FORBIDDEN);
  t.equal(outcome(await check('', { origin: SIBLING })), FORBIDDEN);
  t.equal(outcome(await check('', jar.app)), '200');
  t.equal(outcome(await check('', {})), GONE);
  for (const claimed of [{}, forwarded('GET', LINK)]) {
    const headers = { ...jar.app, ...claimed };
    t.equal(outcome(await api.call('POST /api/verify?browser=true', { headers })), FORBIDDEN);
  }
});

t.test(
  'a denied user who has a session sees the reason, and is not redirected to log in',
  async (t) => {
    for (const [{ app }, query, status, words] of [
      [jar, '&role=editor', 403, `needs the role editor.*logged in as ${user.username}`],
      [jar, '&mfa=true', 401, 'needs a second factor'],
      [jar, '&switch=REPORTS', 503, 'switched off.*not been logged out'],
      [jar, '&role=edtor', 400, 'role takes known role names'],
      [bannedJar, '', 403, 'suspended'],
    ]) {
      const response = await check('GET', { ...NAVIGATION, ...app }, `${query}&redirect=false`);
      t.strictSame([response.status, response.headers.location], [status, undefined]);
      t.match(response.body, new RegExp(words));
      t.match(response.body, 'A &#60;b&#62; &#38; co');
      t.match(response.headers['content-security-policy'], /default-src 'none'.*ancestors 'none'/);
      t.equal(response.headers['cache-control'], 'no-store');
      t.equal('www-authenticate' in response.headers, /role=editor|mfa/.test(query));
      const [, switchUrl] = /href="([^"]+)">Use another account/.exec(response.body) ?? [];
      const canHelp = status === 401 || status === 403;
      t.equal(switchUrl, canHelp ? `${leadingTo(LINK)}&#38;switch=true` : undefined);
    }
    const crossSite = await check('POST', { ...NAVIGATION, ...jar.app, origin: SIBLING });
    t.match(crossSite.body, 'You do not have access');
    t.notMatch(crossSite.body, 'Use another account');
    await api.sql(`UPDATE users SET username = '<i>' WHERE id = $1`, [banned.id]);
    t.match((await check('GET', { ...NAVIGATION, ...bannedJar.app })).body, 'as &#60;i&#62;.');
    t.match(
      (await api.call('GET /oauth/authorize?client_id=<i>&redirect_uri=x')).body,
      'id &#60;i&#62;.',
    );
    const why = { detail: 'This needs the role editor.' };
    t.match((await check('GET', jar.app, '&role=editor')).body, why, 'a script gets JSON');
    const byWorker = { accept: 'text/html', 'sec-fetch-mode': 'same-origin', ...jar.app };
    t.match((await check('GET', byWorker, '&role=editor')).body, /<h1>You do not have access/);
    const bare = api.sibling(t, { PAGES: 'off' });
    const request = { ...NAVIGATION, ...jar.app };
    t.match((await check('GET', request, '&role=editor', LINK, bare)).body, why);
    t.equal(outcome(await check('GET', jar.app, '&redirect=no')), '400 MISSING_FIELDS');
  },
);

t.test('the guard and /api/verify agree on any browser request', async (t) => {
  const some = (...values) => fc.constantFrom(...values);
  const headers = fc.record(
    {
      cookie: some(
        ...[jar.app.cookie, `a=1; ${jar.app.cookie}; b=2`, `sessiond_pass=x; ${jar.app.cookie}`],
        ...[bannedJar.app.cookie, `${jar.app.cookie}; sessiond_pass=${'x'.repeat(9000)}`],
        ...[`${jar.app.cookie}; ${bannedJar.app.cookie}`, `sessiond_pass=x;sessiond_pass=`],
      ),
      origin: some(APP, APP, SIBLING, 'null', ''),
      accept: some('text/html', '*/*'),
      'sec-fetch-site': some('same-origin', 'same-origin', 'none', 'same-site', 'cross-site'),
      'sec-fetch-mode': some('navigate', 'navigate', 'same-origin', 'cors', 'websocket'),
    },
    { requiredKeys: [] },
  );
  const rare = some(
    ...Array(10).fill({}),
    ...[{ upgrade: 'websocket' }, { 'sec-websocket-version': '13' }, { 'sec-websocket-key': 'x' }],
    ...[{ authorization: user.token }, { authorization: 'junk' }],
  );
  const bare = api.sibling(t, { PAGES: 'off' });
  const seen = new Set();
  async function agree(method, url, usual, unusual, requirements) {
    const headers = { ...usual, ...unusual };
    const query = `&${new URLSearchParams(requirements)}`;
    const expected = await check(method, headers, query, url, bare);
    seen.add(expected.status);
    const { pathname, search } = new URL(url);
    const relayed = { ...headers, ...forwarded(method, url), host: 'inner' };
    for (const request of [
      { method, url, headers },
      { method, url: pathname + search, headers: relayed },
      new Request(url, { method, headers }),
    ]) {
      const response = await guard.verifyBrowser(request, requirements);
      assert.deepEqual(response, { status: expected.status, body: expected.body });
      for (const name of ['location', 'www-authenticate'])
        assert.equal(response.headers?.[name], expected.headers[name]);
    }
  }
  const property = fc.asyncProperty(
    some('GET', 'GET', 'POST', 'DELETE', 'OPTIONS'),
    some(
      LINK,
      `${APP}//example.org`,
      `${APP}:8443/`,
      'http://app.example.com/',
      `${APP}/?${'x'.repeat(4000)}`,
    ),
    headers,
    rare,
    some({}, {}, {}, { role: 'editor' }, { mfa: true }, { switch: 'REPORTS' }, { rol: '' }),
    agree,
  );
  await t.resolves(fc.assert(property, { seed: 20_261_225, numRuns: 200 }));
  t.strictSame([...seen].sort(), [200, 302, 400, 401, 403, 503]);
});

t.test(
  'the guard determines the origin of any kind of request, or rejects the request',
  async (t) => {
    const [host, socket] = ['app.example.com', { encrypted: true }];
    const post = { ...jar.app, origin: APP };
    for (const [request, expected] of [
      [{ url: '/', socket, headers: { ...post, host } }, 200],
      [{ url: '/', socket, authority: host, headers: post }, 200],
      [{ url: '/', socket, headers: { ...post, ':authority': host } }, 200],
      [{ url: '/', socket, headers: new Headers(post) }, 403],
      [{ url: APP, originalUrl: '/', headers: { ...post, host: 'inner' } }, 200],
      [{ url: `wss://${host}/`, headers: post }, 200],
      [{ url: '/', socket: {}, headers: { ...post, host } }, 403],
      [{ url: '/', socket: null, headers: post }, 403],
      [{ url: 'nowhere', headers: post }, 403],
      [{ url: APP, headers: { origin: 'null' } }, 403],
      [
        { url: APP, method: 'GET', headers: { ...jar.app, Upgrade: 'websocket', Origin: SIBLING } },
        403,
      ],
    ])
      t.equal(
        (await guard.verifyBrowser({ method: 'POST', ...request })).status,
        expected,
        JSON.stringify(request),
      );

    const sentTo = async (url) =>
      (await guard.verifyBrowser({ method: 'GET', url, socket, headers: { ...NAVIGATION, host } }))
        .headers.location;
    t.strictSame(
      [await sentTo('/\ud800'), await sentTo('file:///x')],
      [leadingTo(`${APP}/`), LOGIN],
    );
  },
);

t.test(
  "the guard caches the result for a session, but still checks each request's origin",
  async (t) => {
    const { app, page, pass } = await addBrowser(api, user);
    const cookie = `secret=1; ${app.cookie}`;
    const statusOf = async (method, more) =>
      (await guard.verifyBrowser({ method, url: LINK, headers: { cookie, ...more } })).status;
    takeQuestions(balancer);
    t.strictSame(
      [
        await statusOf('POST', { origin: APP }),
        await statusOf('POST', { origin: SIBLING }),
        await statusOf('GET', NAVIGATION),
      ],
      [200, 403, 200],
    );
    t.strictSame(takeQuestions(balancer), [{ authorization: '', pass, query: '' }]);

    t.equal(await statusOf('GET', { cookie: `sessiond_pass=${'x'.repeat(70_000)}` }), 401);

    must(await api.call('DELETE /api/users/me/sessions/me', { headers: page }));
    t.strictSame(await Promise.all([statusOf('GET', NAVIGATION), statusOf('GET')]), [302, 401]);

    const working = balancer.onReply;
    balancer.onReply = () => ({ status: 502, text: '' });
    t.equal(
      await statusOf('GET', NAVIGATION),
      503,
      'an outage does not redirect to the login page',
    );
    t.equal(await statusOf('POST', { origin: SIBLING }), 503);
    balancer.onReply = working;
  },
);
