// Runs examples/sync-users.js as a real process.

import assert from 'node:assert/strict';
import { once } from 'node:events';
import { mkdirSync, readFileSync, rmdirSync } from 'node:fs';
import { join } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import { Webhook } from 'standardwebhooks';
import t from 'tap';
import { allUsers } from '#domain/accounts/users.js';
import { OPERATOR } from '#domain/actors/actor.js';
import { newSecret } from '#domain/events/webhooks/sending.js';
import { addWebhook } from '#domain/events/webhooks/webhooks.js';
import { skipLeaseWait, startApp } from '../support/app.js';
import { must, PASSWORD } from '../support/client.js';
import { ROOT, tempFolder } from '../support/databases.js';
import { freePort } from '../support/postgres.js';
import { eventually, spawnClean } from '../support/processes.js';

/** The example, with a table and a port of its own. */
function exampleFor(t, WEBHOOK_SECRET, PORT) {
  const file = join(tempFolder(t), 'table.json');
  const example = { file, output: '', rows: () => JSON.parse(readFileSync(file)) };

  function launch(...args) {
    const child = spawnClean(process.execPath, [join(ROOT, 'examples/sync-users.js'), ...args], {
      env: { WEBHOOK_SECRET, PORT, TABLE_FILE: file },
    });
    example.output = '';
    for (const stream of [child.stdout, child.stderr])
      stream.on('data', (text) => (example.output += text));
    const closed = once(child, 'close');
    example.stop = () => (child.kill('SIGKILL'), closed);
    t.teardown(example.stop);
    return { child, closed };
  }

  return Object.assign(example, {
    async start() {
      launch();
      example.url = await eventually(() => /Listening on (\S+)\n/.exec(example.output)?.[1]);
    },
    async load(items) {
      const { child, closed } = launch('--load');
      child.stdin.end(JSON.stringify({ items }));
      assert.equal((await closed)[0], 0, example.output);
    },
  });
}

t.test("the example's table follows sessiond's users", async (t) => {
  const api = await startApp(t, {
    OUTBOUND_ALLOW: '127.0.0.1',
    APP_ROLES: 'editor',
    STAFF_SECOND_FACTOR: 'optional',
  });
  await skipLeaseWait(api);
  const [{ token }, early] = [await api.addUser({ staff: true }), await api.addUser()];
  const change = async (method, { id }, path, body) =>
    must(
      await api.call(`${method} /api/users/${id}${path}`, {
        token,
        body: { password: PASSWORD, ...body },
      }),
    );

  const port = await freePort();
  const { id, secret } = await addWebhook(api.service, OPERATOR, {
    url: `http://127.0.0.1:${port}/`,
    events: ['user.*', 'role.*', 'backup.restored'],
  });
  const example = exampleFor(t, secret, port);
  await example.load(await allUsers(api.service));
  await example.start();

  const columnsOf = (users) =>
    users
      .map((user) => [
        user.id,
        user.username,
        user.displayName,
        user.email,
        user.roles,
        user.bannedAt,
      ])
      .sort();
  async function expectInStep(message) {
    const wanted = columnsOf(must(await api.call('GET /api/users', { token })).items);
    const found = () => columnsOf(example.rows().filter(({ deleted }) => !deleted));
    await eventually(() => isDeepStrictEqual(found(), wanted), 15).catch(() => {});
    t.strictSame(found(), wanted, message);
  }
  await expectInStep('the users from before the webhook');

  const [ada, grace] = [await api.addUser(), await api.addUser()];
  await change('PUT', ada, '/username', { username: 'ada' });
  await change('PATCH', ada, '', { displayName: 'Ada Løvelace' });
  await change('PUT', ada, '/roles/editor');
  await change('PUT', grace, '/ban', { reason: 'spam' });
  await change('DELETE', early, '');
  await expectInStep('after changes');

  await example.stop();
  await change('DELETE', ada, '/roles/editor');
  await change('DELETE', grace, '?erase=true');
  await example.start();
  // A replay also sends the earlier events a second time.
  must(await api.call(`POST /api/webhooks/${id}/replay`, { token, body: { password: PASSWORD } }));
  await expectInStep('after an outage and a replay');
});

