import t from 'tap';
import { setUsername } from '#domain/accounts/changes.js';
import { deleteUser } from '#domain/accounts/lifecycle.js';
import { OPERATOR } from '#domain/actors/actor.js';
import { record } from '#domain/audit/recording.js';
import { eraseUser } from '#domain/erasure/erasure.js';
import {
  numberAllWithin,
  numberNextBlock,
  numberWaiting,
  queryOn,
} from '#domain/events/numbering.js';
import { runHousekeeping } from '#domain/service/housekeeping.js';
import { skipLeaseWait, startApp } from '../support/app.js';
import { must, outcome, times } from '../support/client.js';
import { POSTGRES_URL } from '../support/databases.js';
import { addEntries, readFeed } from '../support/events.js';
import { eventually } from '../support/processes.js';
import { rival } from '../support/rival.js';

const api = await startApp(t, { STAFF_SECOND_FACTOR: 'optional' });
await skipLeaseWait(api);
const { call, addUser, service, sql } = api;
const staff = await addUser({ staff: true });
const reader = await api.addSession(staff, 512);

const page = (query = '') => call(`GET /api/events${query}`, reader);
const latest = async () => must(await page('?after=latest')).next;
const after = async (cursor) => (await readFeed(api, reader, cursor)).items;
const typesOf = (events) => events.map(({ type }) => type);
const sweep = () => runHousekeeping(service, new AbortController().signal);
const ageEntries = () => sql(`UPDATE audit_events SET at = at - interval '100 days'`);
const EXPIRED = '410 EXPIRED_CURSOR';

const needsPostgres = { skip: !POSTGRES_URL && 'needs concurrent transactions' };

t.test('with no cursor, the feed is the whole audit log, oldest first', async (t) => {
  await api.logIn(staff.username, 'a wrong password');
  const { items, next } = await readFeed(api, reader);
  const log = must(await call('GET /api/audit', reader)).items.reverse();
  t.strictSame(
    items.map(({ type, timestamp, data }) => [type, timestamp, data.userId, data.details]),
    log.map(({ action, at, userId, details }) => [action, at, userId, details]),
  );
  t.strictSame(
    items.map(({ data }) => data.sequence),
    log.map((_, at) => at + 1),
  );
  t.equal(items.at(-1).type, 'login.failed');
  t.strictSame(must(await page(`?after=${next}`)), { items: [], next });
  t.equal(await latest(), next);
});

t.test('an event has its actor, and the user as they are now or were last known', async (t) => {
  const user = await addUser();
  const cursor = await latest();
  const body = { reason: 'spam', password: 'correct horse battery' };
  must(await call(`PUT /api/users/${user.id}/ban`, { ...staff, body }));
  await setUsername(service, OPERATOR, user.id, 'renamed');
  const [banned] = await after(cursor);
  t.strictSame(banned.data, {
    id: banned.data.id,
    sequence: banned.data.sequence,
    userId: user.id,
    actor: { id: staff.id, username: staff.username, deleted: false },
    actorSessionId: staff.sessionId,
    ip: '127.0.0.1',
    details: { reason: 'spam' },
    user: { ...must(await call(`GET /api/users/${user.id}`, reader)), deleted: false },
  });
  t.equal(banned.data.user.username, 'renamed');

  await deleteUser(service, OPERATOR, user.id);
  const events = await after(cursor);
  t.equal(events.at(-1).type, 'user.deleted');
  for (const { data } of events)
    t.strictSame(data.user, { id: user.id, username: 'renamed', email: user.email, deleted: true });

  // An erasure records its entry first, and then clears the older ones.
  await record(service.db, OPERATOR, 'user.erased', user.id);
  t.match((await after(cursor)).at(-1).data.user, { username: null, email: null });
  await eraseUser(service, OPERATOR, user.id);
  t.notMatch(JSON.stringify(await after(cursor)), new RegExp(`renamed|${user.username}|spam`));
});

t.test('a change that rolls back is no event, and leaves no gap', async (t) => {
  const user = await addUser();
  const cursor = await latest();
  await setUsername(service, OPERATOR, user.id, 'first');
  await t.rejects(setUsername(service, OPERATOR, user.id, staff.username));
  await setUsername(service, OPERATOR, user.id, 'second');
  const [first, second, ...more] = (await after(cursor)).map(({ data }) => data);
  t.strictSame([first.details.to, second.details.to, more], ['first', 'second', []]);
  t.equal(second.sequence, first.sequence + 1);
});

t.test('an entry that commits after a later one is not skipped', needsPostgres, async (t) => {
  const cursor = await latest();
  const slow = await rival(t, api);
  await addEntries({ sql: slow.query }, 1, 'user.promoted');
  await addEntries(api, 1500, 'user.demoted');
  const { items, next } = await readFeed(api, reader, cursor);
  t.strictSame(new Set(typesOf(items)), new Set(['user.demoted']));
  await slow.query('COMMIT');
  t.strictSame(typesOf(await after(next)), ['user.promoted']);
});

