// Client ID metadata documents. Requests go only to the server that this file starts.

import { execFileSync } from 'node:child_process';
import dns from 'node:dns/promises';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:https';
import { syncBuiltinESMExports } from 'node:module';
import { join } from 'node:path';
import tls from 'node:tls';
import t from 'tap';
import { OPERATOR } from '#domain/actors/actor.js';
import { findClientByName } from '#domain/clients/directory.js';
import { addResource } from '#domain/clients/resources.js';
import { isDocumentUrl } from '#domain/clients/uris.js';
import { parseSettings } from '#platform/config/settings.js';
import { skipLeaseWait, startApp, travel } from '../support/app.js';
import { claimsOf, inTurn, must, times } from '../support/client.js';
import { tempFolder } from '../support/databases.js';
import {
  addVisitor,
  authorize,
  CALLBACK,
  describeRequest,
  logInToApp,
  navigate,
  newPkce,
  oauthOutcome,
  refresh,
  resultOf,
} from '../support/oauth.js';
import { eventually } from '../support/processes.js';

const NOTES = 'https://notes.example.com';

const ALSO_PUBLIC = { token_endpoint_auth_methods_supported: ['none', 'private_key_jwt'] };

const folder = tempFolder(t);
const CERTIFICATE = `req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 -subj /CN=test
  -addext subjectAltName=IP:127.0.0.1,DNS:localhost -keyout key -out cert`;
execFileSync('openssl', CERTIFICATE.split(/\s+/), { cwd: folder, stdio: 'pipe' });
const [key, cert] = ['key', 'cert'].map((name) => readFileSync(join(folder, name)));

const responders = new Map();
let connections = 0;
const server = createServer({ key, cert }, ({ url }, response) => responders.get(url)(response));
server.on('connection', () => connections++);
await once(server.listen(0, '127.0.0.1'), 'listening');
t.teardown(() => server.close().closeAllConnections());

// Node 20 can add a trusted certificate only when it starts.
const { createSecureContext } = tls;
const trusted = { ca: cert };
tls.createSecureContext = (options) => createSecureContext({ ...options, ...trusted });

const api = await startApp(t, { CLIENT_REGISTRATION: '127.0.0.1', APP_SCOPES: 'NOTES_READ:21' });
await skipLeaseWait(api);
await addResource(api.service, OPERATOR, NOTES, ['NOTES_READ']);
const user = await addVisitor(api);
const { browser } = user;

/** Publishes a document. Returns its client, whose `document` and `headers` can be changed. */
function publish(fields, host = '127.0.0.1') {
  const path = `/${responders.size}.json`;
  const client_id = `https://${host}:${server.address().port}${path}`;
  const document = { client_id, client_name: 'Agent', redirect_uris: [CALLBACK], ...fields };
  const client = { client_id, redirectUris: [CALLBACK], document, status: 200, fetches: 0 };
  responders.set(path, async (response) => {
    client.fetches++;
    await client.held;
    response.writeHead(client.status, client.headers).end(client.text ?? JSON.stringify(document));
  });
  return client;
}

const ask = (client, more, on = api) =>
  authorize(on, browser, client, { ...newPkce().fields, ...more });

t.test('a client id is a document only if it is a plain https URL with a path', async (t) => {
  const invalid = `http://a.example/c https://a.example https://a.example/ https://a.example/?c https://u@a.example/c
    https://a.example/c#d https://a.example/b/../c https://a.example/%2e/c https://A.example/c https://a.example:443/c
    https://0x7f.1/c https://a.example/"c https://a.example/${'c'.repeat(500)}`;
  t.strictSame(invalid.split(/\s+/).filter(isDocumentUrl), []);
  t.ok(['https://a.example/c.json', 'https://a.example:8443/c?v=1'].every(isDocumentUrl));
});

t.test('CLIENT_REGISTRATION takes open, hosts or both', async (t) => {
  const parse = (CLIENT_REGISTRATION) => parseSettings({ CLIENT_REGISTRATION }).clientRegistration;
  t.strictSame(parse(undefined), { isOpen: false, hosts: [] });
  t.strictSame(parse('Open, Tools.internal'), { isOpen: true, hosts: ['tools.internal'] });
  for (const value of ['on', 'true', 'off,a.example', 'https://a.example', '10.0.0.0/8', '*'])
    t.throws(() => parse(value), /CLIENT_REGISTRATION/, value);
});

