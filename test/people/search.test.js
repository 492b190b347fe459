import t from 'tap';
import { fillUserCreatedAt } from '#domain/accounts/role-grants.js';
import { startApp } from '../support/app.js';
import { must, outcome } from '../support/client.js';

const api = await startApp(t, { STAFF_SECOND_FACTOR: 'optional', APP_ROLES: 'old,half,everyone' });
const { call, sql } = api;
const root = await api.addUser({ username: 'root', staff: true });

/** Adds users who are `age` days old. Each row is [username, display name, email address]. */
const addUsers = (age, rows) =>
  sql(
    `INSERT INTO users (id, username, username_key, display_name, email, email_key, password_hash, created_at, updated_at)
     SELECT 'id-' || (person ->> 0), person ->> 0, lower(person ->> 0), person ->> 1, person ->> 2, lower(person ->> 2),
       '!', now() - $2::int * interval '1 day' + n * interval '1 second', now()
     FROM json_array_elements($1) WITH ORDINALITY AS given (person, n)`,
    [JSON.stringify(rows), age],
  );

const list = async (query) =>
  must(await call(`GET /api/users?${new URLSearchParams(query)}`, root));
const names = async (query) => (await list(query)).items.map(({ username }) => username);

await addUsers(900, [
  ['Ada', null, 'countess@acme.example'],
  ['lovelace', 'ADA', null],
  ['zelda.fitzgerald', 'Zelda Sayre', 'zs@acme.example'],
  ['emile', 'Émile (C++) Zola', 'emile@xn--bcher-kva.example'],
  ['under_score', '100% 山田', null],
  ['nadal', null, null],
]);

t.test('q finds an id, or any part of a name or email address, in either case', async (t) => {
  for (const [q, expected] of [
    ['id-emile', ['emile']],
    [' id-emile\n', ['emile']],
    ['id-em', []],
    ['FITZgerald', ['zelda.fitzgerald']],
    ['sayre', ['zelda.fitzgerald']],
    ['TZ', ['zelda.fitzgerald']],
    ['Zs', ['zelda.fitzgerald']],
    ['sA', ['zelda.fitzgerald']],
    ['Y', ['zelda.fitzgerald']],
    ['@acme.example', ['zelda.fitzgerald', 'Ada']],
    ['émile (c++)', ['emile']],
    ['E\u0301MILE', ['emile']],
    ['emile@bücher.example', ['emile']],
    ['山田', ['under_score']],
    ['ada', ['Ada', 'lovelace', 'nadal']],
  ])
    t.strictSame(await names({ q }), expected, q);
});

t.test('an exact display name comes first in any alphabet', async (t) => {
  await addUsers(1, [
    ['exact', 'Элла Öz', null],
    ['newer', 'Элла Özkan', null],
  ]);
  for (const q of ['Элла Öz', 'элла öz', 'ЭЛЛА ÖZ'])
    t.strictSame(await names({ q }), ['exact', 'newer'], q);
  await sql(`DELETE FROM users WHERE username IN ('exact', 'newer')`);
});

t.test('no character in q is a wildcard, and none spans two fields', async (t) => {
  t.strictSame(await names({ q: '_' }), ['under_score']);
  t.strictSame(await names({ q: '%' }), ['under_score']);
  for (const q of ['\\', 'é.*', 'é|a', '[é', 'fitzgerald\nzs'])
    t.strictSame(await names({ q }), [], q);
  for (const query of ['q=%00', `q=${'a'.repeat(1001)}`, 'staff=maybe'])
    t.equal(outcome(await call(`GET /api/users?${query}`, root)), '400 MISSING_FIELDS');
});

t.test('search still matches only a prefix, and filters combine', async (t) => {
  await sql(`UPDATE users SET banned_at = now() WHERE username = 'nadal'`);
  t.strictSame(await names({ search: 'ada' }), ['Ada']);
  t.strictSame(await names({ staff: true }), ['root']);
  t.strictSame(await names({ banned: true }), ['nadal']);
  t.strictSame(await names({ q: 'ada', banned: false, staff: false }), ['Ada', 'lovelace']);
  t.equal((await list({ q: '', role: 'everyone' })).count, 7);
});

