import { randomBytes } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import pg from 'pg';
import t from 'tap';
import { OPERATOR } from '#domain/actors/actor.js';
import { createScopedToken } from '#domain/sessions/scoped-tokens.js';
import { ADVISORY_LOCKS } from '#platform/db/locks.js';
import { startApp } from '../support/app.js';
import { must, PASSWORD, tally, times } from '../support/client.js';
import { freshPostgres, POSTGRES_URL, tempFolder } from '../support/databases.js';
import { addReceiver, readFeed, startEndpoint } from '../support/events.js';
import { logoutsAt } from '../support/logout-tokens.js';
import { addApp, addVisitor, logInToApp } from '../support/oauth.js';
import { sql } from '../support/postgres.js';
import { eventually, sessiond, sessiondJson } from '../support/processes.js';
import { startPgBouncer } from '../support/programs.js';
import { rival } from '../support/rival.js';

const NEW_PASSWORD = { newPassword: 'a new password', confirmNewPassword: 'a new password' };

const DEFAULTS = {
  'repeatable read': [`default_transaction_isolation = 'repeatable read'`],
  serializable: [
    `default_transaction_isolation = 'serializable'`,
    'default_transaction_deferrable = on',
  ],
  'odd formats and short timeouts': [
    `DateStyle = 'SQL, DMY'`,
    `IntervalStyle = 'sql_standard'`,
    `TimeZone = 'Pacific/Kiritimati'`,
    'extra_float_digits = -12',
    'standard_conforming_strings = off',
    `bytea_output = 'escape'`,
    'quote_all_identifiers = on',
    'array_nulls = off',
    'transform_null_equals = on',
    'synchronous_commit = off',
    `lock_timeout = '1ms'`,
    `idle_in_transaction_session_timeout = '20ms'`,
  ],
};

/** Holds a user's lock, as a slow change would, while `queue` starts requests that wait for it. */
async function whileLocked(url, { id }, queue) {
  const client = new pg.Client({
    connectionString: url,
    options: '-c idle_in_transaction_session_timeout=0',
  });
  await client.connect();
  try {
    await client.query('BEGIN');
    await client.query('SELECT FROM users WHERE id = $1 FOR UPDATE', [id]);
    const waiters = `SELECT FROM pg_stat_activity WHERE datname = current_database() AND wait_event_type = 'Lock'`;
    return await queue((count) =>
      eventually(async () => (await sql(url, waiters)).length >= count, 3),
    );
  } finally {
    await client.end();
  }
}

/** Bans a user of an app, and expects that in the feed, at a webhook and as a back-channel logout. */
async function expectEvents(t, api, staff) {
  const receiver = await addReceiver(t, api, { events: ['user.banned'] });
  const [endpoint, { id, browser }] = [await startEndpoint(t), await addVisitor(api)];
  await logInToApp(api, browser, await addApp(api, { backchannelLogoutUri: endpoint.url }));
  const { next } = await readFeed(api, staff);
  must(
    await api.call(`PUT /api/users/${id}/ban`, { token: staff.token, body: { reason: 'spam' } }),
  );

  const { items } = await readFeed(api, staff, next);
  t.match(items, [{ type: 'user.banned', data: { userId: id } }]);
  t.strictSame(await receiver.until(1), items);
  t.equal((await eventually(() => logoutsAt(endpoint)[0])).sub, id);
  const waiting = `SELECT FROM webhook_deliveries WHERE state <> 'delivered' UNION ALL SELECT FROM app_logouts`;
  await eventually(async () => (await api.sql(waiting)).length === 0);
}

