import t from 'tap';
import { SEARCH_INDEXES } from '#domain/service/search-indexes.js';
import { buildIndexesConcurrently } from '#platform/db/indexes.js';
import { startApp } from '../support/app.js';
import { must, outcome } from '../support/client.js';
import { freshEmbedded, freshPostgres, POSTGRES_URL } from '../support/databases.js';
import { sql as runSql } from '../support/postgres.js';
import { eventually } from '../support/processes.js';
import { rival } from '../support/rival.js';

const ALL = SEARCH_INDEXES.map(({ name }) => name).sort();
const WITHOUT_TRIGRAMS = ALL.filter((name) => name !== 'users_text_idx');
const SETTINGS = { STAFF_SECOND_FACTOR: 'optional' };
const onPostgres = { skip: !POSTGRES_URL && 'needs PostgreSQL' };

async function validIndexes({ sql }) {
  const rows = await sql(
    'SELECT indexrelid::regclass::text AS name FROM pg_index WHERE indisvalid',
  );
  return ALL.filter((name) => rows.some((row) => row.name === name));
}

const grow = ({ sql }) =>
  sql(`
    INSERT INTO users (id, username, username_key, password_hash, updated_at)
    SELECT n, 'name' || n, 'name' || n, '!', now() FROM generate_series(1, 10000) n;
    INSERT INTO audit_events (at, action, details) SELECT now(), 'login.failed', '{}' FROM users;
    ANALYZE users, audit_events`);

/** Runs the job once, and returns what it reported. */
async function build({ service }, signal = new AbortController().signal) {
  const reported = [];
  const listener = {
    onBuilt: (name) => reported.push(name),
    onNoTrigrams: (reason) => reported.push(reason),
  };
  await buildIndexesConcurrently(service, SEARCH_INDEXES, signal, listener);
  return reported.sort();
}

t.test('the embedded database has its indexes before it serves', async (t) => {
  t.strictSame(await validIndexes(await startApp(t, {}, freshEmbedded)), WITHOUT_TRIGRAMS);
});

t.test('a build blocks no login, and one that was interrupted is redone', onPostgres, async (t) => {
  const api = await startApp(t, SETTINGS);
  const user = await api.addUser();
  t.strictSame(await build(api), [], 'a small table needs none');
  must(await api.logIn(user.username));
  await grow(api);

  // The build cannot finish until this transaction does.
  const writer = await rival(t, api);
  await writer.query(`UPDATE users SET display_name = 'x' WHERE id = '1'`);
  const stopping = new AbortController();
  const building = build(api, stopping.signal);
  await writer.untilBlocking();
  t.equal(outcome(await api.logIn(user.username)), '201');
  await api.addUser();
  t.strictSame(await build(api), [], 'a second instance leaves the work to the first');

  stopping.abort();
  t.strictSame(await building, []);
  const ofUsers = (name) => name.startsWith('users_');
  await eventually(async () => (await build(api)).length > 0);
  t.strictSame((await validIndexes(api)).filter(ofUsers), [], 'the abandoned build is left alone');
  await api.sql(`SELECT pg_terminate_backend(pid) FROM pg_stat_progress_create_index
    WHERE datname = current_database()`);
  await writer.query('COMMIT');
  await eventually(async () => (await build(api)).length > 0);
  t.strictSame(await validIndexes(api), ALL);
});

t.test(
  'search works without pg_trgm, and gets its index once that exists',
  onPostgres,
  async (t) => {
    const role = `sessiond_plain_${process.pid}`;
    await runSql(POSTGRES_URL, `CREATE ROLE ${role} LOGIN PASSWORD 'plain'`);
    t.teardown(() => runSql(POSTGRES_URL, `DROP ROLE ${role}`));
    const owner = await freshPostgres(t);
    await runSql(owner.DATABASE_URL, `GRANT CREATE ON SCHEMA public TO ${role}`);
    const url = Object.assign(new URL(owner.DATABASE_URL), { username: role, password: 'plain' });
    const api = await startApp(t, SETTINGS, () => ({ ...owner, DATABASE_URL: url.href }));
    const root = await api.addUser({ staff: true });
    const search = async () => must(await api.call('GET /api/users?q=me9999', root)).count;
    t.equal(await search(), 0);
    await grow(api);

    t.match(await build(api), { 3: /permission denied to create extension/ });
    t.strictSame([await validIndexes(api), await search()], [WITHOUT_TRIGRAMS, 1]);
    await runSql(
      owner.DATABASE_URL,
      `CREATE SCHEMA "Add-ons"; CREATE EXTENSION pg_trgm SCHEMA "Add-ons"; GRANT USAGE ON SCHEMA "Add-ons" TO ${role}`,
    );
    await api.sibling(t).app.ready();
    await eventually(async () => (await validIndexes(api)).length === ALL.length);
    t.equal(await search(), 1);
  },
);
