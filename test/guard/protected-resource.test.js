import { once } from 'node:events';
import { createServer } from 'node:http';
import { join } from 'node:path';
import fastify from 'fastify';
import t from 'tap';
import { grantRole } from '#domain/accounts/role-grants.js';
import { OPERATOR } from '#domain/actors/actor.js';
import { waitOutLeases } from '#domain/checks/lease.js';
import { startApp } from '../support/app.js';
import { apiAt, must, outcome, times } from '../support/client.js';
import { ROOT } from '../support/databases.js';
import { addCredentials, startBalancer, startGuard } from '../support/guards.js';
import { addApp, addVisitor, logInToApp, revoke } from '../support/oauth.js';
import { freePort } from '../support/postgres.js';
import { startProgram } from '../support/programs.js';

const [GONE, BAD] = ['401 INVALID_SESSION', '400 MISSING_FIELDS'];
const FORBIDDEN = '403 INSUFFICIENT_PERMISSIONS';
const [READ, WRITE] = ['NOTES_READ', 'NOTES_WRITE'];
const WELL_KNOWN = '/.well-known/oauth-protected-resource';

const api = await startApp(t, {
  APP_SCOPES: `${READ}:21,${WRITE}:22`,
  APP_ROLES: `everyone:${READ}+${WRITE},editor,owner`,
});
const [url, credentials, port] = [await api.listen(), await addCredentials(api), await freePort()];
const [uri, OTHER] = [`http://127.0.0.1:${port}/mcp`, 'https://other.example.com'];

// The example is slow to load, so it starts while the other tests run.
const exampleStarted = startProgram(
  t,
  port,
  process.execPath,
  [join(ROOT, 'examples/mcp-server/server.js')],
  {
    env: {
      SESSIOND_URL: url,
      SESSIOND_CLIENT_ID: credentials.clientId,
      SESSIOND_CLIENT_SECRET: credentials.clientSecret,
      PORT: port,
      RESOURCE_URI: uri,
    },
  },
);

const app = await addApp(api, { resources: [uri, `${uri}/`, OTHER], scopes: [READ, WRITE] });
const guard = startGuard(t, { url, ...credentials });
const resource = guard.resource({ uri, scopes: [READ] });
const user = await addVisitor(api);

async function addGrant(scope, { browser } = user, audience = uri) {
  const tokens = await logInToApp(api, browser, app, { resource: audience, scope });
  const end = async () => must(await revoke(api, app, tokens.refresh_token));
  return { token: `Bearer ${tokens.access_token}`, end };
}

const ban = ({ id }) =>
  api.sql('UPDATE users SET banned_at = now() WHERE id = $1', [id]).then(waitOutLeases);

const [reader, writer] = [await addGrant(READ), await addGrant(`${READ} ${WRITE}`)];

const challenge = (scope, error) =>
  `Bearer ${error ? `error="${error}", ` : ''}scope="${scope}", ` +
  `resource_metadata="http://127.0.0.1:${port}${WELL_KNOWN}/mcp"`;
const summarise = (result) => [outcome(result), result.headers?.['www-authenticate']];
const check = async (token, requirements) => summarise(await resource.verify(token, requirements));

async function serveNode(t, middleware) {
  const server = createServer((request, response) =>
    middleware(request, response, () => response.end(request.auth?.user.username ?? 'next')),
  );
  await once(server.listen(0, '127.0.0.1'), 'listening');
  t.teardown(() => server.close().closeAllConnections());
  return apiAt(`http://127.0.0.1:${server.address().port}`);
}

async function serveFastify(t, ...plugins) {
  const backend = fastify({ forceCloseConnections: true });
  for (const plugin of plugins) backend.register(plugin);
  backend.all('/mcp', async ({ auth }) => auth?.user.username ?? 'next');
  t.teardown(() => backend.close());
  return apiAt(await backend.listen({ host: '127.0.0.1', port: 0 }));
}

t.test('a guard with several URLs does not guess the issuer', async (t) => {
  const [first, second] = ['http://127.0.0.1:1', 'http://127.0.0.1:2'];
  const issuerOf = (url, issuer) =>
    startGuard(t, { url, clientId: 'a', clientSecret: 'b' }).resource({
      uri: OTHER,
      scopes: [],
      issuer,
    }).metadata.authorization_servers[0];
  t.throws(() => issuerOf([first, second]), /set issuer/);
  t.equal(issuerOf([first, second], 'https://example.com'), 'https://example.com');
  t.equal(issuerOf([first, first]), first);
});