t.test('the example handles whatever arrives', async (t) => {
  const secret = newSecret();
  const example = exampleFor(t, secret, 0);
  await example.start();

  async function post(body, { key = secret, at = new Date(), signed = body } = {}) {
    const headers = {
      'webhook-id': 'evt_1',
      'webhook-timestamp': String(Math.floor(at / 1000)),
      'webhook-signature': new Webhook(key).sign('evt_1', at, signed),
    };
    return (await fetch(example.url, { method: 'POST', headers, body })).status;
  }
  // The indentation would break the signature if the example verified a re-encoded body.
  const bodyOf = (type, sequence, user) =>
    JSON.stringify({ type, data: { sequence, user } }, null, 1);
  const send = (...event) => post(bodyOf(...event));
  const named = (id, username) => ({ id, username, deleted: false });
  const rowOf = (id) => example.rows().find((row) => row.id === id);

  t.test('repeated and late events change nothing', async (t) => {
    t.equal(await send('user.username_changed', 10, named('1', 'new')), 204);
    t.equal(await send('user.username_changed', 10, named('1', 'repeated')), 204);
    t.equal(await send('user.created', 9, named('1', 'old')), 204);
    t.hasStrict(rowOf('1'), { username: 'new', sequence: 10 });
    await send('user.created', 3, named('2', 'other'));
    t.ok(rowOf('2'), 'each user has their own sequence number');

    const numbers = [15, 19, 12, 20, 11, 18, 20, 13];
    await Promise.all(numbers.map((each) => send('user.banned', each, named('1', `v${each}`))));
    t.equal(rowOf('1').username, 'v20');
  });

  t.test('a deleted user stays deleted, even after a restart', async (t) => {
    await send('user.deleted', 31, { id: '3', username: 'gone', email: 'a@b.c', deleted: true });
    await example.stop();
    await example.start();
    t.equal(await send('user.created', 30, named('3', 'gone')), 204);
    t.strictSame(rowOf('3'), { id: '3', sequence: 31, deleted: true });
  });

  t.test('a bad request, or an event with no user, changes nothing', async (t) => {
    const [before, body] = [example.rows(), bodyOf('user.created', 40, named('4', 'forged'))];
    t.equal(await post(body, { key: newSecret() }), 401);
    t.equal(await post(body, { signed: body.replace('forged', 'honest') }), 401);
    t.equal(await post(body, { at: new Date(Date.now() - 3_600_000) }), 401);
    t.equal((await fetch(example.url, { method: 'POST', body })).status, 401);
    t.equal(await post(body.padEnd(1024 * 1024 + 1)), 413);
    t.equal(await send('webhook.test', 0, null), 204);
    t.equal(await send('some.later_type', 41, null), 204);
    t.strictSame(example.rows(), before);
  });

  t.test('an event that could not be stored is not accepted', async (t) => {
    mkdirSync(`${example.file}.new`);
    t.equal(await send('user.created', 50, named('5', 'ada')), 500);
    rmdirSync(`${example.file}.new`);
    t.equal(await send('user.created', 50, named('5', 'ada')), 204);
    t.equal(rowOf('5').username, 'ada');
  });

  t.test('after a restore, --load replaces the table and later events apply', async (t) => {
    const restoredAt = Date.now() * 1000;
    t.equal(await send('backup.restored', restoredAt, null), 204);
    await eventually(() => example.output.includes('run --load again'));
    await example.stop();
    await example.load([{ id: '3', username: 'back' }]);
    await example.start();
    await send('user.username_changed', restoredAt + 1, named('3', 'renamed'));
    t.strictSame(example.rows(), [{ ...named('3', 'renamed'), sequence: restoredAt + 1 }]);
  });
});
