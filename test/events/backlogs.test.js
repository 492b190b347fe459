import t from 'tap';
import { numberWaiting } from '#domain/events/numbering.js';
import { queueDeliveries } from '#domain/events/webhooks/queueing.js';
import { must } from '../support/client.js';
import { POSTGRES_URL } from '../support/databases.js';
import { addEntries, addReceiver } from '../support/events.js';
import { eventually } from '../support/processes.js';
import { rival } from '../support/rival.js';
import { startWebhookApp } from './webhook-app.js';

const { api, receive, get, post, untilWebhook } = await startWebhookApp(t);
const { service, sql } = api;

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

t.test(
  'an event that expires while it is being queued is reported too',
  { skip: !POSTGRES_URL && 'needs concurrent transactions' },
  async (t) => {
    const receiver = await receive(t);
    await sql('UPDATE webhooks SET paused_at = now()');
    await addEntries(api, 1, 'user.demoted');
    await numberWaiting(service);
    const queueing = await rival(t, api);
    await queueing.query('UPDATE webhooks SET paused_at = NULL');
    await queueDeliveries({ ...service, pool: queueing }, receiver.id);
    const sweep = sql(`DELETE FROM audit_events WHERE action = 'user.demoted'`);
    await queueing.untilBlocking();
    await queueing.query('UPDATE webhooks SET paused_at = now(); COMMIT');
    await sweep;
    t.ok((await get(receiver)).missedAt);
  },
);
