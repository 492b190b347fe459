import { setTimeout as sleep } from 'node:timers/promises';
import t from 'tap';
import { claimsOf, must, outcome, tally, times } from '../support/client.js';
import { freshPostgres } from '../support/databases.js';
import { asReceiver, startEndpoint } from '../support/events.js';
import { freePort, sql, startCluster } from '../support/postgres.js';
import {
  addUserByCommand,
  eventually,
  sessiond,
  sessiondJson,
  startServer,
} from '../support/processes.js';
import { startRelay } from '../support/relay.js';
import { rival } from '../support/rival.js';

const cluster = await startCluster({ fsync: 'off' });
t.teardown(() => cluster.remove());
const UNAVAILABLE = '503 SERVICE_UNAVAILABLE';

const someoneWaitsOn = (event) =>
  eventually(
    async () =>
      (await sql(cluster.url, 'SELECT FROM pg_stat_activity WHERE wait_event = $1', [event]))
        .length,
  );

async function setUp(t, settings) {
  const [env, relay] = [await freshPostgres(t, cluster.url), await startRelay(t, cluster.port)];
  await addUserByCommand(env, 'ada');
  const server = await startServer(t, { ...relay.route(env), ...settings });
  const [kept, doomed] = await times(2, async () => must(await server.logIn('ada')));
  for (const { token } of [kept, doomed]) must(await server.call('GET /api/verify', { token }));
  const revoke = () =>
    sql(env.DATABASE_URL, 'DELETE FROM sessions WHERE id = $1', [claimsOf(doomed.token).sid]);
  return { env, relay, server, kept, doomed, revoke };
}

/** Also leaves a delivery in flight. `receiver.fail()` ends it, and later ones are accepted. */
async function setUpWithWebhook(t) {
  const settings = { OUTBOUND_ALLOW: '127.0.0.1', METRICS_PORT: await freePort() };
  const scene = await setUp(t, settings);
  let fail;
  const failure = new Promise((resolve) => (fail = () => resolve(500)));
  const endpoint = await startEndpoint(t, () => (endpoint.requests.length === 1 ? failure : 204));
  const command = ['webhook', 'add', endpoint.url, '--events', 'login.failed'];
  const webhook = await sessiondJson(command, { ...scene.env, ...settings });
  await scene.server.logIn('ada', 'wrong');
  await eventually(() => endpoint.requests.length > 0);

  async function readBacklog() {
    const response = await fetch(`http://127.0.0.1:${settings.METRICS_PORT}/metrics`);
    return /^sessiond_webhook_backlog\S+ (\d+)$/m.exec(await response.text())?.[1];
  }
  await eventually(async () => (await readBacklog()) === '1');
  return {
    ...scene,
    receiver: asReceiver(Object.assign(endpoint, { fail }), webhook),
    readBacklog,
  };
}

/** The instance cannot record this failure, so the delivery is left claimed. */
async function failDelivery(t, { receiver, readBacklog }) {
  receiver.fail();
  t.equal(await readBacklog(), '1', '/metrics still responds, with the last backlog that it read');
}

async function expectDeliveries(t, { env, server, receiver }) {
  // Skips the wait for the claim to lapse, which events.test.js covers.
  await sql(
    env.DATABASE_URL,
    `UPDATE webhook_deliveries SET due_at = '2000-01-01' WHERE due_at IS NOT NULL`,
  );
  await server.logIn('ada', 'wrong');
  const [retried, later] = await receiver.until(2, 60);
  t.equal(retried.data.id, receiver.requests[0].headers['webhook-id'], 'delivery resumes');
  t.not(later.data.id, retried.data.id);
}

/** The five seconds are the documented limit, not a measure of speed. */
async function expectOutage(t, { server, kept }) {
  const requests = [
    ['GET /api/verify', kept],
    ['GET /api/verify', { token: 'junk' }],
    ['GET /api/verify'],
    ['GET /api/users/me', kept],
    ['POST /api/login'],
    ['GET /health/ready'],
  ];
  const responses = await times(30, async (n) => {
    await sleep(n * 150);
    const late = sleep(5000, { status: 599 }, { ref: false });
    return Promise.race([server.call(...requests[n % requests.length]), late]);
  });
  t.strictSame(tally(responses), { [UNAVAILABLE]: 30 });
  t.ok(responses.every(({ headers, body }) => headers['retry-after'] && !('feature' in body)));
  t.equal(outcome(await server.call('GET /health/live')), '200');
}

async function expectRecovery(t, { server, kept, doomed }) {
  const firstResult = await eventually(async () => {
    const result = await server.verify(doomed.token);
    return result !== UNAVAILABLE && result;
  });
  t.equal(firstResult, '401 INVALID_SESSION');
  t.equal(await server.verify(kept.token), '200');
  t.equal(outcome(await server.call('GET /health/ready')), '200');
  await eventually(async () => (await server.logIn('ada')).status === 201, 60);
  t.notMatch(server.output.stdout, '"status":500');
}