t.test('instances that number at the same time give each entry one number', async (t) => {
  const cursor = await latest();
  await addEntries(api, 2500);
  await times(4, () => numberWaiting({ ...service }));
  const events = await after(cursor);
  const start = events[0].data.sequence;
  t.equal(events.length, 2500);
  t.ok(events.every(({ data }, at) => data.details.n === at + 1 && data.sequence === start + at));
  t.strictSame(await sql('SELECT * FROM unnumbered_entries'), []);
});

t.test('`latest` skips a whole backlog, even one that is not numbered yet', async (t) => {
  await addEntries(api, 6000);
  t.strictSame(await after(await latest()), []);
});

t.test('a page is never empty while new events may still be waiting for numbers', async (t) => {
  const cursor = await latest();
  await sql('INSERT INTO unnumbered_entries SELECT n * 1000 FROM generate_series(1000, 9000) AS n');
  t.equal(outcome(await page(`?after=${cursor}`)), '503 SERVICE_UNAVAILABLE');
  await sql('DELETE FROM unnumbered_entries');
});

t.test('a page is bounded, and bad input gets a 400', async (t) => {
  const sizeOf = async (query) => must(await page(query)).items.length;
  t.strictSame(
    [await sizeOf(''), await sizeOf('?limit=2'), await sizeOf('?limit=9999')],
    [100, 2, 500],
  );
  for (const query of [
    'after=',
    'after=7',
    'after=evt_1_%00',
    `after=evt_${'9'.repeat(30)}_${'a'.repeat(12)}`,
    'limit=0',
  ])
    t.equal(outcome(await page(`?${query}`)), '400 MISSING_FIELDS', query);
});

t.test('a cursor that this database did not give out gets a 410', async (t) => {
  const cursor = await latest();
  t.equal(outcome(await page(`?after=${cursor.replace(/[^_]+$/, 'a'.repeat(12))}`)), EXPIRED);
  t.equal(outcome(await page(`?after=${cursor.replace(/\d+/, '99999999')}`)), EXPIRED);
});

t.test('retention breaks only the cursors that have missed something', async (t) => {
  const behind = await latest();
  await addEntries(api, 1);
  const upToDate = await latest();
  await ageEntries();
  await sweep();
  t.equal(outcome(await page(`?after=${behind}`)), EXPIRED);
  t.strictSame(must(await page()), { items: [], next: upToDate });
  t.strictSame(await sql('SELECT * FROM events'), []);

  await addEntries(api, 1, 'user.promoted');
  await sweep();
  t.strictSame(typesOf(await after(upToDate)), ['user.promoted']);
  t.strictSame(typesOf(await after()), ['user.promoted']);
});

t.test('an entry that is deleted out of order is not a silent gap', async (t) => {
  await addEntries(api, 1, 'user.promoted');
  await addEntries(api, 1);
  const cursor = await latest();
  await addEntries(api, 1, 'user.demoted', '100 days');
  await addEntries(api, 1, 'user.banned');
  await numberNextBlock(service);
  await sweep();
  t.equal(outcome(await page(`?after=${cursor}`)), EXPIRED);
  t.strictSame(typesOf(await after()), ['user.banned'], 'the feed starts after the gap');
  const restarted = await latest();
  await sql(`DELETE FROM audit_events WHERE action = 'user.promoted'`);
  t.equal(outcome(await page(`?after=${cursor}`)), EXPIRED, 'an earlier deletion changes nothing');
  t.equal(outcome(await page(`?after=${restarted}`)), '200');
});

t.test('nor is one that is deleted before it has a number, or a truncation', async (t) => {
  for (const removal of [
    `DELETE FROM audit_events WHERE action = 'gone'`,
    'TRUNCATE audit_events RESTART IDENTITY',
  ]) {
    const cursor = await latest();
    await sql(
      `INSERT INTO audit_events (at, action, details) VALUES (now(), 'gone', '{}'); ${removal}`,
    );
    t.equal(outcome(await page(`?after=${cursor}`)), EXPIRED, removal);
    await addEntries(api, 2);
    t.equal((await after()).length, 2);
  }
  t.equal((await sql('SELECT FROM events')).length, 2);
});

t.test(
  'an entry that is deleted while it is numbered leaves no event',
  needsPostgres,
  async (t) => {
    const numbering = await rival(t, api);
    await numbering.query('SELECT FROM event_head FOR UPDATE');
    await addEntries(api, 1, 'gone');
    const last = await numberAllWithin(queryOn(numbering));
    const deletion = sql(`DELETE FROM audit_events WHERE action = 'gone'`);
    await eventually(
      async () =>
        (
          await sql(`SELECT FROM pg_stat_activity
    WHERE datname = current_database() AND wait_event_type = 'Lock' AND query LIKE 'DELETE%'`)
        ).length,
    );
    await numbering.query('COMMIT');
    await deletion;
    t.strictSame(await sql('SELECT seq FROM events WHERE seq = $1', [last]), []);
  },
);
