import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import { once } from 'node:events';
import { createServer } from 'node:net';
import t from 'tap';
import { reencryptStored } from '#domain/keys/encrypted-columns.js';
import { attemptDelivery, applyResult } from '#domain/mail/attempt.js';
import { claimMessages, enqueue } from '#domain/mail/outbox.js';
import { Sender } from '#domain/mail/sender.js';
import { renderEmail } from '#domain/mail/templates.js';
import { askForReset, processResetRequests } from '#domain/recovery/requests.js';
import { runHousekeeping } from '#domain/service/housekeeping.js';
import { parseSettings } from '#platform/config/settings.js';
import { Vault } from '#platform/vault.js';
import { startApp, travel } from '../support/app.js';
import { inTurn } from '../support/client.js';
import { FROM, smtpError, startSmtp } from '../support/mail.js';
import { freePort } from '../support/postgres.js';
import { eventually } from '../support/processes.js';

const claimNext = async (service) => (await claimMessages(service, 1))[0];

// The app is never started, so only these tests process the outbox. test/system/mail.test.js
// uses real instances.

const { service, sql, addUser } = await startApp(t, { PUBLIC_URL: 'https://example.com' });
const { signal } = new AbortController();

const mailTo = (port, login = '', options = '') =>
  parseSettings({ SMTP_URL: `smtp://${login}127.0.0.1:${port}${options}`, MAIL_FROM: FROM }).mail;

function queue({ seconds = 1800, link, to = 'ada@example.com', by = service } = {}) {
  const message = renderEmail(service.settings, 'reset', { to, link });
  const expiresAt = new Date(Date.now() + seconds * 1000);
  return enqueue(service.db, by, message, { kind: 'reset', userId: '1', expiresAt });
}

async function tryOnce(mail, by = service) {
  const claim = await claimNext(by);
  const result = await attemptDelivery(by, mail, claim, new AbortController());
  return applyResult(by, claim, result).then(() => result);
}

const secondsUntilDue = async () =>
  (
    await sql(`SELECT extract(epoch FROM due_at - (now() AT TIME ZONE 'UTC')) AS s FROM outbox`)
  ).map(({ s }) => Math.ceil(s));

const makeDue = () => sql(`UPDATE outbox SET due_at = '2020-01-01'`);

const failing =
  (code, text = 'No') =>
  () => {
    throw smtpError(code, text);
  };

t.afterEach(() => sql('DELETE FROM outbox'));

t.test(
  'after a temporary failure, the same message is retried with increasing delays',
  async (t) => {
    const smtp = await startSmtp(t);
    const ids = new Set();
    smtp.onMessage = ({ messageId }) => (ids.add(messageId), failing(451, 'Greylisted')());
    await queue();
    for (const pause of [10, 20, 40, 80, 160, 300, 300]) {
      t.match(await tryOnce(mailTo(smtp.port)), { outcome: 'deferred', reason: /451 Greylisted/ });
      const [left] = await secondsUntilDue();
      t.ok(left <= pause && left > pause - 5, `${left} of ${pause} s`);
      t.equal(await claimNext(service), undefined);
      await makeDue();
    }
    smtp.onMessage = ({ messageId }) => ids.add(messageId);
    t.strictSame(await tryOnce(mailTo(smtp.port)), { outcome: 'sent' });
    t.strictSame([ids.size, await secondsUntilDue()], [1, []]);
  },
);

