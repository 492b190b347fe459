import { once } from 'node:events';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import t from 'tap';
import { startApp } from '../support/app.js';
import { must, PASSWORD } from '../support/client.js';
import { ROOT } from '../support/databases.js';
import { addCredentials } from '../support/guards.js';
import { addApp, addVisitor, logInToApp } from '../support/oauth.js';
import { spawnClean } from '../support/processes.js';
import { PYTHON } from '../support/programs.js';

// Runs the Python guard's own tests, which cover what the conformance suite cannot reach.

const PACKAGE = join(ROOT, 'guards/python');
const AUDIENCE = 'https://api.example.com';

/** Runs the tests in one folder, and reports each as an assertion. */
async function runUnittest(t, folder, env) {
  const child = spawnClean(PYTHON, ['-B', '-m', 'unittest', 'discover', '-v'], {
    cwd: join(PACKAGE, folder),
    env: { PYTHONPATH: join(PACKAGE, 'src'), ...env },
    stdio: ['ignore', 'ignore', 'pipe'],
  });
  t.teardown(() => child.kill());
  const [output, [code]] = await Promise.all([text(child.stderr), once(child, 'close')]);
  for (const [, name] of output.matchAll(/^(test_.*) \.\.\. ok$/gm)) t.pass(name);
  t.equal(code, 0, 'unittest succeeds', { output });
  t.match(output, /^Ran [1-9]/m);
}

/** Lets the Python tests add and ban users. Returns the server's URL. */
async function startFixtures(t, api) {
  const { token } = await api.addUser({ staff: true });
  const app = await addApp(api, { resources: [AUDIENCE] });
  const actions = {
    async add() {
      const { browser, ...user } = await addVisitor(api);
      const { access_token } = await logInToApp(api, browser, app, { resource: AUDIENCE });
      const { id, username, token } = user;
      return { id, username, token, access_token, cookie: browser.app.cookie };
    },
    async ban(id) {
      must(
        await api.call(`PUT /api/users/${id}/ban`, {
          token,
          body: { reason: 'test', password: PASSWORD },
        }),
      );
      return {};
    },
  };
  const server = createServer(async ({ url }, response) => {
    const [, action, id] = url.split('/');
    response.end(JSON.stringify(await actions[action](id)));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  t.teardown(() => server.close());
  return `http://127.0.0.1:${server.address().port}`;
}

t.test('threads, forks, event loops, deadlines and limits', (t) => runUnittest(t, 'tests'));

t.test('frameworks and servers, against sessiond', async (t) => {
  const api = await startApp(t, { APP_ROLES: 'editor', STAFF_SECOND_FACTOR: 'optional' });
  const { clientId, clientSecret } = await addCredentials(api);
  await runUnittest(t, 'tests/frameworks', {
    SESSIOND_URL: await api.listen(),
    SESSIOND_CLIENT_ID: clientId,
    SESSIOND_CLIENT_SECRET: clientSecret,
    FIXTURES_URL: await startFixtures(t, api),
  });
});