for (const [name, defaults] of Object.entries(DEFAULTS)) {
  for (const isPooled of [false, true]) {
    t.test(`a database with ${name}${isPooled ? ', behind PgBouncer' : ''}`, async (t) => {
      const env = await freshPostgres(t);
      const direct = env.DATABASE_URL;
      for (const setting of defaults)
        await sql(
          POSTGRES_URL,
          `ALTER DATABASE ${new URL(direct).pathname.slice(1)} SET ${setting}`,
        );
      if (isPooled) env.DATABASE_URL = await startPgBouncer(t, direct);
      const api = await startApp(
        t,
        { STAFF_SECOND_FACTOR: 'optional', APP_SCOPES: 'REPORTS:44', OUTBOUND_ALLOW: '127.0.0.1' },
        () => env,
      );
      const staff = await api.addSession(await api.addUser({ staff: true }), 1);

      const victim = await api.addUser();
      const [created, reset] = await Promise.all(
        await whileLocked(direct, victim, async (untilWaiting) => {
          const creating = createScopedToken(api.service, OPERATOR, victim.id, {
            name: 'a',
            permissionFlags: 1,
          });
          await untilWaiting(1);
          const resetting = api.call(`PUT /api/users/${victim.id}/password`, {
            ...staff,
            body: NEW_PASSWORD,
          });
          await untilWaiting(2);
          return [creating, resetting];
        }),
      );
      must(reset);
      t.equal(
        await api.verify(created.token),
        '401 INVALID_SESSION',
        'a token created just before a password reset is revoked',
      );

      const sessions = await times(40, () => api.addUser());
      const logouts = await times(40, (n) =>
        api.call('DELETE /api/users/me/sessions/me', sessions[n]),
      );
      t.strictSame(tally(logouts), { 200: 40 });
      const { username } = await api.addUser();
      t.strictSame(tally(await times(20, (n) => api.logIn(username, n % 2 ? PASSWORD : 'wrong'))), {
        201: 10,
        '404 INVALID_USER': 10,
      });

      const { token } = must(await api.logIn(username));
      const body = { name: "a\\'b", permissionFlags: 2 ** 44 + 2, password: PASSWORD };
      const { token: scoped, ...made } = must(
        await api.call('POST /api/users/me/sessions', { token, body }),
      );
      t.strictSame(must(await api.call(`GET /api/users/me/sessions/${made.id}`, { token })), made);
      t.hasStrict(
        must(await api.call('GET /api/verify?scope=REPORTS', { token: scoped })).session,
        { exp: made.exp, permissionFlags: body.permissionFlags },
      );

      t.strictSame(
        await api.sql(`SELECT current_setting('synchronous_commit') <> 'off' AS durable`),
        [{ durable: true }],
      );
      t.strictSame(
        await api.sql(`SELECT tgname FROM pg_trigger WHERE NOT tgisinternal AND tgenabled <> 'A'`),
        [],
      );
      const epoch = `SELECT read_changes('', 0, '') ->> 'epoch' AS epoch`;
      t.strictSame(
        await sql(direct, epoch),
        await sql(`${direct}?options=-cextra_float_digits%3D1`, epoch),
      );
      const file = join(tempFolder(t), 'backup');
      t.equal((await sessiondJson(['backup', file], api.env)).counts.users, 43);
      await expectEvents(t, api, staff);
    });
  }
}

/** Creates a database role until the test ends. Returns its name and a URL that connects as it. */
async function addRole(t, url, prefix) {
  const name = `${prefix}_${randomBytes(4).toString('hex')}`;
  await sql(url, `CREATE ROLE ${name} LOGIN PASSWORD 'test'`);
  t.teardown(() => sql(url, `DROP OWNED BY ${name} CASCADE; DROP ROLE ${name}`));
  return { name, url: Object.assign(new URL(url), { username: name, password: 'test' }).href };
}

t.test(
  "a change by another database role takes effect when the tables are in their owner's schema",
  async (t) => {
    const env = await freshPostgres(t);
    const [owner, dba] = [
      await addRole(t, env.DATABASE_URL, 'owner'),
      await addRole(t, env.DATABASE_URL, 'dba'),
    ];
    await sql(env.DATABASE_URL, `CREATE SCHEMA AUTHORIZATION ${owner.name}`);
    const api = await startApp(t, {}, () => ({ ...env, DATABASE_URL: owner.url }));
    await api.sql(
      `GRANT USAGE ON SCHEMA ${owner.name} TO ${dba.name}; GRANT SELECT, UPDATE, DELETE ON users TO ${dba.name}`,
    );
    await sql(dba.url, 'ALTER DEFAULT PRIVILEGES REVOKE EXECUTE ON FUNCTIONS FROM PUBLIC');
    t.equal(
      (await sessiond(['user', 'list'], api.env)).code,
      0,
      'starting sessiond again keeps the grants',
    );

    for (const url of [env.DATABASE_URL, dba.url]) {
      const { id, token } = await api.addUser();
      t.equal(await api.verify(token), '200');
      await sql(url, `UPDATE ${owner.name}.users SET banned_at = now() WHERE id = $1`, [id]);
      t.equal(await api.verify(token), '403 BANNED');
      await sql(url, `DELETE FROM ${owner.name}.users WHERE id = $1`, [id]);
      t.equal(await api.verify(token), '401 INVALID_SESSION');
    }
  },
);

