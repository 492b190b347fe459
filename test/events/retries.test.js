import { setImmediate as nextTurn } from 'node:timers/promises';
import t from 'tap';
import { OPERATOR } from '#domain/actors/actor.js';
import { numberWaiting } from '#domain/events/numbering.js';
import { queueDeliveries } from '#domain/events/webhooks/queueing.js';
import { updateWebhook } from '#domain/events/webhooks/webhooks.js';
import { createPacer, retryDelaySeconds } from '#platform/outbound/deliveries.js';
import { skipLeaseWait, startApp } from '../support/app.js';
import { must, PASSWORD } from '../support/client.js';
import { POSTGRES_URL } from '../support/databases.js';
import { addEntries, addReceiver, asReceiver, startEndpoint } from '../support/events.js';
import { eventually } from '../support/processes.js';
import { rival } from '../support/rival.js';

const api = await startApp(t, { OUTBOUND_ALLOW: '127.0.0.1', STAFF_SECOND_FACTOR: 'optional' });
await skipLeaseWait(api);
const { service, sql } = api;
const staff = await api.addUser({ staff: true });

const NOW = `now() AT TIME ZONE 'UTC'`;

const receive = (t, respond) => addReceiver(t, api, { events: ['user.*'], respond });
const get = async ({ id }, path = '') =>
  must(await api.call(`GET /api/webhooks/${id}${path}`, staff));
const post = async ({ id }, path, body) =>
  must(
    await api.call(`POST /api/webhooks/${id}/${path}`, {
      ...staff,
      body: { password: PASSWORD, ...body },
    }),
  );
const untilWebhook = (receiver, test) =>
  eventually(async () => {
    const webhook = await get(receiver);
    return test(webhook) && webhook;
  });
/** Waits until the latest delivery's attempt with this number has been recorded. */
const untilAttempt = (receiver, count) =>
  eventually(async () => {
    const [delivery] = (await get(receiver, '/deliveries')).items;
    return (
      delivery?.attempts === count &&
      new Date(delivery.attemptedAt) >= receiver.requests[count - 1]?.at &&
      delivery
    );
  });
const delayOf = ({ attemptedAt, nextAttemptAt }) =>
  (new Date(nextAttemptAt) - new Date(attemptedAt)) / 1000;
const changePending = (assignments) =>
  sql(`UPDATE webhook_deliveries SET ${assignments} WHERE state = 'pending'`);
const retryNow = () => changePending(`due_at = ${NOW}`);
const retryAfterFailingFor = (time) =>
  changePending(`due_at = ${NOW}, first_failed_at = ${NOW} - interval '${time}'`);
const typeOf = ({ body }) => JSON.parse(body).type;

t.test(
  'retries come after about 5 seconds, then at growing intervals of up to an hour',
  async (t) => {
    for (const [at, expected] of [5, 15, 45, 135, 405, 1215, 3600, 3600].entries())
      t.ok(
        Math.abs(retryDelaySeconds({ attempts: at + 1 }, {}) / expected - 1) <= 0.1,
        `${expected}`,
      );

    const receiver = await receive(
      t,
      (_request, response) => void response.writeHead(500).end('private'),
    );
    await addEntries(api, 1);
    const first = await untilAttempt(receiver, 1);
    t.match(first, { state: 'pending', status: 500, error: /^It responded with 500.$/ });
    t.ok(Math.abs(delayOf(first) - 5) <= 0.5);
    t.match(await get(receiver), {
      state: 'failing',
      backlog: 1,
      lastError: first.error,
      failingSince: first.attemptedAt,
    });
    await retryNow();
    t.ok(Math.abs(delayOf(await untilAttempt(receiver, 2)) - 15) <= 1.5);

    for (const [at, [header, seconds]] of [
      ['600', 600],
      ['99999999', 3600],
    ].entries()) {
      receiver.respond = (_request, response) =>
        void response.writeHead(429, { 'retry-after': header }).end();
      await retryNow();
      t.equal(delayOf(await untilAttempt(receiver, 3 + at)), seconds, `Retry-After: ${header}`);
    }

    receiver.respond = () => 200;
    await retryNow();
    t.match(await untilAttempt(receiver, 5), {
      state: 'delivered',
      status: 200,
      error: /429/,
      nextAttemptAt: null,
    });
    t.strictSame(
      new Set(receiver.requests.map(({ headers }) => headers['webhook-id'])),
      new Set([first.eventId]),
    );
    t.equal(receiver.accepted().length, 1);
    t.match(await get(receiver), { state: 'active', backlog: 0, lastError: null });
  },
);

