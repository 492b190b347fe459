import { join } from 'node:path';
import t from 'tap';
import { startApp } from '../support/app.js';
import { must, outcome } from '../support/client.js';
import { freshDatabase, SECRET, tempFolder } from '../support/databases.js';
import {
  addEntries,
  addReceiver,
  asReceiver,
  readFeed,
  startEndpoint,
  verified,
} from '../support/events.js';
import { freePort } from '../support/postgres.js';
import {
  addUserByCommand,
  eventually,
  sessiond,
  sessiondJson,
  startServer,
} from '../support/processes.js';

const SETTINGS = { OUTBOUND_ALLOW: '127.0.0.1', STAFF_SECOND_FACTOR: 'optional', SECRET };

t.test(
  'an operator manages a webhook by command, and sees its failures in logs and metrics',
  async (t) => {
    const env = { ...(await freshDatabase(t)), ...SETTINGS };
    const port = await freePort();
    const server = await startServer(t, { ...env, METRICS_PORT: String(port), LOG_LEVEL: 'info' });
    const webhook = (...args) => sessiond(['webhook', ...args], env);
    const metric = async (name) => {
      const text = await (await fetch(`http://127.0.0.1:${port}/metrics`)).text();
      const line = text.split('\n').find((each) => each.startsWith(`sessiond_${name} `));
      return line && Number(line.split(' ')[1]);
    };

    const endpoint = await startEndpoint(t, () => 410);
    const added = await webhook(
      'add',
      `${endpoint.url}/private-path`,
      '--events',
      'user.*, session.ended',
    );
    const [, id, secret] = /^id +(\S+)\nsecret +(\S+)\n/.exec(added.stdout);
    const receiver = asReceiver(endpoint, { id, secret });
    t.match(await webhook('test', id), { code: 1, stderr: /not delivered: It responded with 410/ });

    await addUserByCommand(env, 'ada');
    await eventually(() => metric(`webhook_paused{webhook="${id}"}`));
    t.ok((await metric(`webhook_backlog{webhook="${id}"}`)) >= 1);
    t.equal(await metric('webhook_attempts_total{outcome="deferred"}'), 1);
    t.match(await webhook('list'), {
      stdout: new RegExp(`${id} +paused +\\d +user.\\*,session.ended +http`),
      stderr: `because it responded with 410. Fix the endpoint, then run \`sessiond webhook resume ${id}\`.`,
    });
    t.match(
      (await webhook('deliveries', id, '--state', 'pending')).stdout,
      /user.created +pending +1 +\S+ +- +It responded with 410/,
    );
    t.match(server.output.stdout, /"reason":"It responded with 410.","msg":"webhook deferred"/);
    t.match(server.output.stdout, /"msg":"webhook paused"/);

    receiver.respond = () => 204;
    await webhook('resume', id);
    t.match(await receiver.until(1), [{ data: { user: { username: 'ada' } } }]);
    await eventually(async () => (await metric(`webhook_backlog{webhook="${id}"}`)) === 0);
    t.equal(await metric('webhook_attempts_total{outcome="delivered"}'), 1);

    const rotated = await sessiondJson(['webhook', 'rotate', id], env);
    await webhook('replay', id, '--since', '1h');
    await receiver.until(2);
    t.equal(verified(rotated.secret, receiver.requests.at(-1)).type, 'user.created');
    t.match((await webhook('update', id, '--events', 'role.*')).stdout, /events +role.\*\n/);
    t.match(await webhook('remove', id), { code: 0 });
    t.match(await webhook('show', id), { code: 1, stderr: /no such webhook/ });
    t.equal(await metric(`webhook_backlog{webhook="${id}"}`), undefined);
    t.notMatch(server.output.stdout + server.output.stderr, /whsec_|private-path/);
  },
);

t.test('a restore keeps the webhooks, sends no old event, and breaks every cursor', async (t) => {
  const source = await startApp(t, SETTINGS);
  await source.app.ready();
  const staff = await source.addUser({ staff: true });
  const receiver = await addReceiver(t, source, { respond: () => 410 });
  await addEntries(source, 1);
  await eventually(
    async () => (await source.sql('SELECT FROM webhooks WHERE paused_at IS NOT NULL')).length,
  );
  await addEntries(source, 1200);
  const { next: cursorAtBackup } = await readFeed(source, staff);
  const file = join(tempFolder(t), 'backup');
  await sessiondJson(['backup', file], source.env);
  await addEntries(source, 5);
  const later = await readFeed(source, staff, cursorAtBackup);

  const env = { ...(await freshDatabase(t)), ...SETTINGS };
  await sessiondJson(['restore', file], env);
  // The new SECRET also shows that the webhook's secret is encrypted again.
  const changed = { ...env, SECRET: `${SECRET}, changed` };
  await (await startServer(t, { ...changed, SECRET_PREVIOUS: SECRET })).stop();
  const target = await startApp(t, changed, () => ({}));
  t.match(must(await target.call('GET /api/webhooks', staff)).items, [
    { id: receiver.id, state: 'paused', backlog: 1 },
  ]);
  receiver.respond = () => 204;
  must(await target.call(`POST /api/webhooks/${receiver.id}/resume`, staff));
  const events = await receiver.until(2);
  t.strictSame(
    events.map(({ type }) => type),
    ['backup.restored', 'webhook.resumed'],
  );
  t.ok(events[0].data.sequence > later.items.at(-1).data.sequence, 'numbers never go back');

  for (const cursor of [cursorAtBackup, later.next])
    t.equal(
      outcome(await target.call(`GET /api/events?after=${cursor}`, staff)),
      '410 EXPIRED_CURSOR',
    );
  const [{ count }] = await target.sql('SELECT count(*)::int FROM audit_events');
  t.equal((await readFeed(target, staff)).items.length, count);
});