t.test('the client uses its URL as its id, which is never an audience', async (t) => {
  const client = publish({ token_endpoint_auth_method: 'private_key_jwt', ...ALSO_PUBLIC });
  const { client_id } = client;
  const named = { id: client_id, name: 'Agent', selfRegistered: true };
  t.hasStrict(await describeRequest(api, browser, await ask(client)), {
    step: 'consent',
    client: named,
  });
  const tokens = await logInToApp(api, browser, client, {
    scope: 'openid NOTES_READ',
    resource: NOTES,
  });
  t.equal(claimsOf(tokens.id_token).aud, client_id);
  const token = must(await refresh(api, client, tokens.refresh_token)).access_token;
  const { body, headers } = await api.call(`GET /api/verify?audience=${NOTES}&scope=NOTES_READ`, {
    token,
  });
  t.strictSame(
    [body.client, headers['x-auth-client-id'], claimsOf(token).client_id],
    [named, client_id, client_id],
  );
  t.equal(client.fetches, 1);

  const withoutResource = (await logInToApp(api, browser, client)).access_token;
  t.equal(await api.verify(withoutResource, `?audience=${client_id}`), '401 INVALID_SESSION');
  const stored = { ...(await findClientByName(api.service, client_id)), redirectUris: [CALLBACK] };
  t.equal(stored.documentUrl, client_id);
  t.equal(resultOf(await ask(stored)), 'error page', "its row's id would skip the document");
  t.equal(oauthOutcome(await refresh(api, stored, tokens.refresh_token)), '401 invalid_client');
  t.equal(resultOf(await ask(client, { redirect_uri: `${CALLBACK}2` })), 'error page');

  const untrusting = api.sibling(t, { CLIENT_REGISTRATION: 'other.example.com' });
  t.match((await ask(client, {}, untrusting)).body, 'Apps from 127.0.0.1 are not allowed here');
  t.equal(await untrusting.verify(token, `?audience=${NOTES}`), '401 INVALID_SESSION');
});

t.test('an invalid document gets an error page, and is not cached', async (t) => {
  const elsewhere = publish();
  for (const [fields, response, reason] of [
    [{ client_id: elsewhere.client_id }, {}, /its own URL/],
    [{ client_name: undefined }, {}, /client_name is required/],
    [{ redirect_uris: ['http://app.example.com/cb'] }, {}, /must use https/],
    [{ token_endpoint_auth_method: 'private_key_jwt' }, {}, /must be none/],
    [{ token_endpoint_auth_method: 'client_secret_post', ...ALSO_PUBLIC }, {}, /must be none/],
    [{ client_secret: 'shared' }, {}, /no client_secret/],
    [{}, { text: '<html>' }, /not JSON/],
    [{}, { text: 'null' }, /its own URL/],
    [{ padding: 'a'.repeat(8192) }, {}, /cannot be fetched\.</],
    [{}, { status: 404 }, /cannot be fetched\.</],
    [{}, { status: 302, headers: { location: elsewhere.client_id } }, /cannot be fetched\.</],
  ]) {
    const client = Object.assign(publish(fields), response);
    const [page] = await inTurn(2, () => ask(client));
    t.match([resultOf(page), page.body, client.fetches], ['error page', reason, 2]);
  }
  t.equal(elsewhere.fetches, 0);

  delete trusted.ca;
  t.equal(resultOf(await ask(elsewhere)), 'error page', 'the certificate must be trusted');
  trusted.ca = cert;
});

t.test('a private host is fetched only if CLIENT_REGISTRATION names it', async (t) => {
  const before = connections;
  for (const [CLIENT_REGISTRATION, host] of [
    ['', '127.0.0.1'],
    ['open', '127.0.0.1'],
    ['open,127.0.0.1', 'localhost'],
  ]) {
    const other = api.sibling(t, { CLIENT_REGISTRATION, OUTBOUND_ALLOW: '127.0.0.1,localhost' });
    const page = await ask(publish({}, host), {}, other);
    t.equal(resultOf(page), 'error page');
    t.notMatch(page.body, 'public IP address');
  }
  t.equal(connections, before);
});

