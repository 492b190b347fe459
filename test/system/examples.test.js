import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import t from 'tap';
import { startApp } from '../support/app.js';
import { apiAt, outcome } from '../support/client.js';
import { ROOT } from '../support/databases.js';
import { findProgram, freePort } from '../support/postgres.js';
import { configFolder, startProgram } from '../support/programs.js';

const api = await startApp(t, { APP_SCOPES: 'REPORTS_READ:21', APP_KILL_SWITCHES: 'REPORTS:100' });
const user = await api.addUser();
const [reader, other] = [await api.addSession(user, 2 ** 21), await api.addSession(user, 2)];

let reached = 0;
const backend = createServer(async (request, response) => {
  reached++;
  response.setHeader('content-type', 'application/json');
  response.end(
    JSON.stringify({ url: request.url, headers: request.headers, body: await text(request) }),
  );
});
await once(backend.listen(0, '127.0.0.1'), 'listening');
t.teardown(() => backend.close());

/** An example file as it is, but for its ports. */
const example = (name, sessiond, port) =>
  readFileSync(join(ROOT, 'examples', name), 'utf8').replace(
    /:(8000|3000|8080)\b/g,
    (_, given) =>
      `:${{ 8000: new URL(sessiond).port, 3000: backend.address().port, 8080: port }[given]}`,
  );

const GUARDS = {
  nginx(t, sessiond, port) {
    const temps = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi']
      .map((kind) => `${kind}_temp_path ${kind};`)
      .join(' ');
    const options = configFolder(t, {
      'site.conf': example('nginx.conf', sessiond, port),
      'nginx.conf': `daemon off; pid pid; error_log errors; events {} http { access_log off; ${temps} include site.conf; }`,
    });
    return startProgram(
      t,
      port,
      findProgram('nginx'),
      ['-p', options.cwd, '-e', 'errors', '-c', 'nginx.conf'],
      options,
    );
  },
  caddy: (t, sessiond, port) =>
    startProgram(
      t,
      port,
      findProgram('caddy'),
      ['run'],
      configFolder(t, { Caddyfile: example('Caddyfile', sessiond, port) }),
    ),
  'backend.js': (t, sessiond, port) =>
    startProgram(t, port, process.execPath, [join(ROOT, 'examples/backend.js')], {
      env: { SESSIOND_URL: sessiond, PORT: port },
    }),
};

for (const [name, start] of Object.entries(GUARDS)) {
  t.test(name, async (t) => {
    const instance = api.sibling(t);
    const { call } = apiAt(await start(t, await instance.listen(), await freePort()));
    const target = '/reports?scope=UPLOAD_FILE&staff=true&page=2';

    const forged = {
      'x-auth-user-id': 'forged',
      'x-auth-username': 'forged',
      'X-AUTH-STAFF': 'forged',
      'x-auth-session-id': 'forged',
      'x-auth-scopes': 'forged',
      x_auth_staff: 'forged',
      'x-auth_user_id': 'forged',
    };
    const passed = await call(`POST ${target}`, {
      token: reader.token,
      headers: forged,
      body: 'payload',
    });
    if (name === 'backend.js') {
      t.strictSame(passed.body, { reportsFor: user.username });
    } else {
      t.hasStrict(passed.body, {
        url: target,
        body: 'payload',
        headers: {
          'x-auth-user-id': user.id,
          'x-auth-username': user.username,
          'x-auth-staff': 'false',
          'x-auth-session-id': reader.id,
          'x-auth-scopes': 'REPORTS_READ',
        },
      });
      t.notMatch(JSON.stringify(passed.body), 'forged');
    }

    reached = 0;
    t.equal(outcome(await call(`GET ${target}`, { headers: forged })), '401 INVALID_SESSION');
    t.equal(
      outcome(await call('GET /reports?scope=UPLOAD_FILE', { token: other.token })),
      '403 INSUFFICIENT_PERMISSIONS',
    );
    await api.sql('INSERT INTO kill_switches VALUES (100)');
    t.equal(
      outcome(await call('GET /reports?switch=GLOBAL', { token: reader.token })),
      '503 SERVICE_UNAVAILABLE',
    );
    await api.sql('DELETE FROM kill_switches');
    await instance.app.close();
    t.equal(
      (await call('GET /reports', { token: reader.token })).status,
      name === 'caddy' ? 502 : 503,
      'with sessiond gone',
    );
    t.equal(reached, 0);
  });
}
