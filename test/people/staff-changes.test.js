import t from 'tap';
import { skipLeaseWait, startApp, travel } from '../support/app.js';
import { must, outcome, PASSWORD, totpCode } from '../support/client.js';
import { addBrowser, OWN_PAGE } from '../support/cookies.js';

const api = await startApp(t, { APP_ROLES: 'editor', USERNAMES: 'fixed', REGISTRATION: 'open' });
await skipLeaseWait(api);
const { call, sql, addUser, addFactor, withFactor } = api;

const ASKS = '400 password';
const result = (response) =>
  response.body.fields ? `${response.status} ${response.body.fields}` : outcome(response);

/** A staff user with a browser session, and `send` to make a request from that browser. */
async function addAdmin() {
  const user = await addUser({ staff: true });
  const { page: headers, sessionId } = await addBrowser(api, user);
  const { secret, codes } = await addFactor(user);
  await sql(`UPDATE sessions SET proof = 'factor' WHERE id = $1`, [sessionId]);
  const answer = () => ({ type: 'backup', code: codes.pop() });
  return {
    ...{ ...user, headers, secret, answer },
    send: async (route, body, on = api) => result(await on.call(route, { headers, body })),
    open: async () => must(await withFactor('POST /api/reverification', { headers }, answer())),
    overview: async () => must(await call('GET /api/users/me/overview', { headers })),
  };
}

const target = await addUser();
const CHANGE = `PUT /api/users/${target.id}/roles/editor`;

t.test('one code opens a window for any number of staff actions', async (t) => {
  const admin = await addAdmin();
  const colleague = await addUser({ staff: true });
  t.equal(await admin.send(CHANGE), ASKS);
  const answer = { type: 'totp', code: totpCode(admin.secret) };
  const { expiresAt } = must(
    await withFactor('POST /api/reverification', { headers: admin.headers }, answer),
  );
  t.match((await admin.overview()).staff, {
    reverificationWindow: 300,
    reverifiedUntil: expiresAt,
  });
  for (const [route, body, status = '200'] of [
    [CHANGE],
    [`DELETE /api/users/${colleague.id}/staff`],
    ['DELETE /api/killswitches'],
    ['POST /api/clients', { name: 'backend' }, '201'],
    ['POST /api/invitations', { email: 'new@example.com' }, '201'],
  ])
    t.equal(await admin.send(route, body), status, route);
  t.equal(await admin.send(CHANGE, { password: 'wrong' }), '401 INVALID_PASSWORD');
  t.equal(result(await call(CHANGE, admin)), ASKS, 'another session of the same user');
  t.equal(
    must(await call(`GET /api/audit?actor=${admin.id}&action=reverification.succeeded`, admin))
      .count,
    1,
  );
});

t.test("the window never covers one's own account, and cannot extend itself", async (t) => {
  const admin = await addAdmin();
  await admin.open();
  const newPassword = 'a different password';
  const body = {
    ...{ newPassword, confirmNewPassword: newPassword, email: 'mine@example.com' },
    ...{ name: 'token', permissionFlags: 1, ids: [target.id, Number(admin.id)], metadata: {} },
  };
  for (const route of [
    ...['me', admin.id].flatMap((uid) => [
      `PUT /api/users/${uid}/password`,
      `PUT /api/users/${uid}/email`,
      `DELETE /api/users/${uid}/2fa/all`,
      `DELETE /api/users/${uid}`,
    ]),
    `PUT /api/users/${admin.id}/roles/editor`,
    'DELETE /api/users',
    'POST /api/users/me/sessions',
    'POST /api/users/me/2fa/totp',
    'POST /api/reauthenticate',
    'POST /api/reverification',
  ])
    t.equal(await admin.send(route, body), ASKS, route);
});

t.test('only a browser can open a window, and only by its route', async (t) => {
  const admin = await addAdmin();
  const body = { password: PASSWORD };
  t.equal(
    outcome(await call('POST /api/reverification', { token: admin.token, body })),
    '403 INSUFFICIENT_PERMISSIONS',
  );
  t.equal(
    await admin.send('POST /api/reverification', body),
    '401 SECOND_FACTOR_CHALLENGE_REQUIRED',
  );
  must(await withFactor(CHANGE, { headers: admin.headers }, admin.answer()));
  t.equal(await admin.send(CHANGE), ASKS);
});

t.test('the window ends with time, a new password, a request or the setting', async (t) => {
  const admin = await addAdmin();
  await admin.open();
  await t.test('after five minutes', async (t) => {
    travel(t, 301);
    t.equal(await admin.send(CHANGE), ASKS);
  });
  const off = api.sibling(t, { REVERIFICATION_WINDOW: 'off' });
  t.equal(await admin.send(CHANGE, undefined, off), ASKS);
  t.equal(
    await admin.send('POST /api/reverification', { password: PASSWORD }, off),
    '403 INSUFFICIENT_PERMISSIONS',
  );

  await admin.open();
  t.equal(await admin.send('DELETE /api/reverification'), '200');
  t.equal(await admin.send(CHANGE), ASKS);

  await admin.open();
  const body = { newPassword: 'a different password', confirmNewPassword: 'a different password' };
  must(
    await withFactor(
      'PUT /api/users/me/password',
      { headers: admin.headers, body },
      admin.answer(),
    ),
  );
  t.equal(await admin.send(CHANGE), ASKS);
  t.equal((await admin.overview()).staff.reverifiedUntil, null);
});

