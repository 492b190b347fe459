import { setTimeout as sleep } from 'node:timers/promises';
import bcrypt from 'bcrypt';
import t from 'tap';
import {
  HASHING_THREADS,
  hashingQueue,
  IMPORTED_HASH_THREADS,
  importedHashQueue,
  passwordQueue,
} from '#domain/limits/queues.js';
import { startApp } from '../support/app.js';
import { must, outcome, PASSWORD, tally, times, totpCode } from '../support/client.js';
import { holdBody } from '../support/held-body.js';
import { eventually } from '../support/processes.js';

const api = await startApp(t, { STAFF_SECOND_FACTOR: 'optional', REGISTRATION: 'open' });
const { call, logIn, verify, addUser, addSession, addFactor, sql } = api;
const { token: staffToken } = await addSession(await addUser({ staff: true }), 1);

const NEW_PASSWORD = { newPassword: 'a new password', confirmNewPassword: 'a new password' };
const asStaff = async (route, body) => must(await call(route, { token: staffToken, body }));

const INTERRUPTIONS = {
  ban: ({ id }) => asStaff(`PUT /api/users/${id}/ban`, { reason: 'spam' }),
  reset: ({ id }) => asStaff(`PUT /api/users/${id}/password`, NEW_PASSWORD),
  deletion: ({ id }) => asStaff(`DELETE /api/users/${id}`),
};

const createToken = ({ token }) =>
  call('POST /api/users/me/sessions', {
    token,
    body: { name: 'a', permissionFlags: 1, password: PASSWORD },
  });

/** Holds a request in a queue, after it has read the account, while something else happens. */
async function pausedAt(queue, concurrency, request, meanwhile, caller = '') {
  let release;
  const held = new Promise((resolve) => (release = resolve));
  const blockers = times(concurrency, (n) => queue.run(() => held, caller, String(n)));
  const response = request();
  await eventually(() => queue.load > concurrency);
  await meanwhile().finally(release);
  await blockers;
  return outcome(await response);
}
const pausedGuess = (caller, request, meanwhile) =>
  pausedAt(passwordQueue, 2 * HASHING_THREADS, request, meanwhile, caller);

const sessionCount = async ({ id }) =>
  (await sql('SELECT FROM sessions WHERE user_id = $1', [id])).length;

for (const [name, interrupt] of Object.entries(INTERRUPTIONS)) {
  const left = name === 'ban' ? 1 : 0;

  t.test(`a ${name} while the password is being checked leaves no new session`, async (t) => {
    const [a, b] = [await addUser(), await addUser()];
    t.equal(
      await pausedGuess(
        'anonymous',
        () => logIn(a.username),
        () => interrupt(a),
      ),
      name === 'ban' ? '403 BANNED' : '404 INVALID_USER',
    );
    t.equal(
      await pausedGuess(
        'users',
        () => createToken(b),
        () => interrupt(b),
      ),
      name === 'ban' ? '403 BANNED' : '401 INVALID_SESSION',
    );
    t.strictSame([await sessionCount(a), await sessionCount(b)], [left, left]);
  });

  t.test(`a ${name} between the password and the factor leaves no new session`, async (t) => {
    const user = await addUser();
    const { codes } = await addFactor(user);
    const { token } = (await logIn(user.username)).body;
    await interrupt(user);
    const response = await call('POST /api/login', {
      body: { '2fa': { token, type: 'backup', code: codes[0] } },
    });
    t.equal(
      outcome(response),
      name === 'ban' ? '403 BANNED' : '401 INVALID_SECOND_FACTOR_RESPONSE',
    );
    t.equal(await sessionCount(user), left);
  });

  t.test(`a ${name} during logins and token creation leaves no usable session`, async (t) => {
    for (let round = 0; round < 5; round++) {
      const user = await addUser();
      let isOver = false;
      const streams = times(6, async (n) => {
        const responses = [];
        while (!isOver && responses.length < 25)
          responses.push(await (n % 2 ? createToken(user) : logIn(user.username)));
        return responses;
      });
      await eventually(async () => (await sessionCount(user)) > 1);
      await interrupt(user);
      isOver = true;
      const responses = (await streams).flat();
      t.strictSame(
        responses.filter(({ status }) => status >= 500),
        [],
      );
      const issued = responses.filter(({ status }) => status === 201);
      t.notOk((await Promise.all(issued.map(({ body }) => verify(body.token)))).includes('200'));
    }
  });
}

