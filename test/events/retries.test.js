import { setImmediate as nextTurn } from 'node:timers/promises';
import t from 'tap';
import { OPERATOR } from '#domain/actors/actor.js';
import { updateWebhook } from '#domain/events/webhooks/webhooks.js';
import { createPacer, retryDelaySeconds } from '#platform/outbound/deliveries.js';
import { addEntries, addReceiver, asReceiver, startEndpoint } from '../support/events.js';
import { eventually } from '../support/processes.js';
import { startWebhookApp } from './webhook-app.js';

const { api, receive, get, post, untilWebhook } = await startWebhookApp(t);
const { service, sql } = api;

const NOW = `now() AT TIME ZONE 'UTC'`;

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
