import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import t from 'tap';
import { grantRole } from '#domain/accounts/role-grants.js';
import { OPERATOR } from '#domain/actors/actor.js';
import { waitOutLeases } from '#domain/checks/lease.js';
import { startApp } from '../support/app.js';
import { apiAt, must, outcome } from '../support/client.js';
import { addBrowser, NAVIGATION } from '../support/cookies.js';
import { ROOT, tempFolder } from '../support/databases.js';
import { addCredentials } from '../support/guards.js';
import { addApp, addVisitor, logInToApp } from '../support/oauth.js';
import { freePort } from '../support/postgres.js';
import { startProgram } from '../support/programs.js';
import { run } from '../support/shell.js';

// Runs the examples from the READMEs, in a project that has only the packed client and a framework.

const api = await startApp(t, {
  APP_ROLES: 'editor,everyone:NOTES_READ+NOTES_WRITE',
  APP_SCOPES: 'NOTES_READ:21,NOTES_WRITE:22',
});
const [sessiond, { clientId, clientSecret }] = [await api.listen(), await addCredentials(api)];
const cwd = tempFolder(t);

const blocksOf = (page, kind) =>
  [...readFileSync(join(ROOT, page), 'utf8').matchAll(/^```(\w+)\n(.*?)^```/gms)]
    .filter((match) => match[1] === kind)
    .map((match) => match[2]);

const packed = await run(join(ROOT, 'guards/js'), 'npm', 'pack', '--pack-destination', cwd);
writeFileSync(join(cwd, 'package.json'), '{ "type": "module" }');
const wanted = [
  `./${packed.split('\n').at(-1)}`,
  'express@5',
  'fastify@5',
  'ws@8',
  '@types/express@5',
  '@types/node@20',
];
await run(cwd, 'npm', 'install', '--prefer-offline', '--no-audit', ...wanted);

t.test('the package includes its README and has no dependencies', async (t) => {
  const read = (name) => readFileSync(join(cwd, 'node_modules/sessiond-client', name), 'utf8');
  t.notMatch(Object.keys(JSON.parse(read('package.json'))).join(), /dependencies/i);
  t.match(read('README.md'), /createGuard/);
});

const [leading] = blocksOf('README.md', 'js');
const [setUp, ...uses] = blocksOf('guards/js/README.md', 'js');
const using = (framework) => setUp + uses.find((block) => block.includes(`from '${framework}'`));

async function startExample(t, source) {
  const port = await freePort();
  const file = join(cwd, `${port}.js`);
  writeFileSync(file, source.replace('http://127.0.0.1:8000', sessiond).replace(/\b3000\b/g, port));
  const env = { SESSIOND_CLIENT_ID: clientId, SESSIOND_CLIENT_SECRET: clientSecret };
  return startProgram(t, port, process.execPath, [file], { cwd, env });
}

for (const [name, source] of Object.entries({
  'the README': leading,
  Fastify: using('fastify'),
  Express: using('express'),
})) {
  t.test(name, async (t) => {
    const { call } = apiAt(await startExample(t, source));

    const user = await api.addUser();
    t.strictSame(must(await call('GET /hello', user)), { hello: user.username });
    if (source !== leading) {
      t.equal(outcome(await call('GET /drafts', user)), '403 INSUFFICIENT_PERMISSIONS');
      await grantRole(api.service, OPERATOR, user.id, 'editor').then(waitOutLeases);
      t.equal(outcome(await call('GET /drafts', user)), '200');
    }
    must(await api.call('DELETE /api/users/me/sessions/me', user));
    t.hasStrict(await call('GET /hello', user), {
      status: 401,
      body: { code: 'INVALID_SESSION_ERROR' },
      headers: { 'www-authenticate': 'Bearer realm="sessiond", error="invalid_token"' },
    });
  });
}

t.test('the web app example redirects to the login page and requires a role', async (t) => {
  const origin = await startExample(t, using('node:http'));
  const navigate = (headers) =>
    apiAt(origin).call('GET /a?b', { headers: { ...NAVIGATION, ...headers } });
  const location = `http://localhost:8000/login?return=${encodeURIComponent(`${origin}/a?b`)}`;
  t.hasStrict(await navigate(), { status: 302, headers: { location } });
  const user = await api.addUser();
  const { app } = await addBrowser(api, user);
  t.hasStrict(await navigate(app), { status: 403, body: 'This needs the role editor.' });
  await grantRole(api.service, OPERATOR, user.id, 'editor').then(waitOutLeases);
  t.hasStrict(await navigate(app), { status: 200, body: `Hello, ${user.username}` });
});

