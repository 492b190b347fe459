import { existsSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync, gzipSync } from 'node:zlib';
import t from 'tap';
import { OPERATOR } from '#domain/actors/actor.js';
import { addClient } from '#domain/clients/clients.js';
import { addResource } from '#domain/clients/resources.js';
import { TABLES } from '#transfer/backup/format.js';
import { startApp } from '../support/app.js';
import { Authenticator } from '../support/authenticator.js';
import { must, outcome, PASSWORD, totpCode } from '../support/client.js';
import { freshEmbedded, SECRET, tempFolder } from '../support/databases.js';
import { addReceiver } from '../support/events.js';
import { addStandIn, ALLOW_LOOPBACK, arrive, newPerson } from '../support/federation/visitors.js';
import {
  addApp,
  addMachine,
  addVisitor,
  askAsMachine,
  logInToApp,
  refresh,
} from '../support/oauth.js';
import { sessiond, sessiondJson } from '../support/processes.js';

// The source is always embedded. The target is whichever database the suite is running on.
const source = await startApp(t, { APP_ROLES: 'editor', ...ALLOW_LOOPBACK }, freshEmbedded);
const folder = tempFolder(t);
const file = join(folder, 'backup');
const secretFile = join(source.env.DATA_DIR, 'secret');

const ada = await source.addUser({ staff: true });
must(await source.logIn(ada.username));
const factor = await source.enrolTotp(ada.token);
const key = new Authenticator();
const begun = must(
  await source.withFactor('POST /api/users/me/2fa/webauthn', ada, {
    type: 'backup',
    code: factor.codes[0],
  }),
);
must(
  await source.call('POST /api/users/me/2fa/webauthn/confirm', {
    token: ada.token,
    body: { token: begun.token, name: 'a\u2028"b"\n\\ 🔑', response: key.create(begun) },
  }),
);
const scoped = await source.addSession(ada, 2 ** 44 + 4);
await addClient(source.service, OPERATOR, 'reports');
const app = await addApp(source, { consent: true });
const appTokens = await logInToApp(source, (await addVisitor(source)).browser, app);
await source.sql('DELETE FROM users WHERE id = $1', [(await source.addUser()).id]);
must(await askAsMachine(source, await addMachine(source)));
await addResource(source.service, OPERATOR, 'https://mcp.example.com', []);
const provider = await addStandIn(t, source);
const federated = await arrive(source, provider, newPerson());
await source.sql('INSERT INTO kill_switches VALUES (5)');
await source.sql(`INSERT INTO role_grants VALUES ($1, 'editor')`, [ada.id]);
await source.sql(
  `INSERT INTO audit_events (at, action, details) SELECT now(), 'filler', '{}' FROM generate_series(1, 1200)`,
);
await source.app.usage.flush();
await addReceiver(t, source, { events: ['key.retired'] });

const contents = ({ sql }) =>
  Promise.all(
    TABLES.map((table) =>
      sql(
        // A restore moves each webhook past the old events.
        `SELECT (to_jsonb(t) - 'queued_seq')::text COLLATE "C" FROM ${table} t
         WHERE t::text !~ 'backup.restored' ORDER BY 1`,
      ),
    ),
  );
const logInWith = (api, username, answer) =>
  api.withFactor('POST /api/login', { body: { username } }, answer);

t.test('every table is either backed up or known to be short-lived', async (t) => {
  const tables = await source.sql(`SELECT tablename FROM pg_tables WHERE schemaname = 'public'`);
  const left = ['_prisma_migrations', 'authorization_codes', 'challenges', 'change_head'];
  left.push(
    'change_log',
    'counters',
    'device_requests',
    ...['app_logouts', 'event_head', 'events', 'unnumbered_entries', 'webhook_deliveries'],
    'invitations',
    'links',
    'outbox',
    'provider_requests',
    'reset_requests',
    'reverification_windows',
    'used_passkey_challenges',
  );
  t.strictSame(tables.map(({ tablename }) => tablename).sort(), [...TABLES, ...left].sort());
});