t.test('the metadata names the resource exactly, and the issuer without a slash', async (t) => {
  const always = { bearer_methods_supported: ['header'] };
  t.strictSame(resource.metadata, {
    ...always,
    resource: uri,
    authorization_servers: [url],
    scopes_supported: [READ],
  });
  const issuer = 'https://example.com/auth';
  t.strictSame(
    guard.resource({ uri: OTHER, scopes: [], issuer: `${issuer}/`, name: 'N' }).metadata,
    {
      ...always,
      resource: OTHER,
      authorization_servers: [issuer],
      resource_name: 'N',
    },
  );
  for (const [path, inserted] of Object.entries({ '': '', '/': '', '/a/b': '/a/b', '/a/': '/a/' }))
    t.equal(
      guard.resource({ uri: OTHER + path, scopes: [] }).metadataUrl,
      OTHER + WELL_KNOWN + inserted,
    );
});

t.test('the metadata is served to any origin, even if the whole server is protected', async (t) => {
  const path = `${WELL_KNOWN}/mcp`;
  for (const [{ call }, otherwise] of [
    [await serveNode(t, resource.metadataMiddleware()), 200],
    [await serveNode(t, resource.middleware()), 401],
    [await serveFastify(t, resource.metadataFastify()), 404],
    [await serveFastify(t, resource.fastify()), 401],
    [await serveFastify(t, resource.fastify(), resource.metadataFastify()), 401],
  ]) {
    const cors = { 'access-control-allow-origin': '*' };
    const headers = { ...cors, 'content-type': 'application/json; charset=utf-8' };
    t.hasStrict(await call(`GET ${path}?a`), { status: 200, headers, body: resource.metadata });
    t.hasStrict(await call(`HEAD ${path}`), { status: 200, headers });
    t.hasStrict(await call(`OPTIONS ${path}`), {
      status: 204,
      headers: { ...cors, 'access-control-allow-headers': '*' },
    });
    for (const route of [`POST ${path}`, `GET ${path}/more`, `GET ${WELL_KNOWN}`])
      t.equal((await call(route)).status, otherwise, route);
  }

  const odd = guard.resource({ uri: `${OTHER}/caf%C3%A9/v:1`, scopes: [] });
  const { call } = await serveFastify(t, odd.metadataFastify());
  t.strictSame(must(await call(`GET ${WELL_KNOWN}/caf%C3%A9/v:1`)), odd.metadata);
  t.equal((await call(`GET ${WELL_KNOWN}/caf%C3%A9/v2`)).status, 404);

  const mounted = await serveNode(t, (request, ...rest) =>
    resource.metadataMiddleware()(
      Object.assign(request, { originalUrl: request.url, url: '/' }),
      ...rest,
    ),
  );
  t.strictSame(must(await mounted.call(`GET ${path}`)), resource.metadata, 'in a router');
});

t.test('only a token for this resource passes, and the others get a challenge', async (t) => {
  const invalid = [GONE, challenge(READ, 'invalid_token')];
  const cases = [
    [undefined, [GONE, challenge(READ)]],
    ['Basic YTpi', [GONE, challenge(READ)]],
    ['Bearer junk', invalid],
    [user.token, invalid],
    [(await addGrant(READ, user, OTHER)).token, invalid],
    [(await addGrant(READ, user, `${uri}/`)).token, invalid],
    [
      (await addGrant('openid')).token,
      [FORBIDDEN, challenge(`${READ} openid`, 'insufficient_scope')],
    ],
    [reader.token, ['200', undefined]],
  ];
  for (const [token, expected] of cases) t.strictSame(await check(token), expected);
  for (const { call } of [
    await serveNode(t, resource.middleware()),
    await serveFastify(t, resource.fastify()),
  ]) {
    for (const [token, expected] of cases)
      t.strictSame(summarise(await call('GET /mcp', { token })), expected);
    t.equal(must(await call('GET /mcp', reader)), user.username);
  }
  t.notMatch((await guard.verify('Bearer junk', { audience: uri })).headers, {
    'www-authenticate': /resource_metadata/,
  });
});

