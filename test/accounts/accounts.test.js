import t from 'tap';
import { startApp } from '../support/app.js';
import { must, outcome, PASSWORD } from '../support/client.js';

const api = await startApp(t, { REGISTRATION: 'open', STAFF_SECOND_FACTOR: 'optional' });
const { call, logIn, verify, addUser, addSession, sql } = api;
const admin = await addUser({ staff: true });
const asAdmin = (route, body) =>
  call(route, { token: admin.token, body: { password: PASSWORD, ...body } });
const NEW_PASSWORD = { newPassword: 'a new password', confirmNewPassword: 'a new password' };

let count = 0;
function register(fields) {
  const { password = PASSWORD } = fields;
  const usual = {
    username: `new${++count}`,
    email: `new${count}@example.com`,
    password,
    confirmPassword: password,
  };
  return call('POST /api/register', { body: { ...usual, ...fields } });
}

t.test('registration trims names, keeps their case, and never creates staff', async (t) => {
  const auth = must(
    await register({ username: ' Ada_L.-1 ', email: ' Zoë@Example.com ', staff: true }),
  );
  t.strictSame(Object.keys(auth), ['token', 'exp']);
  const { id, createdAt, updatedAt, ...user } = must(await call('GET /api/users/me', auth));
  t.strictSame(user, {
    metadata: null,
    username: 'Ada_L.-1',
    email: 'Zoë@Example.com',
    staff: false,
    roles: [],
    verifiedAt: null,
    bannedAt: null,
    displayName: null,
    twoFactorBackupCodeUsedAt: null,
  });
  t.match([createdAt, updatedAt], [/Z$/, /Z$/]);
  t.match(
    (await sql('SELECT password_hash FROM users WHERE id = $1', [id]))[0].password_hash,
    /^\$argon2id\$v=19\$m=19456,t=2,p=1\$/,
  );

  for (const fields of [
    { username: 'ADA_l.-1' },
    { email: 'ZOË@example.COM' },
    { email: 'zoe\u0308@example.com' },
  ]) {
    t.equal(outcome(await register(fields)), '409 USER_EXISTS');
  }
});

t.test('each registration rule has its own error code', async (t) => {
  const cases = {
    '400 INVALID_USERNAME': ['', 'a b', 'a@b', 'é', 'a\n1', 'x'.repeat(65)].map((username) => ({
      username,
    })),
    '400 INVALID_EMAIL': [
      '',
      'a',
      'a@b',
      'a@@b.c',
      'a b@c.d',
      'a\0@b.c',
      '\ud800@b.c',
      `${'x'.repeat(250)}@b.cd`,
    ].map((email) => ({ email })),
    '400 INVALID_PASSWORD': ['1234567', '🔑'.repeat(7), 'x'.repeat(257), '\ud800'.repeat(8)].map(
      (password) => ({ password }),
    ),
    '400 PASSWORDS_DO_NOT_MATCH': [{ confirmPassword: `${PASSWORD} ` }],
    201: [
      { username: 'x'.repeat(64) },
      { username: 'x' },
      { password: '🔑'.repeat(256) },
      { password: '12345678' },
    ],
  };
  for (const [expected, list] of Object.entries(cases)) {
    for (const fields of list)
      t.equal(outcome(await register(fields)), expected, JSON.stringify(fields).slice(0, 40));
  }
});

t.test('a password is never trimmed or truncated, and is compared after NFKC', async (t) => {
  for (const [password, same, different] of [
    [' spaces kept ', ' spaces kept ', 'spaces kept'],
    ['café ｆｕｌｌ', 'cafe\u0301 full', 'cafe full'],
    ['before\0after', 'before\0after', 'before\0other'],
    [`${'x'.repeat(255)}a`, `${'x'.repeat(255)}a`, `${'x'.repeat(255)}b`],
  ]) {
    must(await register({ password }));
    t.strictSame(
      [(await logIn(`new${count}`, same)).status, (await logIn(`new${count}`, different)).status],
      [201, 404],
    );
  }
});

