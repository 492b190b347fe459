import { readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import t from 'tap';
import { startApp } from '../support/app.js';
import { must } from '../support/client.js';
import { ROOT, SECRET } from '../support/databases.js';
import { addReceiver, readFeed, startEndpoint } from '../support/events.js';
import { logoutsAt } from '../support/logout-tokens.js';
import { addApp, addVisitor, logInToApp } from '../support/oauth.js';
import { findProgram, sql, startCluster } from '../support/postgres.js';
import { eventually } from '../support/processes.js';
import { run } from '../support/shell.js';

const manual = readFileSync(join(ROOT, 'docs/reference/databases.md'), 'utf8');
const [subscribe, cutOver] = manual
  .slice(manual.indexOf('## Logical replication'))
  .match(/(?<=```sh\n)[^`]+/g);

async function freshCluster(settings) {
  const cluster = await startCluster({ fsync: 'off', ...settings });
  t.teardown(() => cluster.remove());
  return { DATABASE_URL: cluster.url, SECRET };
}

const [from, to] = [await freshCluster({ wal_level: 'logical' }), await freshCluster()];
const shell = (script) =>
  run(
    ROOT,
    'env',
    `PATH=${dirname(findProgram('initdb'))}:${process.env.PATH}`,
    `OLD=${from.DATABASE_URL}`,
    `NEW=${to.DATABASE_URL}`,
    'SCHEMA=auth',
    'bash',
    '-eo',
    'pipefail',
    '-c',
    script,
  );

const settings = { OUTBOUND_ALLOW: '127.0.0.1', STAFF_SECOND_FACTOR: 'optional' };

const inSchema = (env) => ({
  ...env,
  DATABASE_URL: `${env.DATABASE_URL}?options=-csearch_path%3Dauth`,
});

const contents = (url) =>
  Promise.all(
    [
      'users',
      'former_usernames',
      'sessions',
      'audit_events',
      'change_log',
      'change_head',
      'counters',
      'used_passkey_challenges',
      'events',
      'event_head',
      'unnumbered_entries',
      'webhooks',
      'webhook_deliveries',
      'app_logouts',
    ].map((table) => sql(url, `SELECT row::text FROM auth.${table} row ORDER BY 1`)),
  ).then(JSON.stringify);

t.test('the documented steps move a running database by logical replication', async (t) => {
  await sql(from.DATABASE_URL, 'CREATE SCHEMA auth; CREATE TABLE theirs AS SELECT 1 AS n');
  const old = await startApp(t, settings, () => inSchema(from));
  const [kept, loggedOut, banned] = [await old.addUser(), await old.addUser(), await old.addUser()];
  const staff = await old.addSession(await old.addUser({ staff: true }), 1);
  // Both endpoints fail until the switch, so what is waiting for them has to move too.
  let status = 503;
  const receiver = await addReceiver(t, old, { events: ['user.deleted'], respond: () => status });
  const [endpoint, visitor] = [await startEndpoint(t, () => status), await addVisitor(old)];
  await logInToApp(old, visitor.browser, await addApp(old, { backchannelLogoutUri: endpoint.url }));
  const caughtUp = () =>
    eventually(
      async () => (await contents(from.DATABASE_URL)) === (await contents(to.DATABASE_URL)),
    );
  await shell(subscribe);
  await caughtUp();

  must(await old.call('DELETE /api/users/me/sessions/me', loggedOut));
  await old.sql('UPDATE users SET banned_at = now() WHERE id = $1', [banned.id]);
  await old.sql('DELETE FROM users WHERE id = $1', [(await old.addUser()).id]);
  await old.sql('TRUNCATE kill_switches');
  await t.resolves(sql(from.DATABASE_URL, 'UPDATE theirs SET n = 2'));
  await old.addFactor(banned);
  // This is how the previous release records a used passkey challenge.
  await old.sql(`INSERT INTO counters VALUES ('passkey:x', NULL, 1, now() + interval '1 hour')`);
  must(await old.call(`DELETE /api/users/${visitor.id}`, staff));
  await old.sql('DELETE FROM audit_events WHERE id = (SELECT min(id) FROM audit_events)');
  const { next: cursor } = await readFeed(old, staff);
  await eventually(() => receiver.requests.length > 0 && endpoint.requests.length > 0);
  await old.app.close();
  const unread = await old.addUser();
  await caughtUp();

  await shell(cutOver);
  status = 204;
  // Skips the wait for the next retry.
  for (const table of ['webhook_deliveries', 'app_logouts'])
    await sql(to.DATABASE_URL, `UPDATE auth.${table} SET due_at = '2000-01-01'`);
  const moved = await startApp(t, settings, () => inSchema(to));
  t.equal(await moved.verify(loggedOut.token), '401 INVALID_SESSION');
  t.equal(await moved.verify(banned.token), '403 BANNED');
  t.equal(await moved.verify(kept.token), '200');
  must(await moved.call('DELETE /api/users/me/sessions/me', kept));
  t.equal(await moved.verify(kept.token), '401 INVALID_SESSION');
  must(await moved.logIn(kept.username));

  const { items } = await readFeed(moved, staff, cursor);
  t.match(items[0], { type: 'user.created', data: { userId: unread.id } }, 'a cursor still works');
  t.match(items.at(-1), { type: 'login.succeeded', data: { userId: kept.id } });
  t.equal((await receiver.until(1))[0].data.userId, visitor.id);
  t.equal((await eventually(() => logoutsAt(endpoint)[0])).sub, visitor.id);
});