t.test(
  'enrolling a first factor during a login makes that login require a challenge',
  async (t) => {
    const user = await addUser();
    t.equal(
      await pausedGuess(
        'anonymous',
        () => logIn(user.username),
        () => api.enrolTotp(user.token),
      ),
      '401 SECOND_FACTOR_CHALLENGE_REQUIRED',
    );
  },
);

t.test(
  "a thief's password change cannot commit after the reset that was meant to stop them",
  async (t) => {
    const user = await addUser();
    const body = {
      password: PASSWORD,
      newPassword: 'the thief knows',
      confirmNewPassword: 'the thief knows',
    };
    const change = () => call('PUT /api/users/me/password', { token: user.token, body });
    t.equal(
      await pausedGuess('users', change, () => INTERRUPTIONS.reset(user)),
      '401 INVALID_SESSION',
    );
    t.equal(outcome(await logIn(user.username, NEW_PASSWORD.newPassword)), '201');
  },
);

t.test('a token alone cannot reset the password of someone promoted in the meantime', async (t) => {
  const user = await addUser();
  const reset = () =>
    call(`PUT /api/users/${user.id}/password`, { token: staffToken, body: NEW_PASSWORD });
  const promote = () => sql('UPDATE users SET staff = true WHERE id = $1', [user.id]);
  t.equal(await pausedAt(hashingQueue, HASHING_THREADS, reset, promote), '400 MISSING_FIELDS');
  t.equal(outcome(await logIn(user.username)), '201');
});

t.test('twenty registrations of one name in mixed case give one account', async (t) => {
  const spelling = (n) =>
    [...'racer'].map((letter, at) => ((n >> at) & 1 ? letter.toUpperCase() : letter)).join('');
  const responses = await times(20, (n) =>
    call('POST /api/register', {
      body: {
        username: spelling(n),
        email: `racer${n}@example.com`,
        password: PASSWORD,
        confirmPassword: PASSWORD,
      },
    }),
  );
  t.strictSame(tally(responses), { 201: 1, '409 USER_EXISTS': 19 });
  t.equal((await sql(`SELECT FROM users WHERE username ILIKE 'racer'`)).length, 1);
});

t.test(
  'delaying a request body does not keep staff permissions after a demotion or revocation',
  async (t) => {
    const target = await addUser();
    const body = {
      password: PASSWORD,
      username: 'planted',
      ...NEW_PASSWORD,
      ids: [target.sessionId],
    };

    for (const route of [
      'PUT /api/users/:me/staff',
      'PUT /api/killswitches/8',
      'POST /api/users',
      `PUT /api/users/${target.id}/password`,
      `DELETE /api/users/${target.id}/sessions`,
    ]) {
      for (const [change, status] of [
        ['UPDATE users SET staff = false WHERE id = $1', 403],
        ['DELETE FROM sessions WHERE user_id = $1', 401],
        [`UPDATE sessions SET expires_at = '2000-01-01' WHERE user_id = $1`, 401],
      ]) {
        const rogue = await addUser({ staff: true });
        const { token } = await addSession(rogue, 1);
        const finish = await holdBody(api, route.replace(':me', rogue.id), { token, body });
        await sql(change, [rogue.id]);
        t.equal((await finish()).status, status, route);
      }
    }
    t.equal(await verify(target.token), '200');
  },
);

t.test('a logout during an enrolment does not cause a server error', async (t) => {
  const statuses = new Set();
  for (let delayMs = 0; delayMs < 30; delayMs++) {
    const user = await addUser();
    const begun = call('POST /api/users/me/2fa/totp', {
      token: user.token,
      body: { password: PASSWORD },
    });
    await sleep(delayMs / 2);
    must(await call('DELETE /api/users/me/sessions/me', user));
    statuses.add((await begun).status);
  }
  t.strictSame(
    [...statuses].filter((status) => status !== 200 && status !== 401),
    [],
  );
});

t.test('a challenge issued before a reset reveals nothing about the account', async (t) => {
  const user = await addUser();
  await addFactor(user);
  const { token } = (await logIn(user.username)).body;
  await INTERRUPTIONS.reset(user);
  await INTERRUPTIONS.ban(user);
  t.equal(
    outcome(await call('POST /api/login', { body: { '2fa': { token, type: 'sms' } } })),
    '401 INVALID_SECOND_FACTOR_RESPONSE',
  );
});

