import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { brotliDecompressSync, gunzipSync } from 'node:zlib';
import t from 'tap';
import { runnerImport } from 'vite';
import { parseReturnUrl } from '#http/browsers/return-url.js';
import { startApp } from '../support/app.js';
import { must, outcome } from '../support/client.js';

const PUBLIC_URL = 'https://auth.example.com/id';

const api = await startApp(t, { PUBLIC_URL, APP_NAME: `<b>$& "Co" {{base}}` });
const html = must(await api.call('GET /login'));
const [script] = /\/assets\/[^"]+\.js/.exec(html);

t.test('a page cannot be cached or framed, and loads only its own files', async (t) => {
  const { headers } = await api.call('GET /account');
  t.match(headers, { 'cache-control': 'no-store', 'x-frame-options': 'DENY' });
  const policy = headers['content-security-policy'].split('; ');
  for (const rule of [
    "default-src 'none'",
    "frame-ancestors 'none'",
    "require-trusted-types-for 'script'",
  ])
    t.ok(policy.includes(rule), rule);
  t.strictSame(
    policy.filter((rule) => !/^[a-z-]+ '(none|self|script)'$/.test(rule)),
    [],
  );
});

t.test('the title is APP_NAME, as text', async (t) => {
  t.match(html, '<title>&#60;b&#62;$&#38; &#34;Co&#34; {{base}}</title>');
});

t.test("a page's base URL leads to the root, with or without a prefix", async (t) => {
  const rootFrom = async (start, path) => {
    const [, base] = /<base href="(.*?)"/.exec(must(await api.call(`GET ${path || '/'}`)));
    return new URL(base, start + path).href;
  };
  for (const path of [
    '/login',
    '/login/',
    '/login?return=/a/b/',
    '/account/sessions',
    '/admin/users/a%2Fb/',
  ]) {
    for (const start of [PUBLIC_URL, 'http://localhost:8000'])
      t.equal(await rootFrom(start, path), `${start}/`, start + path);
  }
  for (const path of ['', '/', '/?a=/'])
    t.equal(await rootFrom(PUBLIC_URL, path), `${PUBLIC_URL}/`);
});

t.test('assets are compressed ahead of time, and cached as immutable', async (t) => {
  const get = (encoding) =>
    api.app.inject({ url: script, headers: { 'accept-encoding': encoding } });
  const plain = await get('identity');
  for (const [encoding, expand] of [
    ['br', brotliDecompressSync],
    ['gzip', gunzipSync],
  ]) {
    const { headers, rawPayload } = await get(encoding);
    t.match(headers, {
      'content-encoding': encoding,
      'content-type': /javascript/,
      'cache-control': /^public, max-age=\d{8}, immutable$/,
      vary: /accept-encoding/,
    });
    t.equal(String(expand(rawPayload)), plain.body);
  }
});

t.test('an unusual request for an asset does not cause a 500', async (t) => {
  for (const headers of [
    { range: 'bytes=999999999-' },
    { 'if-match': '"other"' },
    { 'if-unmodified-since': new Date(0).toUTCString() },
  ])
    t.ok((await api.call(`GET ${script}`, { headers })).status < 500, Object.keys(headers)[0]);
});

t.test('any other path returns the JSON 404', async (t) => {
  const paths = [
    '/nothing',
    '/account/nothing',
    '/index.html',
    '/assets',
    '/assets/',
    '/assets/gone.js',
    `${script}.br`,
    '/assets/..%2Findex.html',
    '/assets/%00',
  ];
  for (const route of [...paths.map((path) => `GET ${path}`), 'POST /login']) {
    const response = await api.call(route);
    t.equal(outcome(response), '404 INVALID_ENDPOINT', route);
    t.notMatch(String(response.headers['cache-control']), 'immutable');
  }
});

t.test('PAGES=off serves no pages or assets', async (t) => {
  const { call } = api.sibling(t, { PAGES: 'off' });
  for (const path of ['/', '/login', '/admin', script])
    t.equal(outcome(await call(`GET ${path}`)), '404 INVALID_ENDPOINT', path);
});

/** Imports a TypeScript module from the pages. The module must not need a browser. */
async function importFromPages(path) {
  const file = fileURLToPath(new URL(`../../src/web/${path}`, import.meta.url));
  return (await runnerImport(file)).module;
}

t.test('a return URL must be on our own origin or under COOKIE_DOMAIN', async (t) => {
  const { checkReturnUrl } = await importFromPages('navigation/return-url.ts');
  const check = (value, cookieDomain = 'example.com', base = `${PUBLIC_URL}/`) =>
    checkReturnUrl(value, base, { publicUrl: PUBLIC_URL, cookieDomain });

  for (const url of [
    'https://auth.example.com/other?a=1#b',
    'https://example.com/',
    'https://a.b.example.com:8443/',
  ])
    t.equal(check(url), url);
  t.equal(check('/id/admin'), `${PUBLIC_URL}/admin`);
  t.equal(check(' HTTPS://App.Example.com\\@example.net'), 'https://app.example.com/@example.net');
  t.equal(check('/admin', null, 'http://localhost:8000/'), 'http://localhost:8000/admin');

  for (const url of [
    'https://example.net/',
    'https://notexample.com/',
    'https://example.com.example.net/',
    'https://example.net/.example.com',
    'https://example.net#.example.com',
    'https://app.example.com@example.net/',
    'https://example.net\\@app.example.com/',
    'https://user@app.example.com/',
    'https://:secret@auth.example.com/',
    'https://\u0435xample.com/',
    'http://app.example.com/',
    'http://auth.example.com/',
    '//example.net',
    '/\\example.net',
    '/\t/example.net',
    'javascript://app.example.com/%0Aalert(1)',
    'blob:https://auth.example.com/1',
    'data:text/html,a',
    'https://',
  ])
    t.equal(check(url), null, url);
  for (const url of [
    'https://app.example.com/',
    'https://auth.example.com:8443/',
    'https://a.null/',
  ])
    t.equal(check(url, null), null, `${url}, with no COOKIE_DOMAIN`);
});

t.test('when sessiond is on localhost, a return URL can have any port there', async (t) => {
  const { checkReturnUrl } = await importFromPages('navigation/return-url.ts');
  for (const [publicUrl, url, isAllowed] of [
    ['http://localhost:8000', 'http://localhost:3000/a', true],
    ['http://localhost:8000', 'http://localhost.example.net/', false],
    ['http://localhost:8000', 'http://127.0.0.1:3000/', false],
    ['https://localhost:8000', 'http://localhost:3000/', false],
    ['http://auth.example.com', 'http://localhost:3000/', false],
  ]) {
    const site = { publicUrl, cookieDomain: null };
    const results = [checkReturnUrl(url, publicUrl, site), parseReturnUrl(site, url)];
    t.strictSame(results, Array(2).fill(isAllowed ? url : null), `${url} from ${publicUrl}`);
  }
});

t.test('the pages have a description for every documented audit action', async (t) => {
  const { describeEntry } = await importFromPages('audit/descriptions.ts');
  const docs = readFileSync(new URL('../../docs/reference/audit-log.md', import.meta.url), 'utf8');
  const actions = [...docs.matchAll(/^\| `([a-z_]+\.)` \| (.*)/gm)].flatMap(([, subject, rest]) =>
    [...rest.matchAll(/`(\w+)`/g)].map(([, verb]) => subject + verb),
  );
  t.ok(actions.length > 30);
  for (const action of actions)
    t.notMatch(describeEntry({ action, details: {} }), /^Recorded|undefined/, action);
});

t.test('the pages describe the entries about devices, resources and unverified apps', async (t) => {
  const { describeEntry } = await importFromPages('audit/descriptions.ts');
  const [app, uri] = [{ clientId: 'app_1', name: 'A' }, 'https://a.example.com'];
  for (const [action, details, text] of [
    [
      'consent.granted',
      { ...app, device: true },
      'Consent was given to app “A”, by entering a device’s code',
    ],
    [
      'consent.granted',
      { ...app, selfRegistered: true },
      'Consent was given to unverified app “A”',
    ],
    [
      'client.added',
      { ...app, type: 'self-registered' },
      'Unverified app “A”, which registered itself, was allowed for the first time',
    ],
    [
      'client.removed',
      { ...app, reason: 'unused' },
      'Unverified app “A” was removed because it was no longer used',
    ],
    ['client.updated', { ...app, device: false }, 'App “A” was changed: device flow'],
    [
      'resource.added',
      { uri, scopes: ['R', 'W'] },
      `Resource “${uri}” was opened to self-registered apps, with the scopes R, W`,
    ],
    ['resource.updated', { uri, scopes: [] }, `Resource “${uri}” now has no scopes`],
    ['resource.removed', { uri }, `Resource “${uri}” was closed to self-registered apps`],
  ])
    t.equal(describeEntry({ action, details }), text);
});
