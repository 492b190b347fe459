import { parse } from 'csv-parse/sync';
import t from 'tap';
import { skipLeaseWait, startApp } from '../support/app.js';
import { must, outcome, PASSWORD, totpCode } from '../support/client.js';
import { POSTGRES_URL } from '../support/databases.js';

const api = await startApp(t, { STAFF_SECOND_FACTOR: 'optional' });
await skipLeaseWait(api);
const { call, sql, addUser } = api;
const [root, grace, ada] = [
  await addUser({ username: 'root', staff: true }),
  await addUser({ username: 'grace', staff: true }),
  await addUser({ username: '-ada' }),
];

const as = ({ token }, route, body) =>
  call(route, { token, body: { password: PASSWORD, ...body } });
const read = async (query) =>
  must(await call(`GET /api/audit?${new URLSearchParams(query)}`, root));
const actions = async (query) => (await read(query)).items.map(({ action }) => action);

const REASON = '=1+1;=2+2,"\u202e\n';
must(await as(grace, `PUT /api/users/${ada.id}/ban`, { reason: REASON }));
must(await as(grace, `DELETE /api/users/${ada.id}/ban`));
must(await as(grace, 'PUT /api/killswitches/0'));
must(await as(root, `PUT /api/users/${ada.id}/username`, { username: '-lovelace' }));
await sql(`UPDATE audit_events SET at = '2026-03-01 12:00' WHERE action = 'user.banned'`);

t.test('entries are filtered by actor, action and time', async (t) => {
  const actor = grace.id;
  for (const [query, expected] of [
    [{ actor }, ['killswitch.on', 'user.unbanned', 'user.banned']],
    [{ actor: 'name:GRACE', action: 'user.' }, ['user.unbanned', 'user.banned']],
    [{ actor: 'name:grace@example.com', action: 'user.banned' }, ['user.banned']],
    [{ actor: root.id, user: 'name:-ada' }, ['user.username_changed']],
    [{ action: 'killswitch.' }, ['killswitch.on']],
    [{ actor, since: '2026-03-02' }, ['killswitch.on', 'user.unbanned']],
    [{ since: '2026-03-01T12:00:00Z', until: '2026-03-01T13:00:00.001+01:00' }, ['user.banned']],
    [{ until: '2026-03-01T12:00Z' }, []],
    [{ actor: 'no such id' }, []],
  ])
    t.strictSame(await actions(query), expected, JSON.stringify(query));
});

t.test('a filter that cannot be understood is an error, and never an empty log', async (t) => {
  for (const [field, values] of Object.entries({
    action: ['user', 'user.ban', '%', ''],
    since: ['yesterday', '2026-02-30', '2026-03-01T12:00', '2026-03-01T25:00Z', '1'],
    cursor: ['7', `1_${'9'.repeat(30)}`],
  })) {
    for (const value of values) {
      const { status, body } = await call(
        `GET /api/audit?${field}=${encodeURIComponent(value)}`,
        root,
      );
      t.strictSame([status, body.fields], [400, [field]], value);
    }
  }
  t.equal(outcome(await call('GET /api/audit?actor=name:nobody', root)), '404 INVALID_USER');
});

t.test('a cursor passes each entry once, while new ones arrive', async (t) => {
  await sql(`
    INSERT INTO audit_events (at, action, details)
    SELECT '2026-04-01'::timestamp + n % 3 * interval '1 hour', (ARRAY['key.created', 'key.retired'])[n % 2 + 1], '{}'
    FROM generate_series(1, 11) n`);
  for (const filter of [{}, { action: 'key.' }, { user: ada.id }]) {
    const whole = await read(filter);
    t.equal(whole.next, null);
    const ids = [];
    for (let page = { next: undefined }; page.next !== null;) {
      page = await read({ ...filter, limit: 2, ...(page.next && { cursor: page.next }) });
      ids.push(...page.items.map(({ id }) => id));
      await sql(
        `INSERT INTO audit_events (at, action, details) VALUES ('2100-01-01', 'login.failed', '{}')`,
      );
    }
    t.strictSame(
      ids,
      whole.items.map(({ id }) => id),
    );
    t.strictSame((await read({ ...filter, offset: 1e6 })).items, []);
  }
});

t.test('a deleted person keeps a name and a history', async (t) => {
  for (const { id } of [grace, ada]) must(await as(root, `DELETE /api/users/${id}`));
  await addUser({ username: 'unrelated' });
  const { items } = await read({ actor: 'name:grace', user: ada.id, action: 'user.banned' });
  t.match(items, [
    {
      actor: { id: grace.id, username: 'grace', deleted: true },
      user: { id: ada.id, username: '-lovelace', deleted: true },
    },
  ]);
  t.strictSame((await read({ action: 'user.deleted' })).items[0].actor, {
    id: root.id,
    username: 'root',
    deleted: false,
  });
});

t.test("in the CSV, users' text stays text", async (t) => {
  const { headers, body } = await call(
    `GET /api/audit/export?actor=${grace.id}&action=user.`,
    root,
  );
  t.equal(headers['content-type'], 'text/csv; charset=utf-8');
  const rows = parse(body, { bom: true, columns: true });
  t.match(rows, [
    { action: 'user.unbanned' },
    { at: '2026-03-01T12:00:00.000Z', actor: 'grace', user: "'-lovelace", ip: '127.0.0.1' },
  ]);
  t.strictSame(JSON.parse(rows[1].details), { reason: REASON });
  t.notMatch(body, /[;\u202e]/);
});

t.test('a user sees which changes staff made, how they logged in, and what ended', async (t) => {
  const user = await addUser();
  const { token } = must(await api.logIn(user.username));
  const { secret, codes } = await api.addFactor(user);
  for (const answer of [
    { type: 'totp', code: totpCode(secret) },
    { type: 'backup', code: codes[0] },
  ])
    must(await api.withFactor('POST /api/login', { body: { username: user.username } }, answer));
  const scoped = await api.addSession(user, 4);
  must(await call(`DELETE /api/users/${user.id}/sessions/${scoped.id}`, root));

  const { items } = must(await call('GET /api/users/me/audit', { token }));
  t.strictSame(
    items.flatMap(({ details }) => details.method ?? []),
    ['backup', 'totp', 'password'],
  );
  t.match(
    items.filter(({ byStaff }) => byStaff),
    [{ action: 'session.ended', details: { kind: 'scoped' }, actorId: null, ip: null }],
  );
  t.notMatch(JSON.stringify(items), new RegExp(`root|${root.id}`));
});

const addMany = (count) =>
  sql(`INSERT INTO audit_events (at, action, details)
    SELECT '2026-05-01', 'reset.failed', '{}' FROM generate_series(1, ${count})`);

const onPostgres = { skip: !POSTGRES_URL && 'too slow on the embedded database' };

t.test('an export of several batches has each entry once', async (t) => {
  await addMany(2100);
  const { body } = await call('GET /api/audit/export?action=reset.', root);
  t.equal(new Set(parse(body, { bom: true, columns: true }).map(({ id }) => id)).size, 2100);
});

t.test('a very long log is counted only so far, and is not exported', onPostgres, async (t) => {
  for (let added = 2100; added <= 100_000; added += 20_000) await addMany(20_000);
  t.match(await read({ action: 'reset.' }), { count: 10_000, countIsPartial: true });
  t.ok((await read({})).count > 100_001);
  t.equal(outcome(await call('GET /api/audit/export?action=reset.', root)), '409 LIMIT_REACHED');
});
