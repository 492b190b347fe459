import t from 'tap';
import { skipLeaseWait, startApp } from '../support/app.js';
import { must, outcome, PASSWORD } from '../support/client.js';

const api = await startApp(t, { STAFF_SECOND_FACTOR: 'optional', USERNAMES: 'fixed' });
await skipLeaseWait(api);
const { call, addUser, addSession, sql } = api;
const admin = await addUser({ staff: true });

const patchMe = ({ token }, body) => call('PATCH /api/users/me', { token, body });
const patch = ({ token }, { id }, body) => call(`PATCH /api/users/${id}`, { token, body });
const nameOf = async ({ token }) => must(await call('GET /api/users/me', { token })).displayName;

const changesOf = ({ id }) =>
  sql(
    `SELECT actor_id AS actor, details FROM audit_events
     WHERE user_id = $1 AND action = 'user.display_name_changed' ORDER BY id`,
    [id],
  );

t.test('a user sets and clears their own name with no password', async (t) => {
  for (const user of [await addUser(), admin]) {
    for (const none of [null, '', '  ']) {
      t.equal(must(await patchMe(user, { displayName: ' Ada L\n' })).displayName, 'Ada L');
      for (const body of [{}, 'null', undefined, { other: null }])
        t.equal(must(await patchMe(user, body)).displayName, 'Ada L', 'absent changes nothing');
      must(await patchMe(user, { displayName: none }));
      t.equal(await nameOf(user), null);
    }
  }
});

t.test('each change is audited once, and verify does not show the name', async (t) => {
  const user = await addUser();
  for (const displayName of ['Ada', 'Ada']) must(await patchMe(user, { displayName }));
  t.notMatch(JSON.stringify(must(await call('GET /api/verify', user))), 'Ada');
  must(await patch(admin, user, { displayName: null, password: PASSWORD }));
  t.strictSame(await changesOf(user), [
    { actor: user.id, details: { from: null, to: 'Ada' } },
    { actor: admin.id, details: { from: 'Ada', to: null } },
  ]);
});

t.test('names in any script are kept as typed', async (t) => {
  const user = await addUser();
  for (const displayName of [
    '山田\u3000太郎',
    'علی\u200cرضا',
    'ශ්\u200dරී',
    'דנה (QA)\u200f',
    '👩\u200d👩\u200d👧',
    '😀'.repeat(128),
    "<b>O'Neil</b>",
    'null',
  ])
    t.equal(must(await patchMe(user, { displayName })).displayName, displayName);
});

t.test('an invalid name is rejected, before a password is checked', async (t) => {
  const user = await addUser();
  const forbidden = [...'\0\t\n\r\x1b\x7f\x85\u2028\u2029\u202a\u202e\u2066\u2069\ufffd\ud800'];
  const invisible = ['\u200b', '\u3164 \u200d'];
  const names = [...forbidden.map((each) => `a${each}b`), ...invisible, 'a'.repeat(129), 1, ['a']];
  const rejected = { status: 400, body: { fields: ['displayName'] } };
  for (const displayName of names) {
    t.match(await patchMe(user, { displayName }), rejected);
    t.match(await patch(admin, user, { displayName, password: 'wrong password' }), rejected);
  }
  t.equal(outcome(await patchMe(user, '{"displayName": null')), '400 MISSING_FIELDS');
  t.equal(await nameOf(user), null);
});

t.test("staff change a user's name as they change other fields", async (t) => {
  const [user, colleague] = [await addUser(), await addUser({ staff: true })];
  const scoped = await addSession(admin, 1);
  const body = { displayName: 'Given' };
  t.equal(outcome(await patch(user, user, body)), '403 INSUFFICIENT_PERMISSIONS');
  t.match(await patch(admin, user, body), { status: 400, body: { fields: ['password'] } });
  t.match(await patch(scoped, colleague, body), { status: 400, body: { fields: ['password'] } });
  t.equal(outcome(await patch(scoped, { id: 'nobody' }, body)), '404 INVALID_USER');
  must(await patch(scoped, user, body));
  must(await patch(scoped, colleague, { ...body, password: PASSWORD }));
  t.strictSame([await nameOf(user), await nameOf(colleague)], ['Given', 'Given']);
});

t.test('staff can name a new user', async (t) => {
  const create = (displayName) =>
    call('POST /api/users', {
      token: admin.token,
      body: { username: 'new', displayName, newPassword: PASSWORD, password: PASSWORD },
    });
  t.match(await create('a\nb'), { status: 400, body: { fields: ['displayName'] } });
  t.equal(must(await create(' New User ')).displayName, 'New User');
});

t.test('the kill switch ACCOUNT_MODIFY stops a change', async (t) => {
  const user = await addUser();
  const options = { token: admin.token, body: { password: PASSWORD } };
  must(await call('PUT /api/killswitches/1', options));
  t.equal(outcome(await patchMe(user, { displayName: 'Ada' })), '503 SERVICE_UNAVAILABLE');
});
