import t from 'tap';
import { startApp, travel } from '../support/app.js';
import { Authenticator } from '../support/authenticator.js';
import { must, outcome, PASSWORD, tally, times, totpCode } from '../support/client.js';

const api = await startApp(t);
const { call, logIn, verify, addUser, addSession, addFactor, sql } = api;
const FACTORS = '/api/users/me/2fa';
const WRONG = '401 INVALID_SECOND_FACTOR_RESPONSE';

const answer = (token, fields) =>
  call('POST /api/login', { body: { '2fa': { token, ...fields } } });
const challengeFor = async ({ username }) => (await logIn(username)).body;
const logInWith = async (user, fields) =>
  outcome(await answer((await challengeFor(user)).token, fields));
const totp = (code) => ({ type: 'totp', code });
const backup = (code) => ({ type: 'backup', code });

/**
 * Sets the clock to just after the given second, so that no TOTP time step ends during the test.
 */
const travelTo = (t, unixSeconds) => travel(t, unixSeconds - Date.now() / 1000);
const startOfNextStep = () => Math.ceil(Date.now() / 30_000) * 30;

async function enrolKey({ token }, key, code) {
  const route = `POST ${FACTORS}/webauthn`;
  const begun = must(
    await (code
      ? api.withFactor(route, { token }, backup(code))
      : call(route, { token, body: { password: PASSWORD } })),
  );
  return call(`${route}/confirm`, {
    token,
    body: { token: begun.token, name: 'key', response: key.create(begun) },
  });
}

async function logInByKey(user, key) {
  const { token, challenge } = await challengeFor(user);
  return outcome(await answer(token, { type: 'webauthn', response: key.get(challenge) }));
}

t.test(
  'enrolment returns an otpauth URI, and the first factor issues backup codes and ends other logins',
  async (t) => {
    const user = await addUser();
    const { token } = user;
    const [otherLogin, scoped] = [await addSession(user), await addSession(user, 4)];
    const begun = must(await call(`POST ${FACTORS}/totp`, { token, body: { password: PASSWORD } }));
    t.match(begun, {
      type: 'totp',
      secret: /^[A-Z2-7]{32}$/,
      algorithm: 'SHA1',
      digits: 6,
      period: 30,
    });
    t.match(
      begun.uri,
      `otpauth://totp/localhost:${user.username}?issuer=localhost&secret=${begun.secret}`,
    );

    const confirm = (code) =>
      call(`POST ${FACTORS}/totp/confirm`, {
        token,
        body: { token: begun.token, name: 'phone', code },
      });
    t.equal(outcome(await confirm(totpCode(begun.secret, 5))), WRONG);
    const code = totpCode(begun.secret);
    const factor = must(await confirm(code));
    t.match(factor, { id: /^[1-9]\d{14}$/, name: 'phone', type: 'totp' });
    t.equal(new Set(factor.codes).size, 10);
    t.equal(outcome(await confirm(totpCode(begun.secret, 1))), WRONG, 'an enrolment succeeds once');
    t.equal(await logInWith(user, totp(code)), WRONG, 'the enrolment code is used up');
    t.strictSame(
      await Promise.all([token, scoped.token, otherLogin.token].map((each) => verify(each))),
      ['200', '200', '401 INVALID_SESSION'],
    );

    const later = await addSession(user);
    t.strictSame(Object.keys(must(await enrolKey(user, new Authenticator(), factor.codes[0]))), [
      'id',
      'name',
      'type',
    ]);
    t.equal(await verify(later.token), '200', 'adding another factor revokes no session');

    const { token: challenge } = await challengeFor(user);
    const stored = JSON.stringify(
      await Promise.all(
        ['second_factors', 'backup_codes', 'challenges', 'audit_events'].map((table) =>
          sql(`TABLE ${table}`),
        ),
      ),
    );
    for (const secret of [
      begun.secret,
      challenge,
      factor.codes[1],
      factor.codes[1].replaceAll('-', ''),
    ])
      t.notOk(stored.includes(secret));
  },
);

t.test("TOTP agrees with RFC 6238's SHA1 vectors", async (t) => {
  // Appendix B gives eight digits, of which a six-digit code is the last six.
  const vectors = {
    59: '94287082',
    1111111109: '07081804',
    1111111111: '14050471',
    1234567890: '89005924',
    2000000000: '69279037',
    20000000000: '65353130',
  };
  for (const [time, code] of Object.entries(vectors)) {
    await t.test(`at ${time}`, async (t) => {
      const user = await addUser();
      const encryptedSecret = api.service.vault.encrypt(
        'GEZDGNBVGY3TQOJQGEZDGNBVGY3TQOJQ',
        user.id,
      );
      await api.service.db.secondFactor.update({
        where: { id: (await addFactor(user)).id },
        data: { encryptedSecret },
      });
      travelTo(t, Number(time));
      t.equal(await logInWith(user, totp(code.slice(0, 6))), WRONG);
      t.equal(await logInWith(user, totp(code.slice(2))), '201');
    });
  }
});