t.test('only a rejection of the message itself is permanent', async (t) => {
  const rejecting = (code) => (_what, _session, done) => (done ?? _session)(smtpError(code, 'No'));
  const hangUp = createServer((socket) => socket.end()).listen(0, '127.0.0.1');
  await once(hangUp, 'listening');
  t.teardown(() => hangUp.close());
  const at = async (options) => (await startSmtp(t, options)).port;
  const rejectData = (stream, _session, done) =>
    stream.resume().on('end', () => done(smtpError(554, 'No')));
  for (const [name, mail, outcome] of [
    ['an unknown mailbox', mailTo(await at({ onRcptTo: rejecting(550) })), 'refused'],
    ['the sender', mailTo(await at({ onMailFrom: rejecting(553) })), 'refused'],
    ['the content', mailTo(await at({ onData: rejectData })), 'refused'],
    ['a full mailbox', mailTo(await at({ onRcptTo: rejecting(452) })), 'deferred'],
    ['a wrong password', mailTo(await at({ onAuth: rejecting(535) }), 'a:b@'), 'deferred'],
    [
      'a login that is not offered',
      mailTo(
        await at({ disabledCommands: ['AUTH', 'STARTTLS'], onRcptTo: rejecting(554) }),
        'a:b@',
      ),
      'deferred',
    ],
    ['a missing login', mailTo(await at({ authOptional: false })), 'deferred'],
    ['a refused connection', mailTo(await at({ onConnect: rejecting(554) })), 'deferred'],
    ['no STARTTLS', mailTo(await at(), '', '?starttls=required'), 'deferred'],
    ['a server that hangs up', mailTo(hangUp.address().port), 'deferred'],
    ['a server that is down', mailTo(await freePort()), 'deferred'],
  ]) {
    await queue();
    const result = await tryOnce(mail);
    const left = await sql('DELETE FROM outbox RETURNING id');
    t.strictSame([result.outcome, left.length], [outcome, outcome === 'refused' ? 0 : 1], name);
  }
});

t.test('text that is not a single email address is never sent to a server', async (t) => {
  for (const to of [
    'a<victim@example.com',
    'a@b.example,victim@example.com',
    'a\r\nb@example.com',
  ]) {
    await queue({ to });
    t.match(await tryOnce(mailTo(await freePort())), { outcome: 'refused', reason: /address/ });
  }
});

t.test(
  'an unknown mailbox is a permanent failure, even if the server offers no login',
  async (t) => {
    const smtp = await startSmtp(t, { disabledCommands: ['AUTH', 'STARTTLS'] });
    smtp.onRecipient = failing(550, '5.1.1 unable to verify');
    await queue();
    t.match(await tryOnce(mailTo(smtp.port, 'a:zzz@')), { outcome: 'refused', reason: /verify$/ });
  },
);

t.test(
  'if the server offers no login, other rejections may be due to that and are retried',
  async (t) => {
    const smtp = await startSmtp(t, { disabledCommands: ['AUTH', 'STARTTLS'] });
    for (const code of ['5.1.0', '5.1.8', '5.4.1', '5.5.1']) {
      smtp.onRecipient = failing(550, `${code} No`);
      await queue();
      t.match(await tryOnce(mailTo(smtp.port, 'a:zzz@')), {
        outcome: 'deferred',
        reason: /no login/,
      });
    }
  },
);

