import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import t from 'tap';
import { claimsOf, must, outcome, tally, times } from '../support/client.js';
import { freshPostgres } from '../support/databases.js';
import { sql, startCluster } from '../support/postgres.js';
import { addUserByCommand, eventually, sessiond, startServer } from '../support/processes.js';

const cluster = await startCluster();
t.teardown(() => cluster.remove());
const UNAVAILABLE = '503 SERVICE_UNAVAILABLE';

/** A relay to the database that can go silent, as a firewall that drops packets does. */
async function startRelay(t) {
  const relay = { isHung: false };
  const sockets = new Set();
  const server = createServer({ allowHalfOpen: true }, (client) => {
    const database = connect(cluster.port, '127.0.0.1');
    // A connection that has lost a byte stays dead for good.
    let isDead = false;
    for (const [from, to] of [
      [client, database],
      [database, client],
    ]) {
      sockets.add(from.on('error', () => {}));
      from.on('data', (bytes) => (isDead ||= relay.isHung) || to.write(bytes));
      for (const event of ['end', 'close'])
        from.on(event, () => isDead || relay.isHung || to.destroy());
    }
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  t.teardown(() => sockets.forEach((socket) => socket.destroy()) ?? server.close());
  return Object.assign(relay, { port: server.address().port });
}

const someoneWaitsOn = (event) =>
  eventually(
    async () =>
      (await sql(cluster.url, 'SELECT FROM pg_stat_activity WHERE wait_event = $1', [event]))
        .length,
  );

async function setUp(t) {
  const [env, relay] = [await freshPostgres(t, cluster.url), await startRelay(t)];
  await addUserByCommand(env, 'ada');
  const server = await startServer(t, {
    ...env,
    DATABASE_URL: env.DATABASE_URL.replace(cluster.port, relay.port),
  });
  const [kept, doomed] = await times(2, async () => must(await server.logIn('ada')));
  for (const { token } of [kept, doomed]) must(await server.call('GET /api/verify', { token }));
  const revoke = () =>
    sql(env.DATABASE_URL, 'DELETE FROM sessions WHERE id = $1', [claimsOf(doomed.token).sid]);
  return { env, relay, server, kept, doomed, revoke };
}

/** The five seconds are the contract's limit, not a measure of speed. */
async function expectOutage(t, { server, kept }) {
  const requests = [
    ['GET /api/verify', kept],
    ['GET /api/verify', { token: 'junk' }],
    ['GET /api/verify'],
    ['GET /api/users/me', kept],
    ['POST /api/login'],
    ['GET /health/ready'],
  ];
  const answers = await times(30, async (n) => {
    await sleep(n * 150);
    const late = sleep(5000, { status: 599 }, { ref: false });
    return Promise.race([server.call(...requests[n % requests.length]), late]);
  });
  t.strictSame(tally(answers), { [UNAVAILABLE]: 30 });
  t.ok(answers.every(({ headers, body }) => headers['retry-after'] && !('feature' in body)));
  t.equal(outcome(await server.call('GET /health/live')), '200');
}

async function expectRecovery(t, { server, kept, doomed }) {
  const firstVerdict = await eventually(async () => {
    const verdict = await server.verify(doomed.token);
    return verdict !== UNAVAILABLE && verdict;
  });
  t.equal(firstVerdict, '401 INVALID_SESSION');
  t.equal(await server.verify(kept.token), '200');
  t.equal(outcome(await server.call('GET /health/ready')), '200');
  await eventually(async () => (await server.logIn('ada')).status === 201, 60);
  t.notMatch(server.output.stdout, '"status":500');
}

t.test('a stopped database', async (t) => {
  const scene = await setUp(t);
  await cluster.stop();
  await expectOutage(t, scene);
  t.match(await sessiond(['user', 'list'], scene.env), {
    code: 1,
    stderr: /^sessiond: Cannot use the database in DATABASE_URL: .*\n$/,
  });

  scene.relay.isHung = true;
  await cluster.start();
  await scene.revoke();
  scene.relay.isHung = false;
  await expectRecovery(t, scene);
});

t.test('hung connections', async (t) => {
  const scene = await setUp(t);
  scene.relay.isHung = true;
  await scene.revoke();
  await expectOutage(t, scene);
  scene.relay.isHung = false;
  await expectRecovery(t, scene);

  scene.relay.isHung = true;
  t.equal((await scene.server.stop()).code, 0, 'and the server can still stop');
});

t.test('a change that is stuck or cut in mid-transaction is a 503, and is not made', async (t) => {
  const { env, server, kept } = await setUp(t);
  const others =
    'FROM pg_stat_activity WHERE datname = current_database() AND pid <> pg_backend_pid()';
  const blocker = sql(env.DATABASE_URL, 'BEGIN; LOCK audit_events; SELECT pg_sleep(60)').catch(
    () => {},
  );
  await someoneWaitsOn('PgSleep');
  const logOutAll = () => server.call('DELETE /api/users/me/sessions/all?include-self=1', kept);

  const stuck = await Promise.all([logOutAll(), server.logIn('ada')]);
  t.strictSame(tally(stuck), { [UNAVAILABLE]: 2 });
  t.equal(await server.verify(kept.token), '200', 'checks go on');
  t.strictSame(
    await sql(env.DATABASE_URL, `SELECT ${others} AND wait_event_type = 'Lock'`),
    [],
    'no query is left waiting',
  );

  const cut = logOutAll();
  await someoneWaitsOn('relation');
  await sql(
    env.DATABASE_URL,
    `SELECT pg_terminate_backend(pid) ${others} AND wait_event <> 'PgSleep'`,
  );
  t.equal(outcome(await cut), UNAVAILABLE);
  await sql(env.DATABASE_URL, `SELECT pg_terminate_backend(pid) ${others}`);
  await blocker;
  t.equal(
    await eventually(async () => (await server.verify(kept.token)).replace(UNAVAILABLE, '')),
    '200',
  );
});

t.test('an instance that goes silent in mid-transaction does not keep its locks', async (t) => {
  const { env, relay, server, kept } = await setUp(t);
  const blocker = sql(env.DATABASE_URL, 'BEGIN; LOCK audit_events; SELECT pg_sleep(2); COMMIT');
  await someoneWaitsOn('PgSleep');
  const abandoned = server.call('DELETE /api/users/me/sessions/all', kept);
  await someoneWaitsOn('relation');
  relay.isHung = true;
  await blocker;
  t.equal((await sessiond(['user', 'ban', 'ada'], env)).code, 0);
  t.equal(outcome(await abandoned), UNAVAILABLE);
});