t.test('a challenge lists every scope that is needed, and loses none', async (t) => {
  const both = `${READ} ${WRITE}`;
  t.strictSame(await check('', { scope: [WRITE] }), [GONE, challenge(both)]);
  t.strictSame(await check('', { scope: [`${WRITE},${READ}`] }), [GONE, challenge(both)]);
  const { token } = await addGrant(`profile offline_access ${READ}`);
  t.strictSame(await check(token, { scope: [WRITE] }), [
    FORBIDDEN,
    challenge(`${both} profile`, 'insufficient_scope'),
  ]);
  const unfit = ['offline_access', 'a"b', 'a\\', 'a\r\nb', 'a b', 'é'];
  t.strictSame(await check('', { scope: unfit }), [GONE, challenge(READ)]);

  const onlyWriter = await addGrant(WRITE);
  t.equal(outcome(await resource.verify(onlyWriter.token, { scope: [WRITE] })), '200');
  t.equal(outcome(await resource.verify(onlyWriter.token, { scope: [] })), '200');
  for (const requirements of [{ scope: undefined }, { mfa: false }])
    t.equal(outcome(await resource.verify(onlyWriter.token, requirements)), FORBIDDEN);
  const withEmail = guard.resource({ uri, scopes: [READ, 'email'] });
  t.strictSame(summarise(await withEmail.verify('')), [GONE, challenge(`${READ} email`)]);
  t.equal(outcome(await withEmail.verify(reader.token)), '200');
  const { headers } = await guard.resource({ uri, scopes: [] }).verify('');
  t.equal(headers['www-authenticate'], `Bearer resource_metadata="${resource.metadataUrl}"`);
});

t.test('a role needs groups, and there is no challenge if scopes cannot help', async (t) => {
  const [role, visitor] = [['owner, editor'], await addVisitor(api)];
  t.strictSame(await check('', { role }), [GONE, challenge(`${READ} groups`)]);
  t.strictSame(await check(reader.token, { role }), [
    FORBIDDEN,
    challenge(`${READ} groups`, 'insufficient_scope'),
  ]);
  const { token } = await addGrant(`${READ} groups`, visitor);
  t.strictSame(await check(token, { role }), [FORBIDDEN, undefined]);
  t.strictSame(await check(token, { role, scope: [WRITE] }), [FORBIDDEN, undefined]);
  t.strictSame(await check(token, { mfa: true }), [
    '403 ENDPOINT_REQUIRES_SECOND_FACTOR',
    undefined,
  ]);

  await grantRole(api.service, OPERATOR, visitor.id, 'editor').then(waitOutLeases);
  t.strictSame(await check(token, { role }), ['200', undefined]);
  t.match(await check(token, { role, scope: [WRITE] }), [FORBIDDEN, /insufficient_scope/]);
  await ban(visitor);
  t.strictSame(await check(token, { scope: [WRITE] }), ['403 BANNED', undefined]);
});

t.test('a revocation, a ban or an outage during a denial is reported as such', async (t) => {
  const balancer = await startBalancer(t, [url]);
  const { verify } = startGuard(t, { url: balancer.url, ...credentials, lease: false }).resource({
    uri,
    scopes: [WRITE],
  });
  const visitor = await addVisitor(api);
  const [revoked, banned] = [await addGrant(READ), await addGrant(READ, visitor)];
  const goDown = () => (balancer.onReply = () => ({ status: 503 }));
  for (const [{ token }, interrupt, expected] of [
    [revoked, revoked.end, [GONE, challenge(WRITE, 'invalid_token')]],
    [banned, () => ban(visitor), ['403 BANNED', undefined]],
    [reader, goDown, ['503 SERVICE_UNAVAILABLE', undefined]],
  ]) {
    const held = balancer.holdReply();
    const result = verify(token);
    const release = await held;
    await interrupt();
    release();
    t.strictSame(summarise(await result), expected);
  }
});

t.test('requirements cannot change the audience, and a mistake lets nobody in', async (t) => {
  for (const requirements of [
    { audience: OTHER },
    { audience: undefined },
    { sessions: true },
    Object.create({ sessions: true }),
    { scope: [READ], sessions: true },
    { staff: true },
    { scopes: [WRITE] },
    { scope: Array(240).fill(READ) },
    null,
    WRITE,
  ]) {
    t.strictSame(await check(reader.token, requirements), [BAD, undefined]);
    t.not((await resource.verify(user.token, requirements)).status, 200);
    for (const method of ['middleware', 'fastify'])
      t.throws(() => resource[method](requirements), TypeError);
  }
});

