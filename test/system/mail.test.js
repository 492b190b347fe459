import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { gunzipSync } from 'node:zlib';
import t from 'tap';
import { CLAIM_SECONDS } from '#platform/queues/claims.js';
import { startApp } from '../support/app.js';
import { inTurn, must, outcome, PASSWORD, tally, times } from '../support/client.js';
import { freshEmbedded, freshPostgres, tempFolder } from '../support/databases.js';
import { FROM, NEW_PASSWORD, smtpError, startSmtp, tokenIn } from '../support/mail.js';
import { startPostfix } from '../support/postfix.js';
import { freePort } from '../support/postgres.js';
import { eventually, sessiond, sessiondJson, startServer } from '../support/processes.js';
import { rival } from '../support/rival.js';

// These tests spend most of their time waiting for a retry or for a claim to expire.
t.jobs = 4;

const NEW = { newPassword: NEW_PASSWORD, confirmNewPassword: NEW_PASSWORD };
const RESEND = 'GET /api/users/me/verify';

const never = () => new Promise(() => {});
const idsOf = ({ messages }) => messages.map(({ messageId }) => messageId);

/** Creates a database and fixture helpers. The app in this process sends no mail. */
const prepare = (t) => startApp(t, {}, freshPostgres);

const folder = tempFolder(t);
const [KEY, CERT] = ['key', 'cert'].map((name) => join(folder, name));
const request = `req -x509 -days 2 -newkey rsa:2048 -nodes -subj /CN=mail -addext subjectAltName=IP:127.0.0.1`;
execFileSync('openssl', [...request.split(' '), '-keyout', KEY, '-out', CERT], { stdio: 'pipe' });
const TRUSTING = { NODE_EXTRA_CA_CERTS: CERT };

t.test('a reset goes through Postfix, over STARTTLS', async (t) => {
  const [api, postfix] = [await prepare(t), await startPostfix(t, { KEY, CERT })];
  const env = {
    ...api.env,
    ...TRUSTING,
    SMTP_URL: `smtp://127.0.0.1:${postfix.port}`,
    MAIL_FROM: FROM,
  };
  const [server, ada] = [await startServer(t, env), await api.addUser({ username: 'ada' })];
  must(await server.call('POST /api/password-reset', { body: { username: 'ada' } }));
  const [message] = await eventually(
    async () => (await postfix.delivered()).length && postfix.delivered(),
  );
  t.match(message.headers.get('received'), /\(Postfix\) with ESMTPS /);
  t.equal(message.to.text, ada.email);
  must(
    await server.call('POST /api/password-reset/confirm', {
      body: { token: tokenIn(message), ...NEW },
    }),
  );
  t.equal(outcome(await server.logIn('ada', NEW_PASSWORD)), '201');

  t.match(await sessiond(['mail', 'test', ada.email], env), {
    code: 0,
    stdout: /250 2\.0\.0 Ok: queued as/,
  });
  t.match(await sessiond(['mail', 'test', 'nobody@example.com'], env), {
    code: 1,
    stderr: /550 5\.1\.1/,
  });
});

t.test('a certificate is checked before a password is sent', async (t) => {
  const keys = { key: readFileSync(KEY), cert: readFileSync(CERT) };
  for (const [scheme, secure] of [
    ['smtp', false],
    ['smtps', true],
  ]) {
    const smtp = await startSmtp(t, { ...keys, secure });
    const test = (host, more) =>
      sessiond(['mail', 'test', 'ada@example.com'], {
        SMTP_URL: `${scheme}://me:hunter2@${host}:${smtp.port}`,
        MAIL_FROM: FROM,
        ...more,
      });
    const careless = { NODE_TLS_REJECT_UNAUTHORIZED: '0' };
    t.match(
      await test('127.0.0.1', careless),
      { code: 1, stderr: /self-signed.*NODE_EXTRA_CA_CERTS/ },
      scheme,
    );
    t.match(await test('localhost', TRUSTING), { code: 1, stderr: /does not match/ }, scheme);
    t.strictSame(smtp.logins, []);
    t.match(await test('127.0.0.1', TRUSTING), { code: 0, stdout: /250/ }, scheme);
    t.strictSame(smtp.logins, [{ username: 'me', password: 'hunter2', secure: true }]);
    if (secure) continue;
    await test('127.0.0.1', { SMTP_URL: `smtp://127.0.0.1:${smtp.port}?starttls=off` });
    t.strictSame(
      smtp.messages.map((each) => each.secure),
      [true, false],
    );
  }
});