t.test(
  'TOTP accepts codes one step early or late, once each, with or without separators',
  async (t) => {
    travelTo(t, startOfNextStep());
    const user = await addUser();
    const { secret } = await addFactor(user);
    const typed = (steps, separator) => totpCode(secret, steps).replace(/^.../, `$&${separator}`);
    for (const steps of [-2, 2])
      t.equal(await logInWith(user, totp(totpCode(secret, steps))), WRONG);
    for (const [steps, separator] of [
      [1, ' '],
      [-1, '-'],
      [0, ''],
    ])
      t.equal(await logInWith(user, totp(typed(steps, separator))), '201');
    for (const steps of [-1, 0, 1])
      t.equal(await logInWith(user, totp(totpCode(secret, steps))), WRONG);
  },
);

t.test(
  'backup codes work once, are replaced as a set, and are deleted with the last factor',
  async (t) => {
    const user = await addUser();
    const { token } = user;
    t.equal(
      outcome(await call(`POST ${FACTORS}/backup`, { token, body: { password: PASSWORD } })),
      '401 ENDPOINT_REQUIRES_SECOND_FACTOR',
    );
    const old = (await addFactor(user)).codes;
    t.equal(await logInWith(user, backup(` ${old[0].toLowerCase().replaceAll('-', ' ')} `)), '201');
    t.equal(await logInWith(user, backup(old[0])), WRONG);
    t.type(must(await call('GET /api/users/me', { token })).twoFactorBackupCodeUsedAt, 'string');

    const { codes } = must(
      await api.withFactor(`POST ${FACTORS}/backup`, { token }, backup(old[1])),
    );
    t.equal(await logInWith(user, backup(old[2])), WRONG);
    const pending = await challengeFor(user);
    must(await api.withFactor(`DELETE ${FACTORS}/all`, { token }, backup(codes[0])));
    t.equal(outcome(await answer(pending.token, backup(codes[1]))), WRONG);
    t.strictSame(await sql('SELECT FROM backup_codes WHERE user_id = $1', [user.id]), []);
    t.equal(outcome(await logIn(user.username)), '201');
  },
);

t.test(
  'a challenge lists its factor types, and expires after five wrong answers or five minutes',
  async (t) => {
    const user = await addUser();
    const { codes } = await addFactor(user);
    const { token, exp, ...rest } = await challengeFor(user);
    t.strictSame(rest, {
      code: 'SECOND_FACTOR_CHALLENGE_REQUIRED_ERROR',
      message: 'Second Factor Challenge Required',
      types: ['totp', 'backup'],
    });
    t.ok(Math.abs(exp - Date.now() / 1000 - 300) < 30);

    for (const type of ['webauthn', 'sms'])
      t.equal(
        outcome(await answer(token, { type, response: {} })),
        '400 INVALID_SECOND_FACTOR_METHOD',
      );
    await times(4, () => answer(token, backup('wrong')));
    const fifth = await call('POST /api/login', {
      body: { username: 7, rememberMe: true, '2fa': { token, ...backup(codes[0]) } },
    });
    t.ok(
      must(fifth).exp > Date.now() / 1000 + 365 * 86_400,
      'the challenge survives four wrong answers; rememberMe applies, and username is ignored',
    );

    const [doomed, slow] = [await challengeFor(user), await challengeFor(user)];
    await times(5, () => answer(doomed.token, backup('wrong')));
    t.equal(outcome(await answer(doomed.token, backup(codes[1]))), WRONG);
    travel(t, 301);
    t.equal(outcome(await answer(slow.token, backup(codes[1]))), WRONG);
    t.equal(await logInWith(user, backup(codes[1])), '201');
  },
);

t.test(
  'a one-time code or challenge works only once among twenty concurrent requests',
  async (t) => {
    const successes = (responses) => tally(responses)[201];
    for (const pick of [({ secret }) => totp(totpCode(secret)), ({ codes }) => backup(codes[0])]) {
      const user = await addUser();
      const fields = pick(await addFactor(user));
      const challenges = await times(20, () => challengeFor(user));
      t.equal(
        successes(await times(20, (n) => answer(challenges[n].token, fields))),
        1,
        fields.type,
      );
    }
    const user = await addUser();
    const { codes } = await addFactor(user);
    const { token } = await challengeFor(user);
    t.strictSame(tally(await times(20, (n) => answer(token, backup(codes[n % 10])))), {
      201: 1,
      [WRONG]: 19,
    });
    t.equal(
      (await sql('SELECT FROM backup_codes WHERE user_id = $1', [user.id])).length,
      9,
      'the failed requests used up no codes',
    );
  },
);

