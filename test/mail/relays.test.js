import { once } from 'node:events';
import { createServer } from 'node:net';
import { createInterface } from 'node:readline';
import t from 'tap';
import { attemptDelivery, applyResult } from '#domain/mail/attempt.js';
import { claimMessages, enqueue } from '#domain/mail/outbox.js';
import { renderEmail } from '#domain/mail/templates.js';
import { parseSettings } from '#platform/config/settings.js';
import { startApp } from '../support/app.js';
import { FROM } from '../support/mail.js';
import { sessiond } from '../support/processes.js';

// The app is never started, so only these tests send from the outbox.
const { service, sql } = await startApp(t, { PUBLIC_URL: 'https://example.com' });

const offering = (...extensions) =>
  ['relay.example.com', ...extensions]
    .map((line, at) => `250${at < extensions.length ? '-' : ' '}${line}`)
    .join('\r\n');

const REPLIES = {
  EHLO: offering('AUTH PLAIN'),
  AUTH: '235 Ok',
  DATA: '354 Go on',
  QUIT: '221 Bye',
};

/**
 * The lines that the relay received, and its replies by command. `.` means the end of the message.
 */
const relay = { lines: [], replies: {} };

// This server is scripted, because a library's server would decode punycode and word its own
// replies.
const server = createServer((socket) => {
  let isInMessage = false;
  socket.write('220 relay.example.com\r\n');
  createInterface({ input: socket })
    .on('error', () => {})
    .on('line', (line) => {
      relay.lines.push(line);
      if (isInMessage && line !== '.') return;
      const reply = { ...REPLIES, ...relay.replies }[line.slice(0, 4)] ?? '250 Ok';
      isInMessage = reply.startsWith('354');
      socket.write(`${reply}\r\n`);
    });
}).listen(0, '127.0.0.1');
await once(server, 'listening');
t.teardown(() => server.close());

const envFor = (login = '') => ({
  SMTP_URL: `smtp://${login}127.0.0.1:${server.address().port}`,
  MAIL_FROM: FROM,
});

/** Tries to deliver one message, and reports whether the message stayed in the outbox. */
async function send({ to = 'ada@example.org', login, env, replies = {} }) {
  Object.assign(relay, { lines: [], replies });
  const { mail } = parseSettings({ ...envFor(login), ...env });
  const label = { kind: 'reset', userId: '1', expiresAt: new Date(Date.now() + 1_800_000) };
  await enqueue(service.db, service, renderEmail(service.settings, 'reset', { to }), label);
  const [claim] = await claimMessages(service, 1);
  const result = await attemptDelivery(service, mail, claim, new AbortController());
  await applyResult(service, claim, result);
  return { ...result, isKept: (await sql('DELETE FROM outbox RETURNING id')).length === 1 };
}

const sent = (start) => relay.lines.filter((line) => start.test(line));

t.test("the greeting has PUBLIC_URL's host, or else a name that a relay accepts", async (t) => {
  for (const [PUBLIC_URL, SMTP_EHLO_NAME, name] of [
    ['https://auth.example.org:8443/accounts', '', 'auth.example.org'],
    ['https://auth.example.org.', '', 'auth.example.org'],
    ['https://bücher.example', '', 'xn--bcher-kva.example'],
    ['http://192.0.2.7:8000', '', '[192.0.2.7]'],
    ['http://[2001:db8::7]', '', '[IPv6:2001:db8::7]'],
    ...['', 'http://127.0.0.1', 'http://[::1]', 'http://auth.localhost', 'http://auth:8000'].map(
      (url) => [url, '', 'example.com'],
    ),
    ['https://auth.example.org', 'out.example.net', 'out.example.net'],
    ['', '192.0.2.8', '[192.0.2.8]'],
    ['', '[IPv6:2001:db8::8]', '[IPv6:2001:db8::8]'],
  ]) {
    await send({ env: { PUBLIC_URL, SMTP_EHLO_NAME } });
    t.strictSame(sent(/^EHLO/), [`EHLO ${name}`], `${PUBLIC_URL} ${SMTP_EHLO_NAME}`);
  }
  for (const SMTP_EHLO_NAME of ['a b', 'a\r\nRSET', 'ü.example/x', '[a]', 'a'.repeat(254)])
    t.throws(() => parseSettings({ SMTP_EHLO_NAME }), /^SMTP_EHLO_NAME must be a host name/);
});

t.test('a rejected greeting is retried, and the reason names the setting', async (t) => {
  for (const replies of [
    { EHLO: '421 4.7.0 Try again later, closing connection' },
    { EHLO: '550 No', HELO: '550 No' },
    { RCPT: '504 5.5.2 <auth>: Helo command rejected: need fully-qualified hostname' },
  ])
    t.match(await send({ replies }), { isKept: true, reason: /set SMTP_EHLO_NAME/ });
});