t.test(
  'a role with privileges on all sessiond tables also gets them on a table added by an upgrade',
  async (t) => {
    const env = { ...(await freshPostgres(t)), APP_ROLES: 'editor' };
    const url = env.DATABASE_URL;
    const [instance, helpdesk] = [
      await addRole(t, url, 'instance'),
      await addRole(t, url, 'helpdesk'),
    ];
    const { id, token } = await (await startApp(t, {}, () => env)).addUser();
    await sql(
      url,
      `DROP TABLE used_passkey_challenges; DROP FUNCTION share_used_passkey_challenge CASCADE;
     DELETE FROM _prisma_migrations WHERE migration_name = '20261226000400_used_passkey_challenges';
     GRANT ALL ON SCHEMA public TO ${instance.name};
     GRANT SELECT, INSERT, UPDATE, DELETE ON ALL TABLES IN SCHEMA public TO ${instance.name};
     GRANT SELECT, UPDATE ON users TO ${helpdesk.name}`,
    );
    await sessiondJson(['role', 'grant', id, 'editor'], env);

    const settings = { STAFF_SECOND_FACTOR: 'optional', OUTBOUND_ALLOW: '127.0.0.1' };
    const api = await startApp(t, settings, () => ({ ...env, DATABASE_URL: instance.url }));
    t.equal(await api.verify(token, '?role=editor'), '200');
    const insert =
      "INSERT INTO used_passkey_challenges VALUES ('a', now()) RETURNING challenge_hash";
    t.strictSame(await sql(instance.url, insert), [{ challenge_hash: 'a' }]);
    await t.rejects(sql(helpdesk.url, 'SELECT FROM used_passkey_challenges'), /permission denied/);

    // The role does not own the tables, and has no privileges on sequences until now.
    await sql(url, `GRANT USAGE ON ALL SEQUENCES IN SCHEMA public TO ${instance.name}`);
    await expectEvents(t, api, await api.addSession(await api.addUser({ staff: true }), 1));
  },
);

t.test(
  'default privileges are removed from sessiond objects, and kept on other objects',
  async (t) => {
    const env = await freshPostgres(t);
    const url = env.DATABASE_URL;
    const anon = await addRole(t, url, 'anon');
    for (const kind of ['TABLES', 'SEQUENCES', 'FUNCTIONS'])
      await sql(
        url,
        `ALTER DEFAULT PRIVILEGES IN SCHEMA public GRANT ALL ON ${kind} TO ${anon.name}`,
      );
    await sql(
      url,
      'ALTER DEFAULT PRIVILEGES GRANT SELECT ON TABLES TO PUBLIC; CREATE TABLE posts (id serial)',
    );
    const reachable = async () => {
      const rows = await sql(
        anon.url,
        `
      SELECT relname AS name FROM pg_class WHERE relnamespace = 'public'::regnamespace AND CASE relkind
        WHEN 'r' THEN has_table_privilege(oid, 'SELECT, INSERT, UPDATE, DELETE, TRUNCATE, REFERENCES, TRIGGER')
        WHEN 'S' THEN has_sequence_privilege(oid, 'USAGE, SELECT, UPDATE') END
      UNION SELECT proname FROM pg_proc WHERE pronamespace = 'public'::regnamespace AND has_function_privilege(oid, 'EXECUTE')
      ORDER BY 1`,
      );
      return rows.map(({ name }) => name);
    };
    const harmless = ['posts', 'posts_id_seq', 'read_changes'];

    t.hasStrict(await sessiond(['user', 'list'], env), { code: 0, stderr: '' });
    t.strictSame(await reachable(), harmless);
    await t.rejects(sql(anon.url, `SELECT read_changes('', 0, '')`), /permission denied/);

    // An earlier release or a restored dump can leave grants like these.
    await sql(url, `GRANT ALL ON ALL TABLES IN SCHEMA public TO ${anon.name}`);
    t.match(await sessiond(['user', 'list'], env), { code: 0, stderr: `${anon.name} could use` });
    t.strictSame(await reachable(), harmless);
  },
);