t.test('a malformed request does not use up a code', async (t) => {
  const user = await addUser();
  const { codes } = await addFactor(user);
  for (const [route, good, ...bad] of [
    [
      'POST /api/users/me/sessions',
      { name: 'a', permissionFlags: 4 },
      { name: '' },
      { permissionFlags: 2 ** 30 },
      { permissionFlags: 512 },
    ],
    ['PUT /api/users/me/username', { username: 'fine' }, { username: 'not fine' }],
    ['PUT /api/users/me/email', { email: 'fine@example.com' }, { email: 'not fine' }],
    [
      'PUT /api/users/me/password',
      { newPassword: PASSWORD, confirmNewPassword: PASSWORD },
      { newPassword: 'short' },
      { newPassword: 'does not match' },
    ],
  ]) {
    const send = (body) => call(route, { token: user.token, body: { ...good, ...body } });
    const credentials = {
      '2fa': { token: (await send({ password: PASSWORD })).body.token, ...backup(codes.pop()) },
    };
    for (const fields of bad)
      t.match(outcome(await send({ ...fields, ...credentials })), /^40[03] /);
    t.match(outcome(await send(credentials)), /^20/, route);
  }
});

t.test(
  'a security key must sign this challenge, from our origin, with a rising counter',
  async (t) => {
    const [user, other] = [await addUser(), await addUser()];
    const [key, othersKey] = [new Authenticator(), new Authenticator()];
    const { codes } = must(await enrolKey(user, key));
    must(await enrolKey(other, othersKey));
    const stale = await challengeFor(user);
    t.match(stale, {
      types: ['webauthn', 'backup'],
      challenge: {
        rpId: 'localhost',
        allowCredentials: [{ id: key.id.toString('base64url'), transports: ['usb'] }],
      },
    });

    t.equal(await logInByKey(user, key), '201');
    key.counter--;
    t.equal(await logInByKey(user, key), WRONG, 'a clone');
    t.equal(await logInByKey(user, othersKey), WRONG, "another user's key");
    t.equal(
      await logInByKey(user, Object.assign(new Authenticator(), { id: key.id, counter: 99 })),
      WRONG,
      'another private key',
    );
    t.equal(
      await logInWith(user, { type: 'webauthn', response: key.get(stale.challenge) }),
      WRONG,
      'another challenge',
    );
    t.equal(
      await logInByKey(
        user,
        Object.assign(new Authenticator(), key, { origin: 'https://evil.example' }),
      ),
      WRONG,
      'another origin',
    );
    t.equal(await logInByKey(user, key), '201');
    t.equal(outcome(await enrolKey(user, othersKey, codes[0])), WRONG, 'a key is enrolled once');
  },
);

t.test('keys that always count 0, have long ids, or send an attestation all work', async (t) => {
  const user = await addUser();
  const attestation = { fmt: 'packed', attStmt: new Map([['x5c', [new Uint8Array(8)]]]) };
  const key = Object.assign(new Authenticator(1023), { counterStep: 0, attestation });
  t.equal(outcome(await enrolKey(user, new Authenticator(1024))), WRONG);
  must(await enrolKey(user, key));
  t.strictSame([await logInByKey(user, key), await logInByKey(user, key)], ['201', '201']);
});

t.test("nobody reads or removes another user's factor", async (t) => {
  const [{ token }, victim] = [await addUser(), await addUser()];
  const { id } = await addFactor(victim);
  const body = { password: PASSWORD, ids: [id] };
  t.equal(outcome(await call(`GET ${FACTORS}/${id}`, { token })), '404 INVALID_SECOND_FACTOR');
  t.equal(
    outcome(await call(`DELETE ${FACTORS}/${id}`, { token, body })),
    '404 INVALID_SECOND_FACTOR',
  );
  t.equal(must(await call(`DELETE ${FACTORS}`, { token, body })).count, 0);
  const { items } = must(await call(`GET ${FACTORS}`, victim));
  t.strictSame(items.map(Object.keys), [
    ['id', 'name', 'type', 'usedAt', 'createdAt', 'updatedAt'],
  ]);
});

t.test('a used TOTP code stays used when the clock is set back', async (t) => {
  const user = await addUser();
  const { secret } = await addFactor(user);
  const used = totp(totpCode(secret));
  t.equal(await logInWith(user, used), '201');
  await t.test('ten minutes later', async (t) => {
    travel(t, 600);
    t.equal(await logInWith(user, totp(totpCode(secret))), '201');
  });
  t.equal(await logInWith(user, used), WRONG);
});

t.test(
  'a backup code is rejected once the last factor is removed, even by plain SQL',
  async (t) => {
    const user = await addUser();
    const { codes } = await addFactor(user);
    const { token } = await challengeFor(user);
    await sql('DELETE FROM second_factors WHERE user_id = $1', [user.id]);
    t.equal(outcome(await answer(token, backup(codes[0]))), WRONG);
  },
);

t.test('when staff need a second factor, only users who have one can be promoted', async (t) => {
  const [staff, user] = [await addUser({ staff: true }), await addUser()];
  const { codes } = await addFactor(staff);
  const route = `PUT /api/users/${user.id}/staff`;
  const first = await api.call(route, { token: staff.token, body: { password: PASSWORD } });
  t.equal(outcome(first), '400 USER_REQUIRES_SECOND_FACTOR');
  await addFactor(user);
  t.equal(outcome(await api.withFactor(route, staff, backup(codes[0]))), '200');
});
