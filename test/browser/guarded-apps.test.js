import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { chmodSync } from 'node:fs';
import { createServer } from 'node:http';
import axe from 'axe-core';
import t from 'tap';
import { grantRole } from '#domain/accounts/role-grants.js';
import { OPERATOR } from '#domain/actors/actor.js';
import { startApp } from '../support/app.js';
import { startBrowser } from '../support/browser.js';
import { apiAt, PASSWORD } from '../support/client.js';
import { tempFolder } from '../support/databases.js';
import { freePort } from '../support/postgres.js';
import { PROXIES } from '../support/proxies.js';
import { run } from '../support/shell.js';

// Runs real Chromium through real proxies with their example configurations, on several hosts.

t.setTimeout(300_000);

const api = await startApp(t, {
  APP_SCOPES: 'REPORTS_READ:21',
  APP_KILL_SWITCHES: 'REPORTS:100',
  APP_ROLES: 'editor',
});
const browser = await startBrowser(t);

// Passing any option to fetch creates a new request, whose mode is no longer `navigate`.
const SERVICE_WORKER = `addEventListener('fetch', (event) =>
  event.respondWith(fetch(event.request, { signal: AbortSignal.timeout(60_000) })));`;

/**
 * The app behind the proxy. When accessed directly on its own port, it acts as an unrelated site.
 */
const reached = [];
const backend = createServer(({ method, url, headers }, response) => {
  if (url === '/worker.js')
    return response.writeHead(200, { 'content-type': 'text/javascript' }).end(SERVICE_WORKER);
  if (headers['x-auth-username'] && url !== '/favicon.ico') reached.push({ method, url, headers });
  response.writeHead(200, { 'content-type': 'text/html', 'cache-control': 'no-store' });
  response.end('<!doctype html><title>App</title><h1>The app</h1>');
}).on('upgrade', ({ url, headers }, socket) => {
  reached.push({ method: 'WebSocket', url, headers });
  const key = `${headers['sec-websocket-key']}258EAFA5-E914-47DA-95CA-C5AB0DC85B11`;
  const accept = createHash('sha1').update(key).digest('base64');
  socket.on('error', () => {});
  socket.end(
    `HTTP/1.1 101 OK\r\nUpgrade: websocket\r\nConnection: Upgrade\r\nSec-WebSocket-Accept: ${accept}\r\n\r\n`,
  );
});
await once(backend.listen(0, '127.0.0.1'), 'listening');
t.teardown(() => backend.close().closeAllConnections());
const [SIBLING, OTHER_SITE] = ['blog.example.localhost', 'elsewhere.localhost'].map(
  (host) => `http://${host}:${backend.address().port}`,
);

const folder = tempFolder(t);
const CERTIFICATE = 'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=test';
await run(folder, 'openssl', ...CERTIFICATE.split(' '), '-keyout', 'key', '-out', 'cert');
for (const path of [folder, `${folder}/key`]) chmodSync(path, 0o755);

const requireRole = (site) => site.replace('/api/verify?browser=true', '$&&role=editor');

const SETUPS = {
  nginx: { proxy: 'nginx', scheme: 'http', path: '', edit: (site) => site },
  caddy: { proxy: 'caddy', scheme: 'http', path: '', edit: (site) => site },
  traefik: { proxy: 'traefik', scheme: 'http', path: '', edit: (site) => site },
  'nginx, with TLS and a sub-path': {
    proxy: 'nginx',
    scheme: 'https',
    path: '/id',
    edit: (site) =>
      `ssl_certificate ${folder}/cert; ssl_certificate_key ${folder}/key;\n${site}`
        .replace(/(listen \S+);/g, '$1 ssl;')
        .replace(/location \/ (\{\s+proxy_pass http:\/\/sessiond\/;)/, 'location /id/ $1'),
  },
  'caddy, with a sub-path': {
    proxy: 'caddy',
    scheme: 'http',
    path: '/id',
    edit: (site) => site.replace(/reverse_proxy \{[^}]*\}/, 'handle_path /id/* {\n$&\n}'),
  },
};

async function deploy(t, { proxy, scheme, path, edit }, editMore = (site) => site) {
  const port = await freePort();
  const [auth, app] = ['auth', 'app'].map(
    (name) => `${scheme}://${name}.example.localhost:${port}`,
  );
  const instance = api.sibling(t, { PUBLIC_URL: auth + path, COOKIE_DOMAIN: 'example.localhost' });
  const ports = {
    sessiond: new URL(await instance.listen()).port,
    app: backend.address().port,
  };
  const direct = await PROXIES[proxy](t, { ...ports, port }, (site) => editMore(edit(site)));
  const context = await browser.newContext({ ignoreHTTPSErrors: true });
  t.teardown(() => context.close());
  return { auth: auth + path, app, direct, instance, context, page: await context.newPage() };
}

