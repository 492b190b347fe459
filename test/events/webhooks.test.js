import t from 'tap';
import { OPERATOR } from '#domain/actors/actor.js';
import { addWebhook } from '#domain/events/webhooks/webhooks.js';
import { skipLeaseWait, startApp, travel } from '../support/app.js';
import { must, outcome, PASSWORD } from '../support/client.js';
import {
  addEntries,
  addReceiver,
  asReceiver,
  readFeed,
  startEndpoint,
  verified,
} from '../support/events.js';
import { eventually } from '../support/processes.js';

const api = await startApp(t, { OUTBOUND_ALLOW: '127.0.0.1', STAFF_SECOND_FACTOR: 'optional' });
await skipLeaseWait(api);
const { service, sql } = api;
const staff = await api.addUser({ staff: true });

const call = (route, body, instance = api) =>
  instance.call(route, {
    token: staff.token,
    body: route.startsWith('GET') ? undefined : { password: PASSWORD, ...body },
  });
const typesOf = (events) => events.map(({ type }) => type);
const untilSent = ({ id }) =>
  eventually(async () => {
    const [{ waiting }] = await sql('SELECT count(*)::int AS waiting FROM unnumbered_entries');
    return waiting === 0 && must(await call(`GET /api/webhooks/${id}`)).backlog === 0;
  });

t.test(
  'a webhook gets the later events, as the feed has them, and never shows its secret again',
  async (t) => {
    const endpoint = await startEndpoint(t);
    const url = `${endpoint.url}/private-path?key=private-key`;
    await addEntries(api, 1500);
    const added = must(await call('POST /api/webhooks', { url }));
    t.match(added, {
      id: /^wh_/,
      url,
      events: ['*'],
      state: 'active',
      secret: /^whsec_[\w+/]{43}=$/,
    });
    const { next } = must(await call('GET /api/events?after=latest'));
    await api.addUser();

    const receiver = asReceiver(endpoint, added);
    t.strictSame(await receiver.until(2), (await readFeed(api, staff, next)).items);
    for (const { headers, body } of receiver.requests)
      t.match(headers, {
        'content-type': 'application/json',
        'webhook-id': JSON.parse(body).data.id,
      });

    const stored = await sql('SELECT * FROM webhooks');
    const listed = must(await call('GET /api/webhooks'));
    t.equal(must(await call(`DELETE /api/webhooks/${added.id}`)).code, 'DELETE_WEBHOOK_SUCCESS');
    const log = must(await call('GET /api/audit?action=webhook.'));
    t.match(log.items, [
      { action: 'webhook.removed' },
      { actorId: staff.id, details: { origin: new URL(url).origin } },
    ]);
    t.notOk(JSON.stringify([stored, listed, log]).includes(added.secret.slice(6)));
    t.notMatch(JSON.stringify(log), /private/);
    t.equal(outcome(await call(`GET /api/webhooks/${added.id}`)), '404 INVALID_WEBHOOK');
    t.strictSame(await sql('SELECT * FROM webhook_deliveries'), []);
  },
);

t.test(
  'a filter takes types and prefixes, and only its exact name matches login.failed',
  async (t) => {
    const filters = [undefined, ['login.*'], ['login.failed'], ['user.*', 'session.ended']];
    const receivers = [];
    for (const events of filters) receivers.push(await addReceiver(t, api, { events }));
    const user = await api.addUser();
    await api.logIn(user.username, 'a wrong password');
    const { token } = must(await api.logIn(user.username));
    must(await api.call('DELETE /api/users/me/sessions/me', { token }));
    for (const receiver of receivers) await untilSent(receiver);
    const received = await Promise.all(receivers.map(async ({ until }) => typesOf(await until(1))));
    t.strictSame(received, [
      [
        ...Array(3).fill('webhook.added'),
        'user.created',
        'session.created',
        'login.succeeded',
        'session.ended',
      ],
      ['login.succeeded'],
      ['login.failed'],
      ['user.created', 'session.ended'],
    ]);
  },
);

t.test('a long run of other events does not hide a matching one', async (t) => {
  const receiver = await addReceiver(t, api, { events: ['user.promoted'] });
  await addEntries(api, 4500, 'login.failed');
  await addEntries(api, 1, 'user.promoted');
  t.strictSame(typesOf(await receiver.until(1)), ['user.promoted']);
});

t.test('bad settings get a clear error, and nothing is stored or sent', async (t) => {
  const { url, requests } = await startEndpoint(t);
  const errorFor = async (body, instance) => {
    const { status, body: error } = await call('POST /api/webhooks', body, instance);
    return `${status} ${error.fields}: ${error.detail}`;
  };
  const withCredentials = url.replace('//', '//name:word@');
  for (const bad of [
    '',
    'hook',
    'ftp://localhost/',
    `${url}#a`,
    `${url} b`,
    `${url}\0`,
    withCredentials,
    url + 'a'.repeat(2000),
  ])
    t.match(await errorFor({ url: bad }), /^400 url: url must be an http or https URL/);
  for (const events of [[], ['user'], ['user.'], ['user.created', 'users.*'], ['*.created']])
    t.match(await errorFor({ url, events }), /^400 events: .* Give a type such as/);
  t.match(
    await errorFor({ url }, api.sibling(t, { OUTBOUND_ALLOW: '' })),
    /^400 url: .*add 127.0.0.1 to OUTBOUND_ALLOW/,
  );
  t.strictSame([await sql('SELECT id FROM webhooks'), requests], [[], []]);
  t.equal(outcome(await call('GET /api/webhooks/%00')), '404 INVALID_WEBHOOK');
});