t.test(
  'backup writes an owner-only file, says where SECRET is, and overwrites nothing',
  async (t) => {
    t.match(await sessiond(['backup', file], source.env), {
      code: 0,
      stdout: `Yours is in ${secretFile}`,
    });
    t.equal(statSync(file).mode & 0o777, 0o600);
    t.notMatch(
      gunzipSync(readFileSync(file)).toString(),
      new RegExp(`${factor.secret}|PRIVATE KEY|${readFileSync(secretFile, 'utf8').trim()}`),
    );
    t.match(await sessiond(['backup', file], source.env), { code: 1, stderr: /already exists/ });
    t.match(await sessiond(['backup', `${file}2`], { DATA_DIR: join(folder, 'none') }), {
      code: 1,
      stderr: /no database/,
    });
    t.strictSame(readdirSync(folder), ['backup']);
  },
);

t.test('restore rejects a bad file or secret without creating anything', async (t) => {
  const whole = readFileSync(file);
  const lines = gunzipSync(whole)
    .toString()
    .split(/(?<=\n)/);
  const flipped = Buffer.from(whole);
  flipped[whole.length >> 1] ^= 1;
  const rightSecret = readFileSync(secretFile, 'utf8');
  const DATA_DIR = join(folder, 'untouched');

  for (const [bytes, secret, cause] of [
    [whole, '', /needs the SECRET/],
    [whole, SECRET, /SECRET is not the one/],
    [whole.subarray(0, -4), rightSecret, /cut off/],
    [flipped, rightSecret, /damaged/],
    [gzipSync(lines.slice(0, -1).join('')), rightSecret, /cut off/],
    [gzipSync(lines.toSpliced(3, 1).join('')), rightSecret, /cut off/],
    [
      gzipSync(lines.join('').replace('"version":1', '"version":99')),
      rightSecret,
      /newer sessiond/,
    ],
  ]) {
    writeFileSync(`${file}.bad`, bytes);
    t.match(await sessiond(['restore', `${file}.bad`], { DATA_DIR, SECRET: secret }), {
      code: 1,
      stderr: cause,
    });
    t.notOk(existsSync(DATA_DIR));
  }
});

t.test('a restore brings back every row, and tokens, passwords and factors work', async (t) => {
  const target = await startApp(t, {
    ...ALLOW_LOOPBACK,
    APP_ROLES: 'editor',
    SECRET: readFileSync(secretFile, 'utf8'),
  });
  t.equal(await target.verify(ada.token), '401 INVALID_SESSION');
  await sessiondJson(['restore', file], { ...target.env, TZ: 'Asia/Tokyo' });
  const restored = await contents(target);
  t.strictSame(restored, await contents(source));
  t.ok(restored.every((rows) => rows.length > 0));

  t.match(await sessiond(['restore', file], target.env), { code: 1, stderr: /has users/ });
  t.strictSame(await contents(target), restored);

  t.equal(
    must(await target.call('GET /api/audit?limit=1', ada)).items[0].action,
    'backup.restored',
  );
  const [{ at }] = must(await target.call('GET /api/audit?limit=1', ada)).items;
  t.ok(
    Math.abs(new Date(at) - Date.now()) < 3_600_000,
    "the entry's time does not depend on the machine's time zone",
  );
  t.equal(await target.verify(appTokens.access_token, `?audience=${app.client_id}`), '200');
  t.equal((await refresh(target, app, appTokens.refresh_token)).status, 200);
  await addApp(target);
  t.strictSame(await target.sql('SELECT FROM apps GROUP BY serial HAVING count(*) > 1'), []);
  t.equal((await arrive(target, provider)).user.id, federated.user.id);
  t.equal(must(await target.call('GET /api/verify', scoped)).session.permissionFlags, 2 ** 44 + 4);
  t.equal(
    outcome(
      await logInWith(target, ada.username, { type: 'totp', code: totpCode(factor.secret, 1) }),
    ),
    '201',
  );
  t.equal(
    outcome(await logInWith(target, ada.username, { type: 'backup', code: factor.codes[1] })),
    '201',
  );
  t.equal(
    outcome(await logInWith(target, ada.username, { type: 'backup', code: factor.codes[0] })),
    '401 INVALID_SECOND_FACTOR_RESPONSE',
  );
  const { token, challenge } = (await target.logIn(ada.username, PASSWORD)).body;
  t.equal(
    outcome(
      await target.call('POST /api/login', {
        body: { '2fa': { token, type: 'webauthn', response: key.get(challenge) } },
      }),
    ),
    '201',
  );
});