t.test(
  'a password change revokes other login sessions, and a reset revokes all sessions',
  async (t) => {
    const user = await addUser();
    const tokens = [user.token, (await addSession(user)).token, (await addSession(user, 4)).token];
    const alive = () => Promise.all(tokens.map(async (token) => (await verify(token)) === '200'));
    must(
      await call('PUT /api/users/me/password', {
        token: user.token,
        body: { password: PASSWORD, ...NEW_PASSWORD },
      }),
    );
    t.strictSame(await alive(), [true, false, true]);
    t.strictSame(
      [(await logIn(user.username)).status, (await logIn(user.username, 'a new password')).status],
      [404, 201],
    );

    must(await asAdmin(`PUT /api/users/${user.id}/password`, NEW_PASSWORD));
    t.strictSame(await alive(), [false, false, false]);
  },
);

t.test('a new email address clears verifiedAt, but a change of case does not', async (t) => {
  const { id, email } = await addUser();
  const user = `/api/users/${id}`;
  t.equal(outcome(await asAdmin(`DELETE ${user}/verify`)), '400 EMAIL_NOT_VERIFIED');
  const { verifiedAt } = must(await asAdmin(`PUT ${user}/verify`));
  t.equal(outcome(await asAdmin(`PUT ${user}/verify`)), '400 EMAIL_ALREADY_VERIFIED');
  t.equal(
    must(await asAdmin(`PUT ${user}/email`, { email: email.toUpperCase() })).verifiedAt,
    verifiedAt,
  );
  t.equal(outcome(await asAdmin(`PUT ${user}/email`, { email: admin.email })), '409 USER_EXISTS');
  t.equal(
    must(await asAdmin(`PUT ${user}/email`, { email: 'moved@example.com' })).verifiedAt,
    null,
  );

  const bare = must(
    await asAdmin('POST /api/users', {
      username: 'no-address',
      email: null,
      newPassword: PASSWORD,
    }),
  );
  t.equal(bare.email, null);
  t.equal(outcome(await asAdmin(`PUT /api/users/${bare.id}/verify`)), '400 INVALID_EMAIL');
});

t.test(
  'demoting a user restricts their existing tokens, and deleting the user revokes them',
  async (t) => {
    const user = await addUser({ staff: true });
    const { token } = await addSession(user, 512 + 4);
    t.equal(outcome(await call('GET /api/users', { token })), '200');
    must(await asAdmin(`DELETE /api/users/${user.id}/staff`));
    t.equal(outcome(await call('GET /api/users', { token })), '403 INSUFFICIENT_PERMISSIONS');
    t.equal(outcome(await call('GET /api/users/me', { token })), '200');

    t.equal(
      must(await asAdmin('DELETE /api/users', { ids: [Number(user.id), '1', 'x'] })).count,
      1,
    );
    t.equal(await verify(token), '401 INVALID_SESSION');
    t.equal(outcome(await asAdmin(`DELETE /api/users/${user.id}`)), '404 INVALID_USER');
    t.equal(outcome(await register({ username: user.username })), '201', 'the name is free again');
  },
);

t.test(
  'search matches a literal prefix of the username or email address, ignoring case',
  async (t) => {
    for (const username of ['find_me', 'findXme', 'Finder']) await addUser({ username });
    const found = async (search) =>
      must(await call(`GET /api/users?search=${encodeURIComponent(search)}`, admin))
        .items.map(({ username }) => username)
        .sort();
    t.strictSame(await found('FIND'), ['Finder', 'findXme', 'find_me']);
    t.strictSame(await found('find_'), ['find_me']);
    t.strictSame(await found('finder@ex'), ['Finder']);
    for (const search of ['%', '\\', 'inder']) t.strictSame(await found(search), []);
    t.strictSame((await call('GET /api/users?search=%00', admin)).body.fields, ['search']);
  },
);