t.test('a change that cannot succeed is refused before a code is asked for', async (t) => {
  const admin = await addAdmin();
  const [other, gone] = [await addUser(), await addUser()];
  await sql('DELETE FROM users WHERE id = $1', [gone.id]);
  const { username, email } = other;
  const newPassword = PASSWORD;
  for (const [route, body, expected] of [
    [`PUT /api/users/${target.id}/username`, { username: username.toUpperCase() }, '409 username'],
    [`PUT /api/users/${target.id}/username`, { username: gone.username }, '409 username'],
    [`PUT /api/users/${target.id}/email`, { email }, '409 email'],
    ['PUT /api/users/me/email', { email }, '409 email'],
    ['POST /api/users', { username, email, newPassword }, '409 username,email'],
    ['POST /api/invitations', { email }, '409 email'],
    [`PUT /api/users/${target.id}/staff`, {}, '400 USER_REQUIRES_SECOND_FACTOR'],
    [`PUT /api/users/${gone.id}/staff`, {}, '404 INVALID_USER'],
    ['POST /api/users/me/sessions', { name: ' \u200b\u3000', permissionFlags: 0 }, '400 name'],
  ])
    t.equal(await admin.send(route, { password: PASSWORD, ...body }), expected, route);
});

t.test("a user's scoped token needs the password to learn that a name is taken", async (t) => {
  const ACCOUNT_MODIFY = 8;
  const { token } = await api.addSession(await addUser(), ACCOUNT_MODIFY);
  const send = (password) =>
    call('PUT /api/users/me/email', { token, body: { email: target.email, password } });
  t.equal((await send('wrong')).status, 401);
  t.equal(result(await send(PASSWORD)), '409 email');
});

t.test('registration says which name is taken, even when two people race', async (t) => {
  const register = async (username, email) =>
    result(
      await call('POST /api/register', {
        headers: OWN_PAGE,
        body: { username, email, password: PASSWORD, confirmPassword: PASSWORD },
      }),
    );
  const race = async (...pairs) =>
    (await Promise.all(pairs.map((pair) => register(...pair)))).sort();
  t.strictSame(await race(['one', 'a@example.com'], ['one', 'b@example.com']), [
    '201',
    '409 username',
  ]);
  t.strictSame(await race(['two', 'c@example.com'], ['three', 'c@example.com']), [
    '201',
    '409 email',
  ]);
});

t.test('saving an unchanged name or email address records nothing', async (t) => {
  const admin = await addAdmin();
  await admin.open();
  const { id, username, email } = await addUser();
  t.equal(await admin.send(`PUT /api/users/${id}/username`, { username }), '200');
  t.equal(await admin.send(`PUT /api/users/${id}/email`, { email }), '200');
  t.equal(
    await admin.send(`PUT /api/users/${id}/username`, { username: username.toUpperCase() }),
    '200',
  );
  const { items } = must(await call(`GET /api/audit?user=${id}&actor=${admin.id}`, admin));
  t.strictSame(
    items.map(({ details }) => details),
    [{ from: username, to: username.toUpperCase() }],
  );
});

t.test("staff see a lockout, a ban's reason and author, and a missing password", async (t) => {
  const admin = await addAdmin();
  await admin.open();
  const user = await addUser();
  const overview = async () => must(await call(`GET /api/users/${user.id}/overview`, admin));

  for (let guesses = 0; guesses < 29; guesses++) await api.logIn(user.username, 'wrong');
  t.match(await overview(), { lockedUntil: null, ban: null, hasPassword: true });
  await api.logIn(user.username, 'wrong');
  t.ok(new Date((await overview()).lockedUntil) > new Date());
  t.equal(await admin.send(`DELETE /api/users/${user.id}/lockout`), '200');
  t.equal((await overview()).lockedUntil, null);
  t.equal(outcome(await api.logIn(user.username)), '201');

  await admin.send(`PUT /api/users/${user.id}/ban`, { reason: 'spam' });
  const ban = { reason: 'spam', by: { id: admin.id, username: admin.username, deleted: false } };
  const [{ ban_details: stored }] = await sql('SELECT ban_details FROM users WHERE id = $1', [
    user.id,
  ]);
  await sql('UPDATE users SET ban_details = NULL WHERE id = $1', [user.id]);
  t.strictSame((await overview()).ban, ban, 'a ban by an older release');
  await sql('UPDATE users SET ban_details = $2 WHERE id = $1', [user.id, stored]);
  await sql('DELETE FROM audit_events WHERE user_id = $1', [user.id]);
  t.strictSame((await overview()).ban, ban, 'after its audit entry has expired');
  await sql(`UPDATE users SET banned_at = '2026-01-01', password_hash = '!' WHERE id = $1`, [
    user.id,
  ]);
  t.match(await overview(), { ban: null, hasPassword: false }, 'another ban, made in SQL');
});

t.test('my overview has the staff part only if my session may act as staff', async (t) => {
  for (const user of [await addUser(), await addUser({ staff: true })])
    t.equal(must(await call('GET /api/users/me/overview', user)).staff, undefined);
  const admin = await addAdmin();
  await admin.open();
  t.match(await admin.overview(), { backupCodesLeft: 9, staff: { roles: [{ name: 'editor' }] } });
});