t.test('with more users than the first pass reads', async (t) => {
  const COUNT = 10_300;
  await addUsers(
    800,
    Array.from({ length: COUNT }, (_, n) => [n % 40 ? `u${n}` : `adam${n}`, null, null]),
  );
  await sql('ANALYZE users');
  const grant = (role, condition) =>
    sql(`INSERT INTO role_grants SELECT id, '${role}' FROM users WHERE ${condition}`);
  await grant('old', `created_at < now() - interval '850 days'`);
  // One statement for all of them could time out on a busy machine.
  for (const digit of '02468') await grant('half', `username LIKE '%${digit}'`);
  const adams = Array.from({ length: Math.ceil(COUNT / 40) }, (_, n) => `adam${n * 40}`).reverse();

  t.test('exact matches come first, and the pages together list every match once', async (t) => {
    const pages = [];
    for (let offset = 0; offset < 300; offset += 50) pages.push(await list({ q: 'ada', offset }));
    t.strictSame(
      pages.flatMap(({ items }) => items.map(({ username }) => username)),
      ['Ada', 'lovelace', ...adams, 'nadal'],
    );
    t.match(pages[0], { count: 252, countIsPartial: true });
    t.strictSame([pages[5].count, pages[5].countIsPartial], [adams.length + 3, undefined]);
  });

  t.test('the parameters of earlier releases still get an exact count', async (t) => {
    for (const [query, count] of [
      [{}, COUNT + 7],
      [{ role: 'half' }, COUNT / 2],
      [{ search: 'adam' }, adams.length],
      [{ search: 'adam', role: 'half' }, adams.length],
    ]) {
      const page = await list(query);
      t.strictSame([page.count, page.countIsPartial], [count, undefined]);
    }
  });

  t.test(
    "a role's holders are newest first, before and after the upgrade's backfill",
    async (t) => {
      const holders = ['nadal', 'under_score', 'emile', 'zelda.fitzgerald', 'lovelace', 'Ada'];
      const unfilled = () => sql('SELECT FROM role_grants WHERE user_created_at IS NULL');
      t.strictSame(await unfilled(), []);
      t.strictSame(await names({ role: 'old', banned: false, staff: false }), holders.slice(1));
      t.strictSame(await names({ role: 'old', banned: true }), ['nadal']);

      const head = await sql('SELECT seq FROM change_head');
      await sql('UPDATE role_grants SET user_created_at = NULL');
      t.strictSame(await names({ role: 'old' }), holders);
      await fillUserCreatedAt(api.service, new AbortController().signal);
      t.strictSame(await unfilled(), []);
      t.strictSame(await sql('SELECT seq FROM change_head'), head, 'no cache was invalidated');

      await sql(`UPDATE users SET created_at = '2000-01-01' WHERE username = 'nadal'`);
      t.strictSame(await names({ role: 'old' }), [...holders.slice(1), 'nadal']);
    },
  );
});

t.test('sessions can be searched, listed by kind, and led by the current one', async (t) => {
  const user = await api.addUser();
  const added = [];
  for (const flags of [null, 4, null]) added.push((await api.addSession(user, flags)).id);
  await sql(`UPDATE sessions SET name = 'Nightly 100%', ip = '192.0.2.7' WHERE id = $1`, [
    added[1],
  ]);
  const ids = async (query) =>
    must(await call(`GET /api/users/me/sessions?${query}`, user)).items.map(({ id }) => id);

  t.strictSame(await ids(''), [...added.toReversed(), user.sessionId]);
  t.strictSame(await ids('kind=login&currentFirst=true'), [user.sessionId, added[2], added[0]]);
  t.strictSame(
    [await ids('currentFirst=true&limit=2'), await ids('currentFirst=true&limit=2&offset=2')],
    [
      [user.sessionId, added[2]],
      [added[1], added[0]],
    ],
  );
  for (const query of [
    'kind=scoped&currentFirst=true',
    'q=NIGHT',
    'q=%25',
    'q=.2.7',
    `q=${added[1]}`,
  ])
    t.strictSame(await ids(query), [added[1]], query);
  t.strictSame(await ids(`q=${root.sessionId}`), []);
  t.strictSame(must(await call('GET /api/users/me/overview', user)).sessionCounts, {
    login: 3,
    scoped: 1,
    grant: 0,
  });
});