t.test(
  "a conflict with another program's tables is reported, and the suggested fix works",
  async (t) => {
    for (const [theirs, complaint] of [
      ['CREATE TABLE users (id int)', /another program's table public\.users/],
      [
        `CREATE TABLE users (id int); CREATE TABLE _prisma_migrations AS
       SELECT 'init' AS migration_name, now() AS finished_at, NULL AS rolled_back_at`,
        /another program's: it has the migration init/,
      ],
    ]) {
      const env = await freshPostgres(t);
      await sql(env.DATABASE_URL, theirs);
      const { code, stderr } = await sessiond(['user', 'list'], env);
      t.equal(code, 1);
      t.match(stderr, complaint);

      const [, statement, query] = /own: (CREATE SCHEMA \w+), and add (\S+) to/.exec(stderr);
      await sql(env.DATABASE_URL, statement);
      const api = await startApp(t, {}, () => ({ ...env, DATABASE_URL: env.DATABASE_URL + query }));
      const { token } = must(await api.logIn((await api.addUser()).username));
      must(await api.call('DELETE /api/users/me/sessions/me', { token }));
      t.equal(await api.verify(token), '401 INVALID_SESSION');
      t.strictSame(await sql(env.DATABASE_URL, 'SELECT FROM public.users'), []);
    }
  },
);

t.test('a schema that has been renamed works from the next start', async (t) => {
  const env = await freshPostgres(t);
  const inSchema = (name) => ({
    ...env,
    DATABASE_URL: `${env.DATABASE_URL}?options=-csearch_path%3D${name}`,
  });
  await sql(env.DATABASE_URL, 'CREATE SCHEMA before');
  await sessiondJson(['user', 'list'], inSchema('before'));
  await sql(env.DATABASE_URL, 'ALTER SCHEMA before RENAME TO after');
  const api = await startApp(t, {}, () => inSchema('after'));
  const user = await api.addUser();
  must(await api.call('DELETE /api/users/me/sessions/me', user));
  t.equal(await api.verify(user.token), '401 INVALID_SESSION');
});

t.test(
  'an import fails if another spelling of an email address is being saved concurrently',
  async (t) => {
    const api = await startApp(t, {}, freshPostgres);
    const { id } = await api.addUser();
    const [{ hash }] = await api.sql('SELECT password_hash AS hash FROM users');
    const file = join(tempFolder(t), 'users.json');
    writeFileSync(
      file,
      JSON.stringify([{ username: 'late', email: 'a@bücher.example', password_hash: hash }]),
    );

    const claim = await rival(t, api);
    await claim.query('SELECT pg_advisory_xact_lock($1)', [ADVISORY_LOCKS.emailAddresses]);
    await claim.query(`UPDATE users SET email_key = 'a@xn--bcher-kva.example' WHERE id = $1`, [id]);
    const imported = sessiond(['user', 'import', file], api.env);
    await claim.untilBlocking();
    await claim.query('COMMIT');
    t.match(await imported, { code: 1, stderr: /is taken/ });
  },
);

t.test(
  'the error explains a schema that would hide the tables, or a role that cannot create them',
  async (t) => {
    const env = await freshPostgres(t);
    const { url } = await addRole(t, env.DATABASE_URL, 'reader');
    t.match(await sessiond(['user', 'list'], { ...env, DATABASE_URL: url }), {
      code: 1,
      stderr: /needs CREATE on its schema/,
    });

    await sessiondJson(['user', 'list'], env);
    await sql(env.DATABASE_URL, 'CREATE SCHEMA AUTHORIZATION CURRENT_USER');
    t.match(await sessiond(['user', 'list'], env), {
      code: 1,
      stderr: /tables are in the schema public/,
    });
  },
);

t.test('startup does not wait for a key command that has stalled', async (t) => {
  const env = await freshPostgres(t);
  await sessiondJson(['key', 'list'], env);
  const stalled = new pg.Client(env.DATABASE_URL);
  await stalled.connect();
  await stalled.query('SELECT pg_advisory_lock($1)', [ADVISORY_LOCKS.signingKeys]);
  await t.resolves(startApp(t, {}, async () => env));
  await stalled.end();
});