t.test('the error for a wrong URL scheme suggests the right scheme', async (t) => {
  const mail = mailTo((await startSmtp(t)).port);
  await queue();
  const { reason } = await tryOnce({ ...mail, server: { ...mail.server, tls: 'implicit' } });
  t.match(reason, /may want smtp:\/\//);
});

t.test('a message is dropped when it expires', async (t) => {
  await queue({ seconds: 9 });
  t.match(await tryOnce(mailTo(await freePort())), { outcome: 'expired', reason: /ECONNREFUSED/ });
  t.strictSame(await secondsUntilDue(), []);

  await queue();
  await askForReset({ ...service, settings: { mail: {} } }, 'nobody', '192.0.2.1');
  await sql(`INSERT INTO links VALUES ('x', $1, 'reset', NULL, 1, true, $2)`, [
    (await addUser()).id,
    new Date().toISOString(),
  ]);
  travel(t, 1801);
  t.equal(await claimNext(service), undefined);
  await runHousekeeping(service, signal);
  for (const table of ['outbox', 'reset_requests', 'links'])
    t.strictSame(await sql(`SELECT FROM ${table}`), [], table);
});

t.test('credentials are sent unencrypted only to a loopback IP address', async (t) => {
  const smtp = await startSmtp(t);
  const mail = (options) => mailTo(smtp.port, 'me%40example.com:p%3A%2F%25@', options);
  await queue();
  t.match(await tryOnce(mail()), { outcome: 'sent' });
  t.strictSame(smtp.logins.splice(0), [
    { username: 'me@example.com', password: 'p:/%', secure: false },
  ]);

  // The same server, as if it were on another machine.
  const disguise = ({ socket }) =>
    Object.defineProperty(socket, 'remoteAddress', { value: '192.0.2.1' });
  subscribe('net.client.socket', disguise);
  t.teardown(() => unsubscribe('net.client.socket', disguise));
  for (const options of ['', '?starttls=off']) {
    await makeDue().then(queue);
    t.match(await tryOnce(mail(options)), { outcome: 'deferred', reason: /STARTTLS/ });
  }
  t.strictSame(smtp.logins, []);
});

t.test("links and passwords are hidden when a server's reply is reported", async (t) => {
  const token = 'abcDEF123-_'.repeat(4);
  const quoting = await startSmtp(t, {
    onAuth: ({ password }, _session, done) =>
      done(smtpError(535, `Not ${password}, ${btoa(password)} or ${btoa(`\0a\0${password}`)}`)),
  });
  quoting.onMessage = failing(554, `Listed: https://example.com/reset#token=3Dabc= ${token}`);
  await queue({ link: `https://example.com/reset#token=${token}` });
  t.match(
    (await tryOnce(mailTo(quoting.port))).reason,
    /554 Listed: \S+reset#\[hidden\] \[hidden\]$/,
  );
  await queue();
  t.match(
    (await tryOnce(mailTo(quoting.port, 'a:hunter2@'))).reason,
    /535 Not \[hidden\], \[hidden\] or \[hidden\]$/,
  );
});

t.test('an expired claim cannot change the due time set by the next claim', async (t) => {
  await queue();
  const lapsed = await claimNext(service);
  await makeDue();
  await claimNext(service);
  await applyResult(service, lapsed, { outcome: 'deferred' });
  t.ok((await secondsUntilDue())[0] > 10);
});

t.test('a long name is not stored for a reset', async (t) => {
  await askForReset({ ...service, settings: { mail: {} } }, 'x'.repeat(60_000), '192.0.2.1');
  t.ok((await sql('DELETE FROM reset_requests RETURNING length(sealed)'))[0].length < 1000);
});

t.test('senders share the outbox, and none holds more than four connections', async (t) => {
  const smtp = await startSmtp(t);
  let [held, release] = [0, null];
  const released = new Promise((resolve) => (release = resolve));
  smtp.onMessage = () => (held++, released);
  await inTurn(30, queue);
  const listener = { onResult() {}, onError: t.error };
  const senders = [1, 2].map(() => new Sender(service, mailTo(smtp.port), listener));
  await Promise.all(senders.map((sender) => sender.poll()));
  await eventually(() => held >= 8);
  await Promise.all(senders.map((sender) => sender.poll()));
  t.strictSame(await sql('SELECT count(*)::int FROM outbox WHERE attempts > 0'), [{ count: 8 }]);
  release();
  await eventually(async () => (await secondsUntilDue()).length === 0);
  await Promise.all(senders.map((sender) => sender.stop()));
  t.strictSame([held, new Set(smtp.messages.map(({ messageId }) => messageId)).size], [30, 30]);
});

t.test(
  'queued mail survives a change of SECRET, and an instance skips what it cannot decrypt',
  async (t) => {
    const smtp = await startSmtp(t);
    const settings = { ...service.settings, mail: mailTo(smtp.port) };
    const under = (secret, previous) => ({
      ...service,
      settings,
      vault: new Vault(secret, previous),
    });
    const [old, both, renewed] = [under('old'), under('new', 'old'), under('new')];
    await queue({ by: old });
    await queue({ by: under('forgotten') });
    await askForReset(old, (await addUser()).username, '192.0.2.1');

    await processResetRequests(renewed, signal);
    t.equal(await claimNext(renewed), undefined);
    await reencryptStored(both);
    await processResetRequests(renewed, signal);
    await inTurn(2, () => tryOnce(settings.mail, renewed));
    t.equal(await claimNext(renewed), undefined);
    t.equal(smtp.messages.length, 2);
  },
);