t.test(
  'requests succeed while the mail server is down, stuck, greylisting or rejecting mail',
  async (t) => {
    const [api, port, METRICS_PORT] = [await prepare(t), await freePort(), await freePort()];
    const env = { ...api.env, SMTP_URL: `smtp://127.0.0.1:${port}`, MAIL_FROM: FROM, METRICS_PORT };
    const server = await startServer(t, env);
    const [down, stuck, grey, rejected] = await times(4, () => api.addUser());
    const hasLogged = (line) => eventually(() => server.output.stdout.includes(line));

    must(await server.call(RESEND, down));
    await hasLogged('ECONNREFUSED');
    const smtp = await startSmtp(t, { port });
    const seen = new Map();
    smtp.onRecipient = (address) => {
      const isNew = !seen.has(address);
      seen.set(address, [...(seen.get(address) ?? []), performance.now()]);
      if (address === stuck.email) return never();
      if (address === rejected.email) throw smtpError(550, 'No such user');
      if (address === grey.email && isNew) throw smtpError(450, 'Greylisted');
    };
    // The mail server never replies to this message, so the request would hang if it waited.
    must(await server.call(RESEND, stuck));
    await eventually(() => seen.has(stuck.email));
    t.strictSame(tally([await server.call(RESEND, grey), await server.call(RESEND, rejected)]), {
      201: 2,
    });
    const open = `SELECT FROM pg_stat_activity WHERE datname = current_database() AND xact_start < now() - interval '5 s'`;

    await eventually(() => smtp.messages.length === 2);
    t.strictSame(await api.sql(open), [], 'no transaction waits for the mail server');
    t.strictSame(
      smtp.messages.flatMap((each) => each.recipients).sort(),
      [down.email, grey.email].sort(),
    );
    t.equal(seen.get(rejected.email).length, 1);
    must(await server.call('POST /api/password-reset', { body: { username: 'nobody' } }));
    await hasLogged('"reason":"unknown_user","msg":"reset not sent"');
    const metrics = async () =>
      (await (await fetch(`http://127.0.0.1:${METRICS_PORT}/metrics`)).text()).match(
        /^sessiond_mail.*/gm,
      );
    await eventually(async () => (await metrics()).includes('sessiond_mail_queue 1'));
    t.strictSame((await metrics()).slice(0, 3), [
      'sessiond_mail_total{outcome="sent"} 2',
      'sessiond_mail_total{outcome="deferred"} 2',
      'sessiond_mail_total{outcome="refused"} 1',
    ]);

    t.match(await server.stop(), { code: 0, stdout: /The instance is stopping/ });
    t.equal(
      (await api.sql('SELECT FROM outbox')).length,
      1,
      'a message interrupted by shutdown stays in the outbox',
    );
  },
);

t.test('two instances do not both send a message, however slow the server', async (t) => {
  const [api, smtp] = [await prepare(t), await startSmtp(t)];
  const servers = await times(2, () => startServer(t, { ...api.env, ...smtp.env }));
  const users = await inTurn(30, () => api.addUser());
  let tries = 0;
  smtp.onMessage = () => sleep(tries++ === 0 ? (CLAIM_SECONDS + 4) * 1000 : 50);
  const ask = ({ username }, n) =>
    servers[n % 2].call('POST /api/password-reset', { body: { username } });
  t.strictSame(tally(await Promise.all(users.map(ask))), { 202: 30 });
  await eventually(
    async () => tries >= 30 && (await api.sql('SELECT FROM outbox')).length === 0,
    90,
  );
  t.strictSame([tries, new Set(idsOf(smtp)).size], [30, 30]);
});

t.test(
  'an instance that cannot renew its claim disconnects before another instance could claim the message',
  async (t) => {
    const api = await prepare(t);
    let claimLeft;
    const smtp = await startSmtp(t, {
      onClose: () =>
        (claimLeft ??= api.sql(`SELECT due_at > now() AT TIME ZONE 'UTC' AS holds FROM outbox`)),
    });
    const isTalking = new Promise((resolve) => (smtp.onRecipient = () => (resolve(), never())));
    const server = await startServer(t, { ...api.env, ...smtp.env });
    must(await server.call(RESEND, await api.addUser()));
    await isTalking;
    const other = await rival(t, api);
    await other.query('SELECT FROM outbox FOR UPDATE');
    t.strictSame(await eventually(() => claimLeft), [{ holds: true }]);
  },
);