t.test(
  "a stranger's host is resolved without holding a thread, and only if it is allowed",
  async (t) => {
    const open = api.sibling(t, { CLIENT_REGISTRATION: 'open' });
    const stubs = [
      t.capture(dns, 'lookup', async () => []),
      t.capture(dns, 'resolve4', async () => ['127.0.0.1']),
      t.capture(dns, 'resolve6', async () => []),
    ];
    syncBuiltinESMExports();
    const [client, before] = [publish({}, 'agent.invalid'), connections];
    for (const on of [api, open]) t.equal(resultOf(await ask(client, {}, on)), 'error page');
    t.strictSame([...stubs.map(({ calls }) => calls.length), connections], [0, 1, 1, before]);
    for (const stub of stubs) stub.restore();
    syncBuiltinESMExports();
  },
);

t.test('a document is cached as its headers say, for a minute to a day', async (t) => {
  for (const [headers, seconds] of [
    [{}, 3600],
    [{ 'cache-control': 'public, max-age=900', age: '300' }, 600],
    [{ 'cache-control': 'no-store' }, 60],
    [{ 'cache-control': `max-age=${'9'.repeat(400)}` }, 86_400],
  ]) {
    const client = Object.assign(publish(), { headers });
    for (const [later, fetches] of [
      [0, 1],
      [seconds - 10, 1],
      [seconds + 1, 2],
    ]) {
      await t.test(`${seconds} seconds, after ${later}`, async (t) => {
        travel(t, later);
        await ask(client);
        t.equal(client.fetches, fetches);
      });
    }
  }
});

t.test(
  'a changed document replaces the redirect URIs, and evicts nothing from a cache',
  async (t) => {
    const client = publish();
    await logInToApp(api, browser, client);
    const before = await api.sql('SELECT seq FROM change_head');
    const redirect_uri = `${CALLBACK}2`;
    Object.assign(client.document, { client_name: 'Your bank', redirect_uris: [redirect_uri] });
    travel(t, 3601);
    client.status = 500;
    t.equal(resultOf(await ask(client)), 'error page', 'an outdated copy is not used');
    client.status = 200;
    t.equal(resultOf(await ask(client)), 'error page');
    t.equal(
      (await describeRequest(api, browser, await ask(client, { redirect_uri }))).client.name,
      'Agent',
    );
    t.strictSame(await api.sql('SELECT seq FROM change_head'), before);
  },
);

t.test('an old link cannot keep an outdated document in use', async (t) => {
  const { query } = await ask(publish());
  travel(t, 2 * 3600 + 1);
  const resumed = await navigate(api, browser, `/oauth/authorize/resume?request=${query.request}`);
  t.match([resultOf(resumed), resumed.body], ['error page', /too old/]);
});

t.test('fetches are rate limited and shared, and slow ones delay no other request', async (t) => {
  const limited = api.sibling(t, { RATE_LIMIT_OAUTH: '2/1m' });
  const [cached, ...others] = [publish(), publish(), publish()];
  const statuses = [];
  for (const client of [cached, ...others, cached])
    statuses.push((await ask(client, {}, limited)).status);
  t.strictSame([statuses, others[1].fetches], [[302, 302, 429, 302], 0]);

  const slow = [publish(), publish(), publish()];
  let release;
  const held = new Promise((resolve) => (release = resolve));
  for (const client of slow) client.held = held;
  const waiting = times(30, (at) => ask(slow[at % 3]));
  const fetches = () => slow.map((client) => client.fetches).sort();
  await eventually(() => fetches()[1] > 0);
  t.equal(resultOf(await ask(cached)), '/authorize');
  t.strictSame(fetches(), [0, 1, 1], 'an IP address has two fetches at once');
  release();
  t.strictSame(new Set((await waiting).map(resultOf)), new Set(['/authorize']));
  t.strictSame(fetches(), [1, 1, 1]);
});