async function logIn(page, { username }) {
  await page.locator('[autocomplete~=username]').fill(username);
  await page.locator('[autocomplete=current-password]').fill(PASSWORD);
  await page.keyboard.press('Enter');
}

const arrives = (page) => page.getByRole('heading', { name: 'The app' }).waitFor();

const opensSocket = (page, url) =>
  page.evaluate(
    (address) =>
      new Promise((resolve) => {
        const socket = new globalThis.WebSocket(address);
        [socket.onopen, socket.onerror] = [() => resolve(true), () => resolve(false)];
      }),
    url.replace('http', 'ws'),
  );

for (const [name, setup] of Object.entries(SETUPS)) {
  t.test(
    `${name}: a deep link survives a login, and a logout takes effect immediately`,
    async (t) => {
      const { auth, app, context, page } = await deploy(t, setup);
      const user = await api.addUser();
      const path = '/reports/a%20b?year=2026&next=%2F%3Fx%3D1+2';
      await context.addCookies([{ name: 'theme', value: 'dark', url: app }]);
      await page.goto(`${app + path}#chart`);
      t.equal(page.url().split('?')[0], `${auth}/login`);
      await logIn(page, user);
      await arrives(page);
      t.equal(page.url(), `${app + path}#chart`);
      // Traefik cannot remove a single cookie.
      const [sso] = (await context.cookies(app)).filter((each) => each.name === 'sessiond_pass');
      const cookie = name === 'traefik' ? `theme=dark; ${sso.name}=${sso.value}` : 'theme=dark';
      const headers = { 'x-auth-username': user.username, cookie };
      t.hasStrict(reached.splice(0), [{ url: path, headers }]);
      t.equal(await page.evaluate('document.cookie'), 'theme=dark');

      const post = () =>
        page.evaluate(() => fetch('/', { method: 'POST' }).then((each) => each.status));
      t.strictSame([await post(), await opensSocket(page, app)], [200, true]);

      await context.clearCookies({ name: 'sessiond_pass' });
      await page.goto(`${app}/again`);
      await arrives(page);
      t.equal(page.url(), `${app}/again`, 'a missing SSO cookie is restored without a login');

      const stolen = await context.cookies(app);
      const account = await context.newPage();
      await account.goto(`${auth}/`);
      await account.getByRole('button', { name: 'Log out' }).first().click();
      await account.waitForURL(`${auth}/login*`);
      t.strictSame(
        (await context.cookies()).map((cookie) => cookie.name),
        ['theme'],
      );
      await context.addCookies(stolen);
      reached.length = 0;
      t.strictSame([await post(), await opensSocket(page, app)], [401, false]);
      await page.reload();
      t.strictSame([page.url().split('?')[0], reached], [`${auth}/login`, []]);
    },
  );
}

/** All the ways in which a page can make a browser send a request to `url`. */
async function sendEveryWay(page, from, url, method, body) {
  await page.goto(from);
  await page.evaluate(
    async ([url, method, body]) => {
      const headers = { 'x-requested-with': 'sessiond' };
      for (const options of [
        { method: 'POST', mode: 'no-cors' },
        { method },
        { method, headers },
      ]) {
        const sent = { credentials: 'include', body: method === 'GET' ? undefined : body };
        await fetch(url, { ...sent, ...options }).catch(() => {});
      }
    },
    [url, method, body],
  );
  // A form joins a name and a value with "=", which here falls inside a JSON string.
  const field = `<input name='${body.slice(0, -1)},"pad":"' value='"}'>`;
  const form = `<form action="${url}" enctype="text/plain" method="${method === 'GET' ? 'get' : 'post'}">`;
  await page.setContent(`${form}${field}<button>Send</button></form>`);
  await Promise.all([page.waitForURL(`${url}*`), page.getByRole('button').click()]);
}