t.test('requests get a 503 while the database is stopped, and then recover', async (t) => {
  const scene = await setUpWithWebhook(t);
  await cluster.stop();
  await Promise.all([expectOutage(t, scene), failDelivery(t, scene)]);
  t.match(await sessiond(['user', 'list'], scene.env), {
    code: 1,
    stderr: /^sessiond: Cannot use the database in DATABASE_URL: .*\n$/,
  });

  scene.relay.isHung = true;
  await cluster.start();
  await scene.revoke();
  scene.relay.isHung = false;
  await expectRecovery(t, scene);
  await expectDeliveries(t, scene);
});

t.test('requests get a 503 while database connections hang, and then recover', async (t) => {
  const scene = await setUpWithWebhook(t);
  scene.relay.isHung = true;
  await scene.revoke();
  await Promise.all([expectOutage(t, scene), failDelivery(t, scene)]);
  scene.relay.isHung = false;
  await expectRecovery(t, scene);
  await expectDeliveries(t, scene);

  scene.relay.isHung = true;
  t.equal((await scene.server.stop()).code, 0, 'the server can still stop');
});

t.test(
  'a change that is blocked or disconnected mid-transaction gets a 503 and is rolled back',
  async (t) => {
    const { env, server, kept } = await setUp(t);
    // Otherwise numbering the logins' events would also wait for the lock, again and again.
    const unnumbered = () => sql(env.DATABASE_URL, 'SELECT FROM unnumbered_entries');
    await eventually(async () => (await unnumbered()).length === 0);
    const others =
      'FROM pg_stat_activity WHERE datname = current_database() AND pid <> pg_backend_pid()';
    const blocker = sql(env.DATABASE_URL, 'BEGIN; LOCK audit_events; SELECT pg_sleep(60)').catch(
      () => {},
    );
    await someoneWaitsOn('PgSleep');
    const logOutAll = () => server.call('DELETE /api/users/me/sessions/all?include-self=1', kept);

    const stuck = await Promise.all([logOutAll(), server.logIn('ada')]);
    t.strictSame(tally(stuck), { [UNAVAILABLE]: 2 });
    t.equal(await server.verify(kept.token), '200', 'checks continue');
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
  },
);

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

/** PostgreSQL's ErrorResponse, with the code that Supavisor gives when it is full. */
function poolerError(severity) {
  const bytes = Buffer.from(`E\0\0\0\0S${severity}\0CXX000\0MMax client connections reached\0\0`);
  bytes.writeInt32BE(bytes.length - 1, 1);
  return bytes;
}

t.test('any failure to connect is a 503, whatever its code', async (t) => {
  const { env, relay, server, kept } = await setUp(t);
  // Only the checks keep their connection.
  const endOthers = `SELECT pg_terminate_backend(pid, 5000) FROM pg_stat_activity
    WHERE datname = current_database() AND pid <> pg_backend_pid() AND query NOT LIKE '%read_changes%'`;
  for (const reply of [poolerError('FATAL'), poolerError('ERROR')]) {
    relay.intercept = (client) => client.once('data', () => client.end(reply));
    t.equal(await server.verify(kept.token), '200');
    await sql(env.DATABASE_URL, endOthers);
    const responses = [
      await server.logIn('ada'),
      await server.call('GET /api/users/me', kept),
      await server.call('DELETE /api/users/me/sessions/me', kept),
      await server.call('DELETE /api/users/me/sessions/all', kept),
    ];
    t.strictSame(tally(responses), { [UNAVAILABLE]: 4 });
  }
  t.match(server.output.stdout, 'Max client connections reached');
  relay.intercept = null;
  t.equal(outcome(await server.logIn('ada')), '201');
});

t.test('any error that closes a database connection is a 503', async (t) => {
  const { relay, server, kept, env } = await setUp(t);
  // Simulates a pooler that accepts a client, and later has no server connection for it.
  relay.intercept = (client) => {
    client.on('data', (bytes) => bytes.includes('"users"') && client.end(poolerError('FATAL')));
    relay.forward(client);
  };
  await sql(
    env.DATABASE_URL,
    `SELECT pg_terminate_backend(pid, 5000) FROM pg_stat_activity
     WHERE datname = current_database() AND pid <> pg_backend_pid()`,
  );
  await eventually(async () => (await server.verify(kept.token)) === '200');
  t.equal(outcome(await server.call('GET /api/users/me', kept)), UNAVAILABLE);
});

t.test(
  "a commit that waits for the change log's lock is cancelled when its request times out",
  async (t) => {
    const { env, server, kept } = await setUp(t);
    const holder = await rival(t, { env });
    await holder.query('SELECT FROM change_head FOR UPDATE');
    t.equal(outcome(await server.call('DELETE /api/users/me/sessions/me', kept)), UNAVAILABLE);
    const waiting = `SELECT FROM pg_stat_activity WHERE wait_event_type = 'Lock'`;
    t.strictSame(await sql(env.DATABASE_URL, waiting), []);
  },
);
