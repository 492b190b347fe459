import { cpSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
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
import { freePort } from '../support/postgres.js';
import { PYTHON, startProgram } from '../support/programs.js';
import { run } from '../support/shell.js';

// Installs the Python guard outside the checkout, and runs the examples from its README.

const api = await startApp(t, { APP_ROLES: 'editor' });
const { clientId, clientSecret } = await addCredentials(api);
const env = {
  SESSIOND_URL: await api.listen(),
  SESSIOND_CLIENT_ID: clientId,
  SESSIOND_CLIENT_SECRET: clientSecret,
  DJANGO_SETTINGS_MODULE: 'settings',
};

// Building writes into the source folder, so it uses a copy.
const [repository, cwd] = [tempFolder(t), tempFolder(t)];
const source = join(repository, 'guards/python');
cpSync(join(ROOT, 'guards/python'), source, { recursive: true });
const git = (...args) =>
  run(repository, 'git', '-c', 'user.name=test', '-c', 'user.email=test@example.com', ...args);
await git('init');
await git('add', '.');
await git('commit', '-m', 'Test');

/** Installs into a new virtual environment, which uses the system's pip and frameworks. */
async function install(name, requirement) {
  await run(cwd, PYTHON, '-m', 'venv', '--without-pip', '--system-site-packages', name);
  const python = join(cwd, name, 'bin/python');
  const flags = ['--no-build-isolation', '--no-index', '--no-cache-dir'];
  await run(cwd, python, '-m', 'pip', 'install', ...flags, requirement);
  return python;
}

const [python, pythonFromGit] = await Promise.all([
  install('from-folder', source),
  install('from-git', `git+file://${repository}#subdirectory=guards/python`),
]);

// The first line of each example is a comment with the name of its file.
const readme = readFileSync(join(source, 'README.md'), 'utf8');
const examples = [...readme.matchAll(/^```python\n(.*?)^```/gms)].map(([, code]) => {
  const [, name] = /^# (\w+)\.py\n/.exec(code);
  // Django's example continues a project's own settings.
  const start = name === 'settings' ? 'MIDDLEWARE = []\nROOT_URLCONF = "urls"\n' : '';
  writeFileSync(join(cwd, `${name}.py`), start + code);
  return name;
});

async function serve(t, server, app) {
  const port = await freePort();
  const address = server === 'uvicorn' ? ['--port', port] : ['--bind', `127.0.0.1:${port}`];
  return startProgram(t, port, python, ['-m', server, app, ...address], { cwd, env });
}

const logOut = async (user) => must(await api.call('DELETE /api/users/me/sessions/me', user));

t.jobs = 2;

t.test('every example is run below', async (t) => {
  const apps = ['asgi', 'fastapi', 'flask', 'stream', 'web', 'wsgi'].map((name) => `${name}_app`);
  t.strictSame(examples.toSorted(), [...apps, 'auth', 'settings', 'urls', 'whoami'].sort());
});

t.test('the package builds, has its types and licence, and has no dependencies', async (t) => {
  await run(cwd, PYTHON, '-m', 'build', '--no-isolation', '--outdir', 'built', source);
  const wheel = readdirSync(join(cwd, 'built')).find((name) => name.endsWith('.whl'));
  t.equal(wheel, 'sessiond_guard-0.1.0-py3-none-any.whl');
  await run(cwd, PYTHON, '-m', 'zipfile', '--extract', join('built', wheel), 'wheel');
  const files = readdirSync(join(cwd, 'wheel'), { recursive: true }).join('\n');
  t.match(files, /^sessiond_guard\/py\.typed$/m);
  t.match(files, /LICENSE$/m);
  t.notMatch(files, /test/);
  const metadata = readFileSync(join(cwd, 'wheel/sessiond_guard-0.1.0.dist-info/METADATA'), 'utf8');
  t.notMatch(metadata, /^Requires-Dist/m);
});

t.test('the first check, installed from the folder and from a git URL', async (t) => {
  const user = await api.addUser();
  const settings = Object.entries(env).map((pair) => pair.join('='));
  const whoami = (program, token) => run(cwd, 'env', ...settings, program, 'whoami.py', token);
  t.equal(await whoami(pythonFromGit, user.token), `Hello, ${user.username}`);
  t.equal(await whoami(python, 'invalid'), '401 INVALID_SESSION_ERROR');
});

for (const [name, server, app, hasDrafts] of [
  ['FastAPI', 'uvicorn', 'fastapi_app:app', true],
  ['Flask', 'gunicorn', 'flask_app:app', true],
  ['Django', 'gunicorn', 'django.core.wsgi:get_wsgi_application()', true],
  ['ASGI', 'uvicorn', 'asgi_app:app'],
  ['WSGI', 'gunicorn', 'wsgi_app:app'],
]) {
  t.test(name, async (t) => {
    const { call } = apiAt(await serve(t, server, app));
    const user = await api.addUser();
    t.strictSame(must(await call('GET /hello', user)), { hello: user.username });
    if (hasDrafts) {
      t.equal(outcome(await call('GET /drafts', user)), '403 INSUFFICIENT_PERMISSIONS');
      await grantRole(api.service, OPERATOR, user.id, 'editor').then(waitOutLeases);
      t.equal(outcome(await call('GET /drafts', user)), '200');
    }
    await logOut(user);
    t.hasStrict(await call('GET /hello', user), {
      status: 401,
      body: { code: 'INVALID_SESSION_ERROR' },
      headers: { 'www-authenticate': 'Bearer realm="sessiond", error="invalid_token"' },
    });
  });
}

t.test('the web app redirects to the login page, and accepts its cookie', async (t) => {
  const origin = await serve(t, 'gunicorn', 'web_app:app');
  const navigate = (headers) =>
    apiAt(origin).call('GET /hello?a', { headers: { ...NAVIGATION, ...headers } });
  const location = `http://localhost:8000/login?return=${encodeURIComponent(`${origin}/hello?a`)}`;
  t.hasStrict(await navigate(), { status: 302, headers: { location } });
  const user = await api.addUser();
  const { app } = await addBrowser(api, user);
  t.strictSame(must(await navigate(app)), { hello: user.username });
});

t.test('the stream ends after a logout', async (t) => {
  const origin = await serve(t, 'gunicorn', 'stream_app:app');
  const user = await api.addUser();
  const response = await fetch(`${origin}/ticks`, { headers: { authorization: user.token } });
  await logOut(user);
  t.match(await response.text(), /^(tick\n)+revoked\n$/);
});
