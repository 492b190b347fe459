import { AsyncLocalStorage } from 'node:async_hooks';
import t from 'tap';
import { hashingQueue, passwordQueue } from '#domain/limits/queues.js';
import { NO_PASSWORD } from '#domain/login-methods/login-methods.js';
import { createResetLink } from '#domain/recovery/links.js';
import { overloaded } from '#platform/errors.js';
import { skipLeaseWait, travel } from '../support/app.js';
import { Authenticator } from '../support/authenticator.js';
import { inTurn, must, outcome, PASSWORD, tally, times, totpCode } from '../support/client.js';
import { POSTGRES_URL } from '../support/databases.js';
import { linkIn, NEW_PASSWORD, smtpError, startMailApp, tokenIn } from '../support/mail.js';
import { eventually } from '../support/processes.js';
import { rival } from '../support/rival.js';

const INVALID_LINK = '400 INVALID_RESET_TOKEN';
const CHALLENGED = '401 SECOND_FACTOR_CHALLENGE_REQUIRED';
const WRONG = '401 INVALID_SECOND_FACTOR_RESPONSE';

const api = await startMailApp(t, { STAFF_SECOND_FACTOR: 'optional', TRUST_PROXY: '127.0.0.1' });
await skipLeaseWait(api);
const { call, logIn, addUser, addFactor, sql, takeMail, askReset, resetToken, confirmReset } = api;
const { token: staff } = await api.addSession(await addUser({ staff: true }), 1);

const update = ({ id }, change) => sql(`UPDATE users SET ${change} WHERE id = $1`, [id]);
const isVerified = async ({ id }) =>
  must(await call(`GET /api/users/${id}`, { token: staff })).verifiedAt !== null;
const printedToken = async ({ id }) =>
  (await createResetLink(api.service, id, 1800)).url.split('#token=')[1];

t.afterEach(takeMail);