t.test('the example of middleware for a web app accepts the SSO cookie', async (t) => {
  const source = setUp + uses.find((block) => block.includes('browserMiddleware'));
  const { call } = apiAt(await startExample(t, source));
  t.equal((await call('GET /', { headers: NAVIGATION })).status, 302);
  const user = await api.addUser();
  const { app } = await addBrowser(api, user);
  t.equal(must(await call('GET /', { headers: app })), `Hello, ${user.username}`);
});

t.test('the WebSocket example closes a socket with a cookie after a ban', async (t) => {
  const origin = await startExample(t, using('ws'));
  const WebSocket = createRequire(join(cwd, 'package.json'))('ws');
  const user = await api.addUser();
  const { app: headers } = await addBrowser(api, user);
  const connect = (from) => new WebSocket(origin, { headers, origin: from });
  await t.rejects(once(connect('http://other.example.com'), 'open'), /403/);

  const socket = connect(origin);
  await once(socket, 'open');
  socket.send('hello');
  t.equal(String((await once(socket, 'message'))[0]), `${user.username}: hello`);
  const closed = once(socket, 'close');
  await api.sql('UPDATE users SET banned_at = now() WHERE id = $1', [user.id]);
  t.equal(String(await closed), '1008,revoked');
});

t.test('the protected resource example serves its metadata and requires scopes', async (t) => {
  const source = setUp + uses.find((block) => block.includes('guard.resource'));
  const { call } = apiAt(await startExample(t, source));
  const { resource, authorization_servers } = must(
    await call('GET /.well-known/oauth-protected-resource/notes'),
  );
  const { issuer } = must(await api.call('GET /.well-known/openid-configuration'));
  t.strictSame(authorization_servers, [issuer]);
  const app = await addApp(api, { resources: [resource], scopes: ['NOTES_READ'] });
  const { browser } = await addVisitor(api);
  const { access_token: token } = await logInToApp(api, browser, app, {
    resource,
    scope: 'NOTES_READ',
  });
  t.equal(outcome(await call('GET /notes', { token })), '200');
  t.equal(outcome(await call('POST /notes', { token })), '403 INSUFFICIENT_PERMISSIONS');
});

t.test('the types compile with Express and Fastify in strict mode', async (t) => {
  writeFileSync(
    join(cwd, 'typed.ts'),
    `${blocksOf('guards/js/README.md', 'ts').join('')}
    import express from 'express';
    import fastify from 'fastify';
    import { createGuard, WatchEnded } from 'sessiond-client';

    const guard = createGuard({ url: '', clientId: '', clientSecret: '' });
    fastify().register(guard.fastify()).get('/', async ({ auth }) => auth.user.roles);
    express().use(guard.middleware({ mfa: true })).get('/', ({ auth }, response) => response.json(auth.user.id));
    fastify().get('/', (request) => guard.verifyBrowser(request));
    express().get('/', (request) => guard.verifyBrowser(request));
    fastify().register(guard.browserFastify()).get('/', async (request) => guard.watchBrowser(request).stop());
    express().use(guard.browserMiddleware({ mfa: true }));
    createGuard({ url: ['', new URL('')] as const, clientId: '', clientSecret: '' });
    await guard.verifyBrowser(new Request(''));
    const answer = await guard.verify(undefined, { role: ['a'] });
    const text: string = answer.status === 200 ? answer.body.user.id : answer.body.code;
    const signal: AbortSignal = guard.watch(text);
    if (signal.reason instanceof WatchEnded) console.log(signal.reason.code);
    const forApi = await guard.verify('', { audience: 'https://api.example.com', sessions: true });
    const app: string | undefined = forApi.status === 200 ? forApi.body.client?.name : undefined;
    const resource = guard.resource({ uri: '', scopes: [] });
    fastify().register(resource.metadataFastify()).register(resource.fastify({ scope: ['A'] }));
    express().use(resource.metadataMiddleware()).get('/', resource.middleware());
    // @ts-expect-error
    resource.verify('', { sessions: true });
    // @ts-expect-error
    guard.verify(app, { audience: ['a'] });
    // @ts-expect-error
    guard.verify('', { roles: ['a'] });`,
  );
  const tsc = join(ROOT, 'node_modules/typescript/bin/tsc');
  const flags = [
    '--strict',
    '--noEmit',
    '--module',
    'nodenext',
    '--lib',
    'es2023',
    '--target',
    'es2023',
  ];
  t.equal(await run(cwd, process.execPath, tsc, ...flags, 'typed.ts'), '');
});
