import { cpSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { grantRole } from '#domain/accounts/role-grants.js';
import { OPERATOR } from '#domain/actors/actor.js';
import { waitOutLeases } from '#domain/checks/lease.js';
import { startApp } from '../support/app.js';
import { apiAt, must, outcome } from '../support/client.js';
import { addBrowser, NAVIGATION } from '../support/cookies.js';
import { tempFolder } from '../support/databases.js';
import { GO_GUARD, runWithGo } from '../support/go.js';
import { addCredentials } from '../support/guards.js';
import { addApp, addVisitor, logInToApp } from '../support/oauth.js';
import { freePort } from '../support/postgres.js';
import { startProgram } from '../support/programs.js';

// Runs the Go guard's own tests, and then its README in a module outside the checkout. Everything is
// built with -race, so that Go compiles the standard library only once.

// With an empty build cache, that alone can take minutes on a busy machine.
t.setTimeout(600_000);

const AUDIENCE = 'https://api.example.com';

const api = await startApp(t, { APP_ROLES: 'editor' });
const [sessiond, { clientId, clientSecret }] = [await api.listen(), await addCredentials(api)];
const app = await addApp(api, { name: 'notes', resources: [AUDIENCE] });
const visitor = await addVisitor(api);
const { access_token: accessToken } = await logInToApp(api, visitor.browser, app, {
  resource: AUDIENCE,
});

t.test('the Go tests pass with the race detector', async (t) => {
  const env = Object.entries({
    GORACE: 'atexit_sleep_ms=0',
    TEST_SESSIOND_URL: sessiond,
    TEST_CLIENT_ID: clientId,
    TEST_CLIENT_SECRET: clientSecret,
    TEST_TOKEN: (await api.addUser()).token,
    TEST_TOKEN_TO_REVOKE: (await api.addUser()).token,
    TEST_ACCESS_TOKEN: accessToken,
    TEST_AUDIENCE: AUDIENCE,
  }).map((pair) => pair.join('='));
  const flags = ['-race', '-v', '-count=1', '-vet=off'];
  const output = await runWithGo(GO_GUARD, ...env, 'go', 'test', ...flags);
  t.match(output, /^--- PASS/m);
  t.notMatch(output, /^--- SKIP/m);
});

const blocksOf = (kind) =>
  [...readFileSync(join(GO_GUARD, 'README.md'), 'utf8').matchAll(/^```(\w+)\n(.*?)^```/gms)]
    .filter((match) => match[1] === kind)
    .map((match) => match[2]);

/** Installs the guard as the README says, and builds each of its examples for a free port. */
async function buildExamples(t, names) {
  const [checkout, module] = [tempFolder(t), tempFolder(t)];
  cpSync(GO_GUARD, join(checkout, 'sessiond/guards/go'), { recursive: true });
  const install = blocksOf('sh').find((block) => block.includes('go mod edit'));
  await runWithGo(module, 'go', 'mod', 'init', 'example.com/backend');
  await runWithGo(module, 'sh', '-ec', install.replace('PATH', checkout));

  const examples = blocksOf('go');
  t.equal(examples.length, names.length, 'every example is tested');
  const ports = {};
  for (const [at, name] of names.entries()) {
    ports[name] = await freePort();
    const source = examples[at]
      .replace(':3000"', `:${ports[name]}"`)
      .replace('http://127.0.0.1:8000', sessiond);
    mkdirSync(join(module, name));
    writeFileSync(join(module, name, 'main.go'), source);
  }
  await runWithGo(module, 'go', 'mod', 'tidy');
  await runWithGo(module, 'go', 'build', '-race', '-ldflags=-w', '-o', 'bin/', './...');
  return { module, ports };
}

t.test('the README', async (t) => {
  const { module, ports } = await buildExamples(t, ['first', 'cookies', 'watching', 'direct']);
  const start = (t, name, more) =>
    startProgram(t, ports[name], join(module, 'bin', name), [], {
      env: {
        GORACE: 'halt_on_error=1',
        SESSIOND_CLIENT_ID: clientId,
        SESSIOND_CLIENT_SECRET: clientSecret,
        ...more,
      },
    });

  await t.test('the module has a licence and no dependencies', async (t) => {
    const installed = join(module, 'third_party/guard');
    t.ok(readdirSync(installed).includes('LICENSE'));
    t.equal(await runWithGo(installed, 'go', 'list', '-m', 'all'), 'sessiond/guard');
  });

  await t.test('the first example requires a token and a role', async (t) => {
    const { call } = apiAt(await start(t, 'first'));
    const user = await api.addUser();
    t.equal(must(await call('GET /hello', user)), `Hello, ${user.username}`);
    t.equal(outcome(await call('GET /drafts', user)), '403 INSUFFICIENT_PERMISSIONS');
    await grantRole(api.service, OPERATOR, user.id, 'editor').then(waitOutLeases);
    t.equal(outcome(await call('GET /drafts', user)), '200');
    must(await api.call('DELETE /api/users/me/sessions/me', user));
    t.equal(outcome(await call('GET /hello', user)), '401 INVALID_SESSION');
  });

  await t.test('the web app redirects to the login page, and accepts the cookie', async (t) => {
    const origin = await start(t, 'cookies');
    const navigate = (headers) =>
      apiAt(origin).call('GET /a?b', { headers: { ...NAVIGATION, ...headers } });
    const location = `http://localhost:8000/login?return=${encodeURIComponent(`${origin}/a?b`)}`;
    t.hasStrict(await navigate(), { status: 302, headers: { location } });
    const user = await api.addUser();
    const { app: cookies } = await addBrowser(api, user);
    t.hasStrict(await navigate(cookies), { status: 200, body: `Hello, ${user.username}` });
  });

  await t.test('a stream that was opened with a cookie ends at logout', async (t) => {
    const origin = await start(t, 'watching');
    const browser = await addBrowser(api, await api.addUser());
    const stream = await fetch(`${origin}/ticks`, { headers: browser.app });
    must(await api.call('DELETE /api/users/me/sessions/me', { headers: browser.page }));
    t.match(await stream.text(), /^(tick\n)+guard: the token is not accepted/);
  });

  await t.test('the direct check accepts only access tokens for its audience', async (t) => {
    const { call } = apiAt(await start(t, 'direct', { AUDIENCE }));
    t.match(must(await call('GET /notes', { token: accessToken })), /^user\d+, through notes$/);
    t.equal(outcome(await call('GET /notes', await api.addUser())), '401 INVALID_SESSION');
  });
});