t.test('a message is retried if the relay requires a login, at any stage', async (t) => {
  for (const reply of [
    '550 Unauthenticated senders not allowed',
    '554 5.7.0 Authentication required',
    '503 5.5.1 Send AUTH first',
    '553 5.7.1 <accounts@example.com>: Sender address rejected: not logged in',
    '550-5.7.0 Invalid\r\n550 5.7.0 credentials',
    '554 5.7.1 <ada@example.org>: Relay access denied',
    '550 relay not permitted',
    '550 5.7.1 Unable to relay',
    '554 5.7.1 <unknown[192.0.2.1]>: Client host rejected: Access denied',
    "553 sorry, that domain isn't in my list of allowed rcpthosts",
    '550 5.7.57 Anmeldung erforderlich',
    '535 No',
    '530 5.1.1 No',
    '550 Authorization required',
    '550 You must give a username and password',
    '550 5.1.2 Authentication required to relay',
  ]) {
    for (const stage of ['MAIL', 'RCPT', 'DATA', '.']) {
      t.match(
        await send({ replies: { EHLO: offering(), [stage]: reply } }),
        { outcome: 'deferred', isKept: true, reason: /SMTP_URL has no user and password/ },
        `${stage}: ${reply}`,
      );
    }
  }
  const RCPT = '554 5.7.1 Relay access denied';
  const pipelined = { EHLO: offering('PIPELINING'), RCPT, DATA: '554 5.5.1 No valid recipients' };
  t.match(await send({ replies: pipelined }), { isKept: true, reason: /Relay access/ });
  t.match(await send({ login: 'a:zzz@', replies: { RCPT } }), { isKept: true, reason: /denied$/ });
  t.match(await send({ replies: { MAIL: '550 TLS required' } }), {
    isKept: true,
    reason: /required$/,
  });
});

t.test('a vague denial is retried only if an unused login could explain it', async (t) => {
  for (const reply of ['550 5.7.1 No', '554 Access denied']) {
    const outcomes = [
      await send({ replies: { RCPT: reply } }),
      await send({ replies: { RCPT: reply }, login: 'a:zzz@' }),
      await send({ replies: { RCPT: reply, EHLO: offering() } }),
      await send({ replies: { '.': reply } }),
    ].map(({ outcome }) => outcome);
    t.strictSame(outcomes, ['deferred', 'refused', 'refused', 'refused'], reply);
  }
});

t.test(
  'a reply that blames the mailbox or the content is permanent, whatever it quotes',
  async (t) => {
    for (const replies of [
      { RCPT: '550 5.1.1 Relay not possible: no such user' },
      { RCPT: '550 <login@example.org>: no such user' },
      { '.': '554 5.7.1 Spam: https://auth/reset, auth.example.com' },
      { '.': '554 This relay takes the message for spam' },
    ])
      t.match(
        await send({ replies }),
        { outcome: 'refused', isKept: false },
        JSON.stringify(replies),
      );
    const replies = { '.': '554 Looks like password phishing' };
    t.match(await send({ replies, login: 'a:zzz@' }), { outcome: 'refused' });
    const expired = { RCPT: '550 Password expired' };
    t.match(await send({ replies: expired, login: 'a:zzz@' }), { outcome: 'deferred' });
  },
);

t.test('a non-ASCII recipient goes only to a relay that offers SMTPUTF8', async (t) => {
  const to = 'zoë@example.org';
  for (const replies of [{}, { EHLO: '502 No' }]) {
    t.match(await send({ to, replies }), { outcome: 'refused', reason: /not offer SMTPUTF8/ });
    t.strictSame(sent(/^(MAIL|RCPT)/), []);
  }
  const replies = { EHLO: offering('SMTPUTF8', 'AUTH PLAIN') };
  t.match(await send({ to, replies, login: 'a:zzz@' }), { outcome: 'sent' });
  t.strictSame(sent(/^(MAIL|RCPT)/), [`MAIL FROM:<${FROM}> SMTPUTF8`, `RCPT TO:<${to}>`]);

  relay.replies = {};
  t.match(await sessiond(['mail', 'test', to], envFor()), {
    code: 1,
    stderr: /not offer SMTPUTF8/,
  });
});

t.test('an internationalised domain goes to any relay, as punycode', async (t) => {
  const env = { MAIL_FROM: 'Bücher <konto@bücher.example>' };
  t.match(await send({ to: 'ada@münchen.example', env }), { outcome: 'sent' });
  t.strictSame(sent(/^(MAIL|RCPT)/), [
    'MAIL FROM:<konto@xn--bcher-kva.example>',
    'RCPT TO:<ada@xn--mnchen-3ya.example>',
  ]);
  t.strictSame(sent(/\P{ASCII}/u), []);
  t.throws(() => parseSettings({ MAIL_FROM: 'zoë@example.com' }), /only ASCII before the @/);
});