for (const name of Object.keys(PROXIES)) {
  t.test(`${name}: an app with a service worker leads to the login page`, async (t) => {
    const { auth, app, context, page } = await deploy(t, SETUPS[name]);
    const user = await api.addUser();
    await page.goto(app);
    await logIn(page, user);
    await arrives(page);
    await page.evaluate(
      `navigator.serviceWorker.register('/worker.js').then(() => navigator.serviceWorker.ready)`,
    );
    await page.reload();
    t.equal(
      reached.at(-1).headers['sec-fetch-mode'],
      'same-origin',
      'the service worker handles the request',
    );

    await context.clearCookies();
    t.equal(await page.evaluate(() => fetch('/data').then(({ status }) => status)), 401);
    await page.goto(`${app}/inbox?page=2`);
    t.equal(page.url().split('?')[0], `${auth}/login`);
    await logIn(page, user);
    await arrives(page);
    t.equal(page.url(), `${app}/inbox?page=2`);
    reached.length = 0;
  });

  t.test(
    `${name}: other sites and sibling hosts cannot log a user in or out, or change anything`,
    async (t) => {
      const { auth, app, context, page } = await deploy(t, SETUPS[name]);
      const [user, thief] = [await api.addUser(), await api.addUser()];
      const body = JSON.stringify({ username: thief.username, password: PASSWORD, cookie: true });
      for (const from of [SIBLING, OTHER_SITE])
        await sendEveryWay(page, from, `${auth}/api/login`, 'POST', body);
      t.strictSame(await context.cookies(), []);

      await page.goto(app);
      await logIn(page, user);
      await arrives(page);
      const state = async () => [
        await context.cookies(),
        await api.sql(
          'SELECT id FROM audit_events UNION ALL SELECT count(*) FROM links ORDER BY 1',
        ),
      ];
      const before = await state();
      reached.length = 0;
      for (const from of [SIBLING, OTHER_SITE]) {
        for (const [method, url] of [
          ['DELETE', `${auth}/api/users/me/sessions/me`],
          ['DELETE', `${auth}/api/cookies`],
          ['GET', `${auth}/api/users/me/verify`],
          ['POST', `${app}/transfer`],
        ])
          await sendEveryWay(page, from, url, method, body);
        t.match(
          await page.locator('main').innerText(),
          'did not come from a page of the same origin',
        );
        await page.goto(from);
        t.equal(await opensSocket(page, app), false, `a WebSocket from ${from}`);
      }
      t.strictSame([await state(), reached], [before, []]);
    },
  );

  t.test(
    `${name}: a user who lacks a role sees why, and an outage is not treated as a logout`,
    async (t) => {
      const { auth, app, direct, instance, context, page } = await deploy(
        t,
        SETUPS[name],
        requireRole,
      );
      const user = await api.addUser();
      const complaints = [];
      page.on(
        'console',
        (message) => /Content Security/.test(message.text()) && complaints.push(message.text()),
      );
      await page.goto(`${app}/drafts`);
      await logIn(page, user);
      await page.getByText('This needs the role editor.').waitFor();
      t.strictSame(
        [page.url(), (await page.reload()).status(), complaints],
        [`${app}/drafts`, 403, []],
      );
      const hrefOf = (name) => page.getByRole('link', { name }).getAttribute('href');
      t.equal(await hrefOf('Manage your account'), `${auth}/account`);
      t.equal(
        await hrefOf('Use another account'),
        `${auth}/login?return=${encodeURIComponent(`${app}/drafts`)}&switch=true`,
      );
      await page.evaluate(axe.source);
      for (const colorScheme of ['light', 'dark']) {
        await page.emulateMedia({ colorScheme });
        t.strictSame((await page.evaluate('axe.run()')).violations, []);
      }

      await grantRole(api.service, OPERATOR, user.id, 'editor');
      t.equal((await page.reload()).status(), 200);

      const [{ value }] = await context.cookies(app);
      const [ssoCookie, account] = [`sessiond_pass=${value}`, '__Host-sessiond_account=x'];
      for (const [cookie, left] of [
        [ssoCookie, ''],
        [`${ssoCookie}; a=1`, 'a=1'],
        [`${account}; ${ssoCookie}; my_sessiond_pass=1`, 'my_sessiond_pass=1'],
        [`a=1; sessiond_account=x; b=2; ${ssoCookie}; c=3`, 'a=1; b=2; c=3'],
        [`${ssoCookie}; ${ssoCookie}; ${account}; ${ssoCookie}`, ''],
      ]) {
        const headers = { host: new URL(app).host, cookie, 'x-auth-roles': 'forged' };
        t.equal((await apiAt(direct).call('GET /', { headers })).status, 200);
        const seen = reached.at(-1).headers;
        const expected = name === 'traefik' ? cookie : left;
        t.strictSame([seen.cookie ?? '', seen['x-auth-roles']], [expected, 'editor']);
      }

      const preflight = {
        host: new URL(app).host,
        origin: OTHER_SITE,
        'access-control-request-method': 'GET',
      };
      t.equal((await apiAt(direct).call('OPTIONS /', { headers: preflight })).status, 401);

      await instance.app.close();
      const status = await page.evaluate(() => fetch('/').then((response) => response.status));
      t.equal(status, name === 'nginx' ? 503 : 502);
    },
  );
}
