// The JavaScript guard's support for cookies in frameworks and watches. The conformance suite tests
// the rules themselves.
import { once } from 'node:events';
import fastify from 'fastify';
import t from 'tap';
import { startApp } from '../support/app.js';
import { must, outcome, times } from '../support/client.js';
import { addBrowser, NAVIGATION } from '../support/cookies.js';
import { addCredentials, startBalancer, startGuard, takeQuestions } from '../support/guards.js';
import { eventually } from '../support/processes.js';

const APP = 'http://app.example.com';
const leadingTo = (url) => `http://localhost:8000/login?return=${encodeURIComponent(url)}`;

const api = await startApp(t, { APP_ROLES: 'editor' });
const [origin, credentials] = [await api.listen(), await addCredentials(api)];
const user = await api.addUser();
const jar = await addBrowser(api, user);

async function setUp(t) {
  const balancer = await startBalancer(t, [origin]);
  return { balancer, guard: startGuard(t, { url: balancer.url, ...credentials }) };
}

const webSocket = (headers) => ({
  method: 'GET',
  url: `${APP}/chat`,
  headers: { upgrade: 'websocket', origin: APP, ...headers },
});

async function reasonOf(watch) {
  if (!watch.aborted) await eventually(() => watch.aborted);
  const { code, answer } = watch.reason;
  return `${code}: ${outcome(answer)}`;
}

t.test(
  'only the browser plugin accepts a cookie, and it redirects to the login page',
  async (t) => {
    const { guard } = await setUp(t);
    const app = fastify({ rewriteUrl: ({ url }) => url.replace(/^\/old/, '/pages') });
    for (const [prefix, plugin] of Object.entries({
      '/api': guard.fastify(),
      '/pages': guard.browserFastify(),
      '/drafts': guard.browserFastify({ role: ['editor'] }),
    })) {
      const routes = async (scope) => scope.register(plugin).all('/', ({ auth }) => auth.user.id);
      app.register(routes, { prefix });
    }
    const send = async (method, url, headers) => {
      const response = await app.inject({
        method,
        url,
        headers: { host: 'app.example.com', ...headers },
      });
      return (
        response.headers.location ??
        (response.statusCode === 200 ? response.body : response.statusCode)
      );
    };
    t.equal(await send('GET', '/api', jar.app), 401);
    t.equal(await send('GET', '/pages', jar.app), user.id);
    t.equal(await send('GET', '/drafts', jar.app), 403);
    t.equal(await send('POST', '/pages', { ...jar.app, origin: APP }), user.id);
    t.equal(await send('POST', '/pages', { ...jar.app, origin: 'http://blog.example.com' }), 403);
    t.equal(await send('POST', '/pages', { authorization: user.token }), user.id);
    t.equal(await send('GET', '/old?a=1', NAVIGATION), leadingTo(`${APP}/old?a=1`));
  },
);

t.test('IP addresses take turns during a flood of invalid cookies', async (t) => {
  const { balancer, guard } = await setUp(t);
  const middleware = guard.browserMiddleware();
  const checkFrom = (ip, cookie) =>
    new Promise((resolve) => {
      const request = { ip, method: 'GET', url: '/', headers: { cookie } };
      middleware(request, { writeHead: resolve, end() {} }, () => resolve(200));
    });
  const fake = (n) => `sessiond_pass=pass.${10 ** 14 + n}.${'x'.repeat(43)}`;
  const flood = times(600, (n) => checkFrom('192.0.2.1', fake(n)));
  t.strictSame([await checkFrom('192.0.2.9', jar.app.cookie), balancer.calls.length], [200, 1]);
  await flood;
});

t.test('a watch applies the browser rules, even if the request was not checked', async (t) => {
  const { guard } = await setUp(t);
  const other = await addBrowser(api, await api.addUser());
  for (const [request, requirements, expected] of [
    [webSocket({}), {}, '401 INVALID_SESSION'],
    [webSocket(jar.app), { role: ['editor'] }, '403 INSUFFICIENT_PERMISSIONS'],
    [webSocket({ ...jar.app, origin: 'null' }), {}, '403 INSUFFICIENT_PERMISSIONS'],
    [
      webSocket({ cookie: `${jar.app.cookie}; ${other.app.cookie}` }),
      {},
      '403 INSUFFICIENT_PERMISSIONS',
    ],
  ])
    t.equal(await reasonOf(guard.watchBrowser(request, requirements)), `revoked: ${expected}`);
});

t.test('a watch that starts during an outage chooses its cookie afterwards', async (t) => {
  const { balancer, guard } = await setUp(t);
  const { app, page } = await addBrowser(api, user);
  const working = balancer.onReply;
  balancer.onReply = () => ({ status: 502, text: '' });
  const watch = guard.watchBrowser(webSocket(app));
  await eventually(() => balancer.calls.length > 2);
  balancer.onReply = working;
  takeQuestions(balancer);
  await eventually(() => balancer.calls.length > 2);
  t.notOk(watch.aborted);
  const ended = once(watch, 'abort');
  must(await api.call('DELETE /api/users/me/sessions/me', { headers: page }));
  await ended;
  t.equal(await reasonOf(watch), 'revoked: 401 INVALID_SESSION');
});