t.test('an endpoint that is unavailable many times in a row is called more slowly', async (t) => {
  const pace = createPacer();
  const isHeld = (status) => Promise.race([pace({ status }).then(() => false), nextTurn(true)]);
  for (let count = 0; count < 20; count++) t.equal(await isHeld(count % 2 ? 503 : null), false);
  t.strictSame([await isHeld(429), await isHeld(400), await isHeld(503)], [true, false, false]);

  const receiver = await receive(t, () => 503);
  await addEntries(api, 61);
  await eventually(() => receiver.requests.length >= 61);
  // A lower bound, which a slow machine cannot break.
  t.ok(receiver.requests[60].at - receiver.requests[0].at >= 1000);
});

t.test('a redirect or a closed port is a failure, and a long response is not', async (t) => {
  const target = await startEndpoint(t);
  const redirecting = await receive(
    t,
    (_request, response) => void response.writeHead(307, { location: target.url }).end(),
  );
  const wordy = await receive(t, (_request, response) => void response.end('x'.repeat(1e6)));
  const closed = await receive(t);
  closed.stop();
  await addEntries(api, 1);
  const errorOf = async (receiver) =>
    (await untilWebhook(receiver, ({ lastError }) => lastError)).lastError;
  t.match(await errorOf(redirecting), /307. Redirects are not followed/);
  t.match(await errorOf(closed), /^connect ECONNREFUSED/);
  t.match(await untilAttempt(wordy, 1), { state: 'delivered' });
  t.strictSame(target.requests, []);
});

t.test('a 410 pauses the webhook, and resuming it catches up', async (t) => {
  const other = await addReceiver(t, api, { events: ['webhook.paused', 'user.promoted'] });
  const receiver = await receive(t, () => 410);
  await addEntries(api, 1);
  t.match(await untilWebhook(receiver, ({ pausedAt }) => pausedAt), {
    state: 'paused',
    pauseReason: 'gone',
  });
  await retryNow();
  await addEntries(api, 2, 'user.promoted');
  t.match((await other.until(3))[0], {
    type: 'webhook.paused',
    data: { details: { webhookId: receiver.id, reason: 'gone' } },
  });
  t.equal(receiver.requests.length, 1);

  receiver.respond = () => 204;
  await changePending(`due_at = ${NOW} + interval '15 seconds'`);
  t.match(
    await post(receiver, 'replay', { since: new Date().toISOString() }),
    { pausedAt: null },
    'a replay resumes too',
  );
  t.strictSame(
    (await receiver.until(3, 10)).map(({ type }) => type),
    ['user.unlocked', 'user.promoted', 'user.promoted'],
  );
});

t.test('a pause stops a backlog that is already being sent', async (t) => {
  const other = await addReceiver(t, api, { events: ['webhook.paused', 'user.promoted'] });
  const receiver = await receive(t, () => 410);
  await addEntries(api, 300);
  await other.until(1);
  await addEntries(api, 1, 'user.promoted');
  await other.until(2);
  t.ok(receiver.requests.length <= 40, `${receiver.requests.length} requests`);
});

t.test('a 410 from a URL that has since been replaced pauses nothing', async (t) => {
  const next = await startEndpoint(t);
  const receiver = await receive(t, async () => {
    await updateWebhook(service, OPERATOR, receiver.id, { url: next.url });
    await asReceiver(next, receiver).until(1);
    return 410;
  });
  await addEntries(api, 1);
  await eventually(() => receiver.requests[0]?.status);
  await addEntries(api, 1);
  await next.until(2);
  t.match(await untilWebhook(receiver, ({ backlog }) => backlog === 0), { state: 'active' });
});

t.test('a late failure of an earlier claim does not undo a delivery', async (t) => {
  const receiver = await receive(t, async () => {
    if (receiver.requests.length > 1) return 204;
    await retryNow();
    await untilWebhook(receiver, ({ backlog }) => backlog === 0);
    return 410;
  });
  await addEntries(api, 1);
  // The pause shows that the late result has been recorded.
  t.match(await untilWebhook(receiver, ({ pausedAt }) => pausedAt), { backlog: 0 });
});

t.test('three days of failure pause the webhook, and lose nothing', async (t) => {
  const receiver = await receive(t, () => 503);
  await addEntries(api, 1);
  await untilAttempt(receiver, 1);
  await retryAfterFailingFor('71 hours');
  await untilAttempt(receiver, 2);
  t.match(await get(receiver), { state: 'failing' });
  await retryAfterFailingFor('73 hours');
  t.match(await untilWebhook(receiver, ({ pausedAt }) => pausedAt), {
    pauseReason: 'failing',
    failed: 0,
  });

  receiver.requests.length = 0;
  await post(receiver, 'resume');
  await untilAttempt(receiver, 1);
  t.match(await get(receiver), { state: 'failing' }, 'it has three more days');
});