t.test('an invalid option throws', async (t) => {
  const invalid = {
    uri: [
      undefined,
      new URL(uri),
      'urn:a',
      '/mcp',
      `${uri}?a`,
      `${uri}#`,
      `${uri} `,
      'https://a"b/',
      'https://a:b@c/',
      'https://a:b/',
      uri + 'a'.repeat(5000),
    ],
    scopes: [undefined, READ, [''], [1], ['a b'], ['a,b'], ['a"'], ['offline_access']],
    issuer: ['', 'example.com', `${OTHER}?a`],
    name: ['', 1],
    role: [['editor']],
  };
  for (const [option, values] of Object.entries(invalid))
    for (const value of values)
      t.throws(() => guard.resource({ uri, scopes: [], [option]: value }), {
        name: 'TypeError',
        message: option === 'role' ? /only these options/ : new RegExp(`^${option} (must|and)`),
      });
});

t.test('a watch has the same audience and scopes as a check', async (t) => {
  const grant = await addGrant(READ);
  const watch = resource.watch(grant.token);
  const denied = [resource.watch(user.token), resource.watch(grant.token, { scope: [WRITE] })];
  const ended = (each) => once(each, 'abort', { signal: AbortSignal.timeout(5000) });
  await Promise.all(denied.map(ended));
  t.notOk(watch.aborted);
  await Promise.all([ended(watch), grant.end()]);
  t.equal(watch.reason.code, 'revoked');
});

t.test('the example MCP server', async (t) => {
  const { call } = apiAt(await exampleStarted);
  const accept = 'application/json, text/event-stream';
  const post = ({ token }, body, headers) =>
    call('POST /mcp', { token, body, headers: { accept, ...headers } });
  const tool = (name, text, id = 1) => ({
    jsonrpc: '2.0',
    id,
    method: 'tools/call',
    params: { name, arguments: { text } },
  });
  const [list, add] = [tool('list_notes'), tool('add_note', 'Buy milk')];
  const other = await addVisitor(api);
  const stranger = await addGrant(`${READ} ${WRITE}`, other);

  t.test('requires a scope for each tool, and keeps users apart', async (t) => {
    t.hasStrict(must(await call(`GET ${WELL_KNOWN}/mcp`)), resource.metadata);
    t.strictSame(summarise(await post({}, list)), [GONE, challenge(`${READ} ${WRITE}`)]);
    for (const body of [add, [list, add]]) t.equal(outcome(await post(reader, body)), FORBIDDEN);
    t.match(must(await post(writer, add)), 'Added.');
    t.match(must(await post(reader, list)), `"Notes of ${user.username}:\\nBuy milk"`);
    t.match(must(await post(stranger, list)), `"Notes of ${other.username}:"`);
  });

  t.test('rejects other origins and hosts, and limits what it stores', async (t) => {
    for (const headers of [{ origin: OTHER }, { origin: 'null' }, { host: 'other.example.com' }])
      t.equal((await post(reader, list, headers)).status, 403);
    t.equal((await post(reader, tool('list_notes', 'a'.repeat(20_000)))).status, 400);
    t.notMatch(must(await post(stranger, tool('add_note', 'a'.repeat(501)))), 'Added.');
    must(
      await post(
        stranger,
        Array.from({ length: 100 }, (_, id) => tool('add_note', 'a', id)),
      ),
    );
    t.match(must(await post(stranger, add)), 'no room');
  });

  t.test("limits a user's streams, and closes them when their token is revoked", async (t) => {
    const open = ({ token }) =>
      fetch(uri, {
        headers: { accept, authorization: token },
        signal: AbortSignal.timeout(10_000),
      });
    const streams = await times(21, () => open(stranger));
    t.strictSame(streams.map(({ status }) => status).sort(), [...Array(20).fill(200), 429]);
    t.equal((await post(reader, list)).status, 200);
    await Promise.all([stranger.end(), ...streams.map((stream) => stream.text())]);
    t.equal(outcome(await post(stranger, list)), GONE);
    t.equal((await post(await addGrant(READ, other), list)).status, 200);
  });
});
