import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import { hashPassword } from '../dist/src/domain/accounts/passwords.js';
import { SEARCH_INDEXES } from '../dist/src/domain/service/search-indexes.js';
import { must, PASSWORD } from '../test/support/client.js';
import { sql } from '../test/support/postgres.js';
import { sessiondJson, startServer } from '../test/support/processes.js';
import { addPeople, DAYS, idOf, ROLES } from './search-data.js';

const REPEATS = 7;

const daysAgo = (days) => new Date(Date.now() - days * 86_400_000).toISOString();

/** The requests, by the label that the report gives them. */
export function searchesFor(ids) {
  const day = (ago) => `since=${daysAgo(ago)}&until=${daysAgo(ago - 1)}`;
  const asLabelled = (path, queries) =>
    queries.map((query) => [`${path}?${query}`, `${path}?${query}`]);
  return [
    ['users', 'users?'],
    ['users?q=ID', `users?q=${ids[30]}`],
    ...asLabelled('users', [
      'q=fitzgerald',
      'q=ada',
      'q=Ada Zimzimzim',
      'q=zelda.fitzgerald@acme.example',
      'q=@acme.example',
      'q=@mail.example',
      'q=example',
      'q=nobody-has-this',
      'q=a',
      'q=tz',
      'search=ada',
      'role=founder',
      'role=member',
      'staff=true',
      'staff=false',
      'banned=true',
      'q=ada&role=founder',
      'role=founder&banned=false',
    ]),
    ['audit', 'audit?'],
    ['audit?user=ID', `audit?user=${ids.subject}`],
    ['audit?actor=ID, last active 82 days ago', `audit?actor=${ids[1]}`],
    ['audit?actor=ID, yesterday', `audit?actor=${ids[2]}&${day(2)}`],
    ['audit?actor=ID&action=user.', `audit?actor=${ids[2]}&action=user.`],
    ...asLabelled('audit', ['action=user.', 'action=killswitch.on']),
    ['audit, the oldest day', `audit?${day(DAYS)}`],
    ['audit?action=login., the oldest day', `audit?action=login.&${day(DAYS)}`],
  ];
}

export async function findIds({ DATABASE_URL }) {
  const [ids] = await sql(
    DATABASE_URL,
    `SELECT ${[1, 2, 30].map((n) => `${idOf(n)} AS "${n}"`)}, user_id AS subject FROM audit_events WHERE id = 500`,
  );
  return ids;
}

async function timed(work) {
  const start = performance.now();
  const result = await work();
  return { ms: performance.now() - start, result };
}

export async function timeSearches(server, token, searches) {
  const times = [];
  for (const [label, path] of searches) {
    const runs = [];
    while (runs.length < REPEATS)
      runs.push(await timed(async () => must(await server.call(`GET /api/${path}`, { token }))));
    const { count, countIsPartial, items } = runs[0].result;
    assert.equal(items.length > 0, !label.includes('nobody'), label);
    times.push({ label, count, countIsPartial, ms: runs.map(({ ms }) => ms) });
  }
  return times;
}

/** Logs in again and again until every index is valid. Each login must succeed. */
async function logInDuringBuild({ DATABASE_URL }, server) {
  const countBuilt = async () => {
    const query = 'SELECT FROM pg_index WHERE indisvalid AND indexrelid::regclass::text = ANY($1)';
    return (await sql(DATABASE_URL, query, [SEARCH_INDEXES.map(({ name }) => name)])).length;
  };
  const logInMs = [];
  const { ms } = await timed(async () => {
    for (; (await countBuilt()) < SEARCH_INDEXES.length; await sleep(50))
      logInMs.push((await timed(async () => must(await server.logIn('ada', PASSWORD)))).ms);
  });
  return { seconds: ms / 1000, logInMs };
}

/** Times the first page of each search, with a million users and a million audit entries. */
export async function measureSearches(run, database) {
  const env = { ...database, APP_ROLES: ROLES, STAFF_SECOND_FACTOR: 'optional' };
  await sessiondJson(['user', 'list'], env);
  await addPeople(env, await hashPassword(PASSWORD));
  const ids = await findIds(env);
  const tokenFlags = ['--name', 'bench', '--scopes', 'STAFF_READ_ACCOUNTS'];
  const { token } = await sessiondJson(['token', 'create', ids[2], ...tokenFlags], env);

  const server = await startServer(run, env);
  const build = await logInDuringBuild(env, server);
  await sql(env.DATABASE_URL, 'VACUUM ANALYZE');
  await sql(env.DATABASE_URL, 'CHECKPOINT');
  const searches = searchesFor(ids);
  const times = await timeSearches(server, token, searches);

  await server.stop();
  return { build, times };
}