t.test('one event that is always rejected stops no other, and can be sent later', async (t) => {
  const receiver = await receive(t, (request) => (typeOf(request) === 'user.banned' ? 400 : 204));
  await addEntries(api, 1, 'user.banned');
  await untilAttempt(receiver, 1);
  await addEntries(api, 1);
  await untilWebhook(receiver, ({ deliveredAt, backlog }) => deliveredAt && backlog === 1);
  await retryAfterFailingFor('73 hours');
  t.match(await untilWebhook(receiver, ({ failed }) => failed), {
    state: 'failing',
    backlog: 0,
    pausedAt: null,
  });
  t.match((await get(receiver, '/deliveries?state=failed')).items, [
    { type: 'user.banned', status: 400 },
  ]);
  receiver.respond = () => 204;
  await post(receiver, 'resume');
  t.equal((await receiver.until(2))[0].type, 'user.banned');
});

t.test(
  'a success after an outage ends the long waits, but an ordinary success does not',
  async (t) => {
    const receiver = await receive(t, (request) => (typeOf(request) === 'user.banned' ? 500 : 204));
    const deliverAnother = async () => {
      const count = receiver.accepted().length + 1;
      await addEntries(api, 1);
      await eventually(
        async () => (await get(receiver, '/deliveries?state=delivered')).count >= count,
      );
    };
    await addEntries(api, 1, 'user.banned');
    await deliverAnother();
    await untilWebhook(receiver, ({ lastError }) => lastError);
    await changePending(`due_at = ${NOW} + interval '1 hour'`);
    await deliverAnother();
    t.ok(delayOf((await get(receiver, '/deliveries?state=pending')).items[0]) > 3000);

    await sql(`UPDATE webhooks SET delivered_at = ${NOW} - interval '5 minutes'`);
    receiver.respond = () => 204;
    await deliverAnother();
    t.equal((await receiver.until(4))[0].type, 'user.banned');
  },
);

t.test(
  'a backlog is not stored, and an endpoint that hangs delays no other and no request',
  async (t) => {
    let release;
    const released = new Promise((resolve) => (release = resolve));
    const stuck = await receive(t, () => released);
    const healthy = await addReceiver(t, api, { events: ['user.created'] });
    await addEntries(api, 1400);
    await eventually(() => stuck.requests.length >= 20);
    const user = await api.addUser();
    must(await api.logIn(user.username));
    await healthy.until(1);
    const stored = () => sql('SELECT FROM webhook_deliveries WHERE webhook_id = $1', [stuck.id]);
    await queueDeliveries(service, stuck.id);
    await queueDeliveries(service, stuck.id);
    t.strictSame([stuck.requests.length, (await stored()).length], [20, 1000]);
    t.ok((await get(stuck)).backlog >= 1401);

    release(204);
    const events = await stuck.until(1401, 120);
    t.equal(new Set(events.map(({ data }) => data.id)).size, 1401);
    t.ok(stuck.connections < 200, 'connections are reused');
    await untilWebhook(stuck, ({ backlog }) => backlog === 0);
    await addEntries(api, 1);
    await stuck.until(1402);
    t.ok((await stored()).length <= 101, 'only the recent deliveries are kept');
  },
);

t.test('events that expire before they are sent are reported', async (t) => {
  for (const isQueued of [true, false]) {
    const receiver = await receive(t, () => 410);
    await addEntries(api, 1, isQueued ? 'user.demoted' : 'user.unlocked');
    await untilWebhook(receiver, ({ pausedAt }) => pausedAt);
    if (!isQueued) await addEntries(api, 1, 'user.demoted');
    await numberWaiting(service);
    await sql(`DELETE FROM audit_events WHERE action = 'user.demoted'`);
    t.ok((await get(receiver)).missedAt, 'even while the webhook is paused');
    receiver.respond = () => 204;
    await post(receiver, 'resume');
    await untilWebhook(receiver, ({ backlog }) => backlog === 0);
    t.equal((await post(receiver, 'replay')).missedAt, null);
    await untilWebhook(receiver, ({ backlog }) => backlog === 0);
    await sql(`DELETE FROM audit_events WHERE action IN ('user.unlocked', 'webhook.added')`);
    t.equal((await get(receiver)).missedAt, null, 'events that were sent may expire');
    await sql(`INSERT INTO audit_events (at, action, details) VALUES (now(), 'gone', '{}');
      DELETE FROM audit_events WHERE action = 'gone'`);
    t.ok((await get(receiver)).missedAt, 'an entry that never got a number counts');
    await sql('DELETE FROM webhooks');
  }
});

t.test(
  'a replay is not undone by queueing that was already under way',
  { skip: !POSTGRES_URL && 'needs concurrent transactions' },
  async (t) => {
    const receiver = await receive(t);
    await addEntries(api, 1);
    await receiver.until(1);
    await untilWebhook(receiver, ({ backlog }) => backlog === 0);
    const replay = await rival(t, api);
    await replay.query('UPDATE webhooks SET queued_seq = queued_seq - 1');
    await addEntries(api, 1);
    await replay.untilBlocking();
    await replay.query('COMMIT');
    const [first, repeat] = await receiver.until(3);
    t.strictSame(repeat, first);
  },
);