t.test('a user can request a reset link, set a new password and log in', async (t) => {
  const user = await addUser();
  const scoped = await api.addSession(user, 1);
  const headers = { host: 'evil.example', 'x-forwarded-host': 'evil.example' };
  t.equal(outcome(await askReset(` ${user.email.toUpperCase()} `, { headers })), '202');
  const [message, ...others] = await takeMail();
  t.strictSame(
    [message.recipients, others],
    [[user.email], []],
    'sent to the stored email address',
  );
  t.match(linkIn(message), /^http:\/\/localhost:8000\/reset#token=[\w-]{43}$/);
  t.notMatch(message.raw, /evil/);
  t.strictSame([await api.verify(user.token), outcome(await logIn(user.username))], ['200', '201']);

  const response = await confirmReset(tokenIn(message));
  t.strictSame([response.status, Object.keys(response.body)], [200, ['code', 'message']]);
  for (const { token } of [user, scoped]) t.equal(await api.verify(token), '401 INVALID_SESSION');
  t.equal(outcome(await logIn(user.username)), '404 INVALID_USER');
  const login = must(await logIn(user.username, NEW_PASSWORD));
  t.ok(await isVerified(user));
  t.match(await takeMail(), [{ subject: /password was changed/, recipients: [user.email] }]);
  t.equal(outcome(await confirmReset(tokenIn(message))), INVALID_LINK);

  const { items } = must(await call('GET /api/users/me/audit', login));
  const entry = (action) => items.find((each) => each.action === action);
  t.match(entry('reset.requested'), { actorId: null, ip: '127.0.0.1', details: { link: 'mail' } });
  t.match(entry('user.password_changed'), { actorId: user.id, details: { link: 'mail' } });
  t.ok(entry('user.email_verified'));
});

t.test('looking up a valid link returns its username, and does not use up the link', async (t) => {
  const [user, banned, promoted] = await times(3, () => addUser());
  const lookUp = (token) => call('POST /api/password-reset/account', { body: { token } });
  const [mailed, printed] = [await resetToken(user), await printedToken(user)];
  for (const token of [mailed, printed])
    t.strictSame((await lookUp(token)).body, {
      username: user.username,
      providers: [],
      mayReleaseEmail: token === mailed,
    });

  const invalid = {
    unknown: 'x'.repeat(43),
    'for verifying': await api.verifyToken(user),
    banned: await resetToken(banned),
    'staff at an unverified email address': await resetToken(promoted),
  };
  await update(banned, 'banned_at = now()');
  await update(promoted, 'staff = true');
  for (const [name, token] of Object.entries(invalid))
    t.equal(outcome(await lookUp(token)), INVALID_LINK, name);
  t.equal(outcome(await confirmReset(mailed)), '200');
  t.equal(outcome(await lookUp(mailed)), INVALID_LINK, 'used');
});

t.test(
  'the response and the work done are the same whether or not the account exists',
  async (t) => {
    const [regularUser, banned, withoutEmail] = await times(3, () => addUser());
    const [unverified, verified] = await times(2, () => addUser({ staff: true }));
    await update(banned, 'banned_at = now()');
    await update(withoutEmail, 'email = NULL, email_key = NULL');
    await update(verified, 'verified_at = now()');
    const names = [regularUser, banned, withoutEmail, unverified, verified].map(
      ({ username }) => username,
    );
    names.push(
      'nobody',
      'nobody@example.com',
      '\0',
      'x'.repeat(60_000),
      `${regularUser.email},a@b.example`,
    );

    // This instance cannot read accounts, so the route cannot do any work that depends on one.
    const blind = api.sibling(t);
    const { resetRequest } = api.service.db;
    await blind.app.ready();
    blind.service.db = { resetRequest };
    const responses = [];
    for (const username of names)
      responses.push(await blind.call('POST /api/password-reset', { body: { username } }));
    blind.service.db = api.service.db;

    t.strictSame(tally(responses), { 202: names.length });
    t.equal(new Set(responses.map(({ body }) => JSON.stringify(body))).size, 1);
    const recipients = (await takeMail()).flatMap((message) => message.recipients);
    t.strictSame(recipients.sort(), [regularUser.email, verified.email].sort());
  },
);

t.test('reset requests are limited per IP address, separately from logins', async (t) => {
  const limited = api.sibling(t, { RATE_LIMIT_LOGIN: '2/1m' });
  const ask = async (ip) =>
    outcome(await limited.call('POST /api/password-reset', { ip, body: { username: 'nobody' } }));
  t.strictSame(await inTurn(3, () => ask('192.0.2.1')), ['202', '202', '429 RATELIMITED']);
  t.equal(await ask('192.0.2.2'), '202');
  const { username } = await addUser();
  t.equal(outcome(await limited.logIn(username, PASSWORD, { ip: '192.0.2.1' })), '201');
});

t.test(
  'reset requests are silently limited per account, and existing links stay valid',
  async (t) => {
    const user = await addUser();
    const first = await resetToken(user);
    const responses = await times(12, (n) => askReset(n % 2 ? user.username : user.email));
    t.strictSame([tally(responses), (await takeMail()).length], [{ 202: 12 }, 2]);
    t.equal(outcome(await confirmReset(first)), '200');
    t.ok(await resetToken(user), 'another link is sent once the earlier links are invalid');

    let count = 4;
    for (let n = 0; n < 8; n++) {
      await sql('DELETE FROM links');
      if (await resetToken(user)) count++;
    }
    t.equal(count, 10, 'at most ten links are sent in an hour');
  },
);

t.test('links that the mail server rejected do not block the next link', async (t) => {
  const user = await addUser();
  api.smtp.onRecipient = () => Promise.reject(smtpError(554, 'Mailbox unavailable'));
  await inTurn(3, () => resetToken(user));
  api.smtp.onRecipient = () => {};
  t.equal(outcome(await confirmReset(await resetToken(user))), '200');
});

t.test(
  "a locked user row does not delay other users' resets",
  { skip: !POSTGRES_URL },
  async (t) => {
    const [held, free] = await times(2, () => addUser());
    const other = await rival(t, api);
    await other.query('SELECT FROM users WHERE id = $1 FOR UPDATE', [held.id]);
    for (const { username } of [held, free]) must(await askReset(username));
    await eventually(() => api.smtp.messages.length);
    await other.query('ROLLBACK');
    t.strictSame(
      (await takeMail()).flatMap((each) => each.recipients),
      [free.email, held.email],
    );
  },
);

t.test('a queued message is deleted when its link becomes invalid', async (t) => {
  const user = await addUser();
  api.smtp.onRecipient = () => Promise.reject(smtpError(450, 'Later'));
  t.teardown(() => (api.smtp.onRecipient = () => {}));
  must(await askReset(user.username));
  await api.workUntilNo('SELECT FROM reset_requests');
  const waiting = async () => (await sql(`SELECT FROM outbox WHERE kind = 'reset'`)).length;
  t.equal(await waiting(), 1);
  must(await confirmReset(await printedToken(user)));
  t.equal(await waiting(), 0);
  await sql('DELETE FROM outbox');
});

t.test("a link works once, and using it invalidates the account's other links", async (t) => {
  const user = await addUser();
  const tokens = [await resetToken(user), await resetToken(user)];
  const responses = await times(8, (n) => confirmReset(tokens[n % 2], {}, `${NEW_PASSWORD} ${n}`));
  t.strictSame(tally(responses), { 200: 1, [INVALID_LINK]: 7 });
  const winner = responses.findIndex(({ status }) => status === 200);
  t.equal(outcome(await logIn(user.username, `${NEW_PASSWORD} ${winner}`)), '201');
});

const byStaff = async ({ id }, method, path, body) =>
  must(await call(`${method} /api/users/${id}/${path}`, { token: staff, body }));

for (const [name, change] of Object.entries({
  'a new email address, even if the old one is restored': async (user) => {
    for (const email of [`away.${user.email}`, user.email])
      await byStaff(user, 'PUT', 'email', { email });
  },
  'a new password': (user) =>
    byStaff(user, 'PUT', 'password', { newPassword: PASSWORD, confirmNewPassword: PASSWORD }),
  'a new email address by plain SQL': (user) => update(user, `email_key = 'x' || email_key`),
  'a new password by plain SQL': (user) => update(user, 'password_version = 2'),
  'a ban by plain SQL': (user) => update(user, 'banned_at = now()'),
  'a ban, even once it is lifted': (user) =>
    byStaff(user, 'PUT', 'ban', { reason: 'spam' }).then(() => byStaff(user, 'DELETE', 'ban')),
  'a promotion, if the email address is not verified': (user) => update(user, 'staff = true'),
  'staff marking the email address as unverified': (user) =>
    update(user, 'verified_at = now()').then(() => byStaff(user, 'DELETE', 'verify')),
  'half an hour': (_user, t) => travel(t, 1801),
})) {
  t.test(`a link is invalid after ${name}`, async (t) => {
    const user = await addUser();
    const token = await resetToken(user);
    await change(user, t);
    t.equal(outcome(await confirmReset(token)), INVALID_LINK);
  });
}

t.test('a rejected password gets a reason, and does not use up the link', async (t) => {
  const user = await addUser({ username: 'Ada.Lovelace' });
  const token = await resetToken(user);
  for (const [password, reason] of [
    ['short', /8 to 256/],
    ['Password123', /most common/],
    ['ｐａｓｓｗｏｒｄ', /most common/],
    ['ada.lovelace', /username/],
    ['ADA.lovelace@example.com', /address/],
  ]) {
    const { status, body } = await confirmReset(token, {}, password);
    t.match({ status, ...body }, { status: 400, code: 'INVALID_PASSWORD_ERROR', detail: reason });
  }
  const mistyped = await confirmReset(token, { confirmNewPassword: 'something else' });
  t.equal(outcome(mistyped), '400 PASSWORDS_DO_NOT_MATCH');
  travel(t, 1790);
  t.equal(outcome(await confirmReset(token)), '200');
});

t.test('a reset can set a first password, and revokes any number of sessions', async (t) => {
  const user = await addUser({ staff: true });
  await update(user, `password_hash = '${NO_PASSWORD}', verified_at = now()`);
  await api.addSessions(user, 2100);
  must(await confirmReset(await resetToken(user)));
  t.strictSame(await sql('SELECT FROM sessions WHERE user_id = $1', [user.id]), []);
  t.equal(outcome(await logIn(user.username, NEW_PASSWORD)), '201');
});

t.test('a printed link needs no verified email address, and does not verify one', async (t) => {
  const user = await addUser({ staff: true });
  t.equal(outcome(await confirmReset(await printedToken(user))), '200');
  t.notOk(await isVerified(user));
  await update(user, 'banned_at = now()');
  await t.rejects(printedToken(user), { code: 'BANNED_ERROR' });
});

/** Gets a challenge, and answers it. */
async function withAnswer(token, answer, password) {
  const { body } = await confirmReset(token);
  return confirmReset(token, { '2fa': { token: body.token, ...answer } }, password);
}

t.test('a reset link alone never bypasses a second factor', async (t) => {
  for (const [mark, tokenFor] of [
    ['NULL', resetToken],
    ['now()', resetToken],
    ['NULL', printedToken],
  ]) {
    const user = await addUser();
    await update(user, `verified_at = ${mark}`);
    const token = await tokenFor(user);
    const { secret } = await addFactor(user);
    const challenge = await confirmReset(token);
    t.strictSame([outcome(challenge), challenge.body.types], [CHALLENGED, ['totp', 'backup']]);
    for (const junk of [{}, true, '', [], null, { token, type: 'totp', code: totpCode(secret) }])
      t.match(outcome(await confirmReset(token, { '2fa': junk })), /^40[01] (MISSING|.*SECOND)/);
    t.equal(outcome(await withAnswer(token, { type: 'backup', code: 'wrong' })), WRONG);
    t.strictSame([await api.verify(user.token), await isVerified(user)], ['200', mark !== 'NULL']);

    const right = { type: 'totp', code: totpCode(secret) };
    t.equal(outcome(await withAnswer(token, right, 'password')), '400 INVALID_PASSWORD');
    t.equal(
      outcome(await withAnswer(token, right)),
      '200',
      'the rejected password did not use up the code',
    );
    t.equal(outcome(await logIn(user.username, NEW_PASSWORD)), CHALLENGED);
  }
});

t.test(
  'a reset link does not bypass a second factor that is enrolled during the request',
  async (t) => {
    const user = await addUser();
    const token = await resetToken(user);
    const { db } = api.service;
    // Background jobs start transactions too, and must not be counted.
    const inRequest = new AsyncLocalStorage();
    let transactions = 0;
    const racing = api.sibling(t, { SMTP_URL: '', PUBLIC_URL: 'https://example.com' });
    await racing.app.ready();
    const $transaction = async (work) => {
      if (inRequest.getStore() && ++transactions === 2) await addFactor(user);
      return db.$transaction(work);
    };
    racing.service.db = new Proxy(db, {
      get: (_, key) => (key === '$transaction' ? $transaction : db[key]),
    });
    const body = { token, newPassword: NEW_PASSWORD, confirmNewPassword: NEW_PASSWORD };
    const response = await inRequest.run(true, () =>
      racing.call('POST /api/password-reset/confirm', { body }),
    );
    t.equal(response.status, 503);
    t.equal(outcome(await confirmReset(token)), CHALLENGED);
  },
);

t.test('a wrong second-factor answer does not cause a password to be hashed', async (t) => {
  const token = await resetToken(await addUser());
  const hashes = t.capture(hashingQueue, 'run', hashingQueue.run);
  const junk = { '2fa': { token: 'x', type: 'totp', code: '1' } };
  t.strictSame([outcome(await confirmReset(token, junk)), hashes().length], [WRONG, 0]);
  t.strictSame([outcome(await confirmReset(token)), hashes().length], ['200', 1]);
});

t.test('a full queue does not use up the code', async (t) => {
  const user = await addUser();
  const [token, { codes }] = [await resetToken(user), await addFactor(user)];
  const answer = { type: 'backup', code: codes[0] };
  const full = t.capture(passwordQueue, 'run', () => Promise.reject(overloaded()));
  t.equal((await withAnswer(token, answer)).status, 503);
  full.restore();
  t.equal(outcome(await withAnswer(token, answer)), '200');
});

t.test('a security key can answer the challenge for a reset', async (t) => {
  const [user, key] = [await addUser(), new Authenticator()];
  const route = 'POST /api/users/me/2fa/webauthn';
  const begun = must(await call(route, { ...user, body: { password: PASSWORD } }));
  const body = { token: begun.token, name: 'key', response: key.create(begun) };
  must(await call(`${route}/confirm`, { ...user, body }));
  const token = await resetToken(user);
  const { body: asked } = await confirmReset(token);
  const answer = { token: asked.token, type: 'webauthn', response: key.get(asked.challenge) };
  t.equal(outcome(await confirmReset(token, { '2fa': answer })), '200');
});

t.test("wrong answers share the account's limit with logins, whichever link is used", async (t) => {
  const user = await addUser();
  const { codes } = await addFactor(user);
  const [wrong, right] = ['wrong', codes[0]].map((code) => ({ type: 'backup', code }));
  const login = { body: { username: user.username } };
  for (const token of [await resetToken(user), await resetToken(user)])
    t.strictSame(tally(await inTurn(4, () => withAnswer(token, wrong))), { [WRONG]: 4 });
  await inTurn(2, () => api.withFactor('POST /api/login', login, wrong));
  t.equal(outcome(await withAnswer(await resetToken(user), right)), '429 RATELIMITED');
  t.equal(outcome(await api.withFactor('POST /api/login', login, right)), '429 RATELIMITED');
  const failures = `SELECT FROM audit_events WHERE action = 'reset.failed' AND user_id = $1`;
  t.equal((await sql(failures, [user.id])).length, 8);
});

t.test("one account's second factor cannot answer for another account", async (t) => {
  const [victim, thief] = await times(2, () => addUser());
  const [, { codes }] = [await addFactor(victim), await addFactor(thief)];
  const { body } = await confirmReset(await resetToken(thief));
  const answer = { token: body.token, type: 'backup', code: codes[0] };
  t.equal(outcome(await confirmReset(await resetToken(victim), { '2fa': answer })), WRONG);
});