t.test('of two staff who act against each other at once, the first wins', async (t) => {
  for (const [route, loser] of [
    ['DELETE /api/users/:uid/sessions/all', '401 INVALID_SESSION'],
    ['PUT /api/users/:uid/ban', '403 BANNED'],
  ]) {
    for (let round = 0; round < 5; round++) {
      const pair = [await addUser({ staff: true }), await addUser({ staff: true })];
      const body = { password: PASSWORD, reason: 'rogue' };
      const responses = await times(2, (n) =>
        call(route.replace(':uid', pair[1 - n].id), { token: pair[n].token, body }),
      );
      t.strictSame(tally(responses), { 200: 1, [loser]: 1 });
    }
  }
});

t.test(
  'a password that changes after it was checked no longer authorises the request',
  async (t) => {
    const user = await addUser();
    const other = await addSession(user);
    const takeOver = {
      newPassword: 'the thief chose this',
      confirmNewPassword: 'the thief chose this',
    };
    // A session stays valid when it changes the password, so only the password version can reject its
    // request.
    const changed = () =>
      sql('UPDATE users SET password_version = password_version + 1 WHERE id = $1', [user.id]);
    for (const request of [
      () => createToken(user),
      () =>
        call('PUT /api/users/me/password', { ...user, body: { password: PASSWORD, ...takeOver } }),
    ])
      t.equal(await pausedGuess('users', request, changed), '401 INVALID_PASSWORD');
    t.equal(await verify(other.token), '200');
    t.equal(await sessionCount(user), 2);
  },
);

t.test("the rehash at an imported user's first login cannot undo a reset", async (t) => {
  const user = await addUser();
  await sql('UPDATE users SET password_hash = $2, password_imported = true WHERE id = $1', [
    user.id,
    bcrypt.hashSync(PASSWORD, 4),
  ]);
  const [login, reset] = [() => logIn(user.username), () => INTERRUPTIONS.reset(user)];
  t.equal(
    await pausedAt(importedHashQueue, IMPORTED_HASH_THREADS, login, reset),
    '404 INVALID_USER',
  );
  t.equal(outcome(await login()), '404 INVALID_USER');
  t.equal(outcome(await logIn(user.username, NEW_PASSWORD.newPassword)), '201');
});

t.test(
  'a session that is revoked while its request body is delayed cannot revoke other sessions',
  async (t) => {
    const user = await addUser();
    const stolen = await addSession(user);
    const finish = await holdBody(api, 'DELETE /api/users/me/sessions', {
      token: stolen.token,
      body: { ids: [user.sessionId] },
    });
    must(await call(`DELETE /api/users/me/sessions/${stolen.id}`, user));
    t.match(await finish(), { body: { count: 0 } });
    t.equal(await verify(user.token), '200');
  },
);

t.test('a user who is deleted while their request body is delayed gets a 401', async (t) => {
  for (const credentials of [{}, { '2fa': { token: 'a', type: 'backup', code: 'a' } }]) {
    const user = await addUser();
    const body = { name: 'a', permissionFlags: 1, ...credentials };
    const finish = await holdBody(api, 'POST /api/users/me/sessions', { token: user.token, body });
    await INTERRUPTIONS.deletion(user);
    t.match(await finish(), { body: { code: 'INVALID_SESSION_ERROR' } });
  }
});

t.test(
  'the old password gets no challenge if a reset commits while it is being checked',
  async (t) => {
    const user = await addUser();
    await addFactor(user);
    t.equal(
      await pausedGuess(
        'anonymous',
        () => logIn(user.username),
        () => INTERRUPTIONS.reset(user),
      ),
      '404 INVALID_USER',
    );
  },
);

t.test(
  'an enrolment becomes invalid when the password version changes, whoever changes it',
  async (t) => {
    const { id, token } = await addUser();
    const begun = must(
      await call('POST /api/users/me/2fa/totp', { token, body: { password: PASSWORD } }),
    );
    await sql('UPDATE users SET password_version = password_version + 1 WHERE id = $1', [id]);
    const body = { token: begun.token, name: 'a', code: totpCode(begun.secret) };
    t.equal(
      outcome(await call('POST /api/users/me/2fa/totp/confirm', { token, body })),
      '401 INVALID_SECOND_FACTOR_RESPONSE',
    );
  },
);

t.test('a login for an unknown username waits for a hash like any other login', async (t) => {
  t.equal(
    await pausedAt(
      hashingQueue,
      HASHING_THREADS,
      () => logIn('nobody'),
      async () => {},
    ),
    '404 INVALID_USER',
  );
});