for (const [kind, makeDatabase] of Object.entries({
  PostgreSQL: freshPostgres,
  embedded: freshEmbedded,
})) {
  t.test(`${kind}: after kill -9 during sending, every message arrives`, async (t) => {
    const smtp = await startSmtp(t);
    const env = { ...(await makeDatabase(t)), ...smtp.env, REGISTRATION: 'open' };
    const server = await startServer(t, env);
    let tries = 0;
    smtp.onMessage = () => (++tries > 3 ? never() : undefined);
    const addresses = await times(12, (n) => `user${n}@example.com`);
    for (const [n, email] of addresses.entries()) {
      const body = { username: `user${n}`, email, password: PASSWORD, confirmPassword: PASSWORD };
      must(await server.call('POST /api/register', { body }));
    }
    await eventually(() => tries === 7);
    must(await server.call('POST /api/password-reset', { body: { username: 'user0' } }));
    await server.stop('SIGKILL');

    smtp.onMessage = () => {};
    const next = await startServer(t, env);
    await eventually(() => smtp.messages.length === 13, 60);
    t.strictSame(
      smtp.messages.flatMap((each) => each.recipients).sort(),
      [addresses[0], ...addresses].sort(),
    );
    const verify = (message) =>
      next.call('PUT /api/users/verify', { body: { token: tokenIn(message) } });
    const links = smtp.messages.filter(({ subject }) => subject.includes('Verify'));
    t.strictSame(tally(await Promise.all(links.map(verify))), { 200: 12 });
  });
}

t.test('no link is in the database, a backup, the log or the audit log', async (t) => {
  const [api, smtp] = [await prepare(t), await startSmtp(t)];
  const env = { ...api.env, ...smtp.env, LOG_LEVEL: 'trace' };
  const [server, user] = [await startServer(t, env), await api.addUser()];
  const tokens = [];
  // Deferred, so that the messages are still stored.
  smtp.onMessage = (message) => {
    tokens.push(tokenIn(message));
    throw smtpError(451, `Suspicious: ${message.text.replaceAll('\n', ' ')}`);
  };
  must(await server.call(RESEND, user));
  must(await server.call('POST /api/password-reset', { body: { username: user.username } }));
  const { url } = await sessiondJson(['user', 'reset-link', user.username], env);
  await eventually(() => server.output.stdout.split('mail deferred').length > 2);
  const secrets = [...new Set([...tokens, url.split('#token=')[1]])];

  const stored = [];
  for (const { name } of await api.sql(
    `SELECT tablename AS name FROM pg_tables WHERE schemaname = 'public'`,
  ))
    stored.push(JSON.stringify(await api.sql(`SELECT * FROM ${name}`)));
  const backup = join(tempFolder(t), 'backup');
  await sessiondJson(['backup', backup], env);
  smtp.onMessage = () => {};
  for (const token of secrets) {
    await server.call('PUT /api/users/verify', { body: { token } });
    await server.call(`POST /api/password-reset/confirm?token=${token}`, {
      body: { token, ...NEW },
    });
  }
  t.equal(outcome(await server.logIn(user.username, NEW_PASSWORD)), '201');
  const auditLog = JSON.stringify(await api.sql('SELECT * FROM audit_events'));
  const { stdout, stderr } = await server.stop();
  const all = [...stored, gunzipSync(readFileSync(backup)), auditLog, stdout, stderr].join();
  t.strictSame([secrets.length, secrets.filter((token) => all.includes(token))], [3, []]);
  t.match(stdout, /451 Suspicious/);
});

t.test(
  'reset-link issues a working link, and commands report disabled mail and common passwords',
  async (t) => {
    const api = await prepare(t);
    const { username } = await api.addUser();
    const run = (args, env, input) => sessiond(args.split(' '), { ...api.env, ...env }, { input });
    const minutesOf = async (...flags) => {
      const { expiresAt } = await sessiondJson(['user', 'reset-link', username, ...flags], api.env);
      return Math.ceil((new Date(expiresAt) - Date.now()) / 60_000);
    };
    t.strictSame([await minutesOf(), await minutesOf('--lifetime', '2d')], [30, 2880]);
    t.match(await run(`user reset-link ${username} --lifetime 8d`), {
      code: 1,
      stderr: /up to 7d/,
    });
    const { stdout } = await run(`user reset-link ${username}`, {
      PUBLIC_URL: 'https://example.com',
    });
    const [, token] = /^https:\/\/example\.com\/reset#token=(\S+)\n$/.exec(stdout);
    t.equal(
      outcome(await api.call('POST /api/password-reset/confirm', { body: { token, ...NEW } })),
      '200',
    );

    t.match(await run('mail test a@example.com'), { code: 1, stderr: /Mail is off.*SMTP_URL/ });
    for (const command of ['user add newcomer', `user passwd ${username}`]) {
      const rejected = await run(
        `${command} --password-stdin`,
        { COMMON_PASSWORDS: 'refuse' },
        'password',
      );
      t.match(rejected, { code: 1, stderr: /most common/ }, command);
    }
  },
);