t.test('there are at most 20 webhooks', async (t) => {
  const { url } = await startEndpoint(t);
  t.teardown(() => sql('DELETE FROM webhooks'));
  const add = () => addWebhook(service, OPERATOR, { url, events: ['key.retired'] });
  const results = await Promise.allSettled(Array.from({ length: 25 }, add));
  t.equal(results.filter(({ value }) => value).length, 20);
  t.equal(outcome(await call('POST /api/webhooks', { url })), '409 LIMIT_REACHED');
});

t.test('both secrets sign during a rotation, and only the new one after it', async (t) => {
  const receiver = await addReceiver(t, api, { events: ['webhook.secret_rotated'] });
  const secrets = [receiver.secret];
  const signersOfLast = () =>
    secrets.map((secret) => {
      try {
        return Boolean(verified(secret, receiver.requests.at(-1)));
      } catch {
        return false;
      }
    });
  async function rotate(body) {
    secrets.push(must(await call(`POST /api/webhooks/${receiver.id}/secret`, body)).secret);
    await untilSent(receiver);
    return signersOfLast();
  }
  t.strictSame(await rotate(), [true, true]);
  t.strictSame(await rotate({ overlap: 0 }), [false, false, true]);
  t.strictSame(await rotate({ overlap: 60 }), [false, false, true, true]);
  travel(t, 61);
  must(await call(`POST /api/webhooks/${receiver.id}/test`));
  t.strictSame(signersOfLast(), [false, false, false, true]);
  t.equal(
    outcome(await call(`POST /api/webhooks/${receiver.id}/secret`, { overlap: 1e9 })),
    '400 MISSING_FIELDS',
  );
});

t.test('a test is sent once whatever the filter, and its failure changes nothing', async (t) => {
  const receiver = await addReceiver(t, api, { events: ['key.retired'] });
  const test = async (instance) =>
    must(await call(`POST /api/webhooks/${receiver.id}/test`, {}, instance));
  t.match(await test(), { state: 'delivered', status: 204, error: null });
  t.match(receiver.accepted(), [
    { type: 'webhook.test', data: { details: { webhookId: receiver.id } } },
  ]);
  receiver.respond = () => 410;
  t.match(await test(), { state: 'failed', error: 'It responded with 410.', nextAttemptAt: null });
  t.match(await test(api.sibling(t, { OUTBOUND_ALLOW: '' })), {
    error: /^It is not at a public IP/,
  });
  must(await call(`POST /api/webhooks/${receiver.id}/resume`));
  t.match(must(await call(`GET /api/webhooks/${receiver.id}`)), {
    state: 'active',
    failed: 0,
    backlog: 0,
  });
  t.equal(must(await call(`GET /api/webhooks/${receiver.id}/deliveries?state=failed`)).count, 2);
  t.equal(receiver.requests.length, 2);
});

t.test(
  'a replay sends the same events under the same ids, from the time that is given',
  async (t) => {
    await addEntries(api, 1, 'user.banned');
    const receiver = await addReceiver(t, api, { events: ['user.banned', 'user.unbanned'] });
    await addEntries(api, 2, 'user.unbanned');
    // Like an import that started earlier, and committed later.
    await addEntries(api, 1, 'user.unbanned', '1 hour');
    const first = await receiver.until(3);
    async function replay(body) {
      await untilSent(receiver);
      receiver.requests.length = 0;
      must(await call(`POST /api/webhooks/${receiver.id}/replay`, body));
      await untilSent(receiver);
      return receiver.until(0);
    }
    t.strictSame(await replay(), first);
    t.strictSame(await replay({ since: new Date().toISOString() }), []);
    t.strictSame(typesOf(await replay({ since: '2020-01-01' })), [
      'user.banned',
      ...typesOf(first),
    ]);
    for (const since of ['soon', '2999-01-01'])
      t.equal(
        outcome(await call(`POST /api/webhooks/${receiver.id}/replay`, { since })),
        '400 MISSING_FIELDS',
      );
  },
);

t.test('a new URL gets the backlog at once, except what a new filter excludes', async (t) => {
  const old = await addReceiver(t, api, { events: ['user.*'], respond: () => 500 });
  await addEntries(api, 1, 'user.promoted');
  await addEntries(api, 1, 'user.demoted');
  await eventually(
    async () => (await sql('SELECT FROM webhook_deliveries WHERE status = 500')).length === 2,
  );
  await sql(`UPDATE webhook_deliveries SET due_at = due_at + interval '1 hour'`);
  const moved = asReceiver(await startEndpoint(t), old);
  const changes = { url: moved.url, events: ['user.demoted'] };
  t.match(must(await call(`PATCH /api/webhooks/${old.id}`, changes)), changes);
  await untilSent(old);
  t.strictSame(typesOf(moved.accepted()), ['user.demoted']);
});
