import t from 'tap';
import { skipLeaseWait, travel } from '../support/app.js';
import { must, outcome, PASSWORD, tally, times } from '../support/client.js';
import { startMailApp, tokenIn } from '../support/mail.js';

const api = await startMailApp(t, {
  STAFF_SECOND_FACTOR: 'optional',
  APP_ROLES: 'editor,viewer',
  PUBLIC_URL: 'https://auth.example.com',
});
await skipLeaseWait(api);
const { call, sql, takeMail } = api;
const root = await api.addUser({ username: 'root', staff: true });

const INVALID = '400 INVALID_INVITATION_TOKEN';

const asRoot = (route, body, on = api) =>
  on.call(route, { token: root.token, body: { password: PASSWORD, ...body } });

let count = 0;

async function invite(more) {
  const email = `guest${++count}@example.com`;
  const invitation = must(await asRoot('POST /api/invitations', { email, ...more }));
  const [message] = await takeMail();
  return { ...invitation, message, token: tokenIn(message) };
}

const lookUp = async (token) =>
  outcome(await call('POST /api/invitations/lookup', { body: { token } }));

const accept = (token, more, on = api) =>
  on.call('POST /api/invitations/accept', {
    body: {
      token,
      username: `name${++count}`,
      password: PASSWORD,
      confirmPassword: PASSWORD,
      ...more,
    },
  });

const accountOf = async (response) => must(await call('GET /api/users/me', must(response)));

t.test('the mailed link creates a verified account with its roles, once', async (t) => {
  const { id, email, url, message, token } = await invite({ roles: ['editor', 'editor'] });
  t.equal(url, undefined, 'the inviter never sees a link that verifies');
  t.match(message, { recipients: [email], text: /7 days[^]*auth\.example\.com\/invite#token=/ });
  t.match(must(await call('GET /api/invitations', root)).items, [
    { id, email, roles: ['editor'], mailed: true, invitedBy: { username: 'root' } },
  ]);

  t.equal(outcome(await accept(token, { username: 'root' })), '409 USER_EXISTS');
  t.equal(
    outcome(await accept(token, { confirmPassword: 'another' })),
    '400 PASSWORDS_DO_NOT_MATCH',
  );
  const chosen = {
    displayName: 'Guest',
    email: 'other@example.com',
    staff: true,
    roles: ['viewer'],
  };
  const responses = await times(3, () => accept(token, chosen));
  t.equal(tally(responses)[201], 1);
  const user = await accountOf(responses.find(({ status }) => status === 201));
  t.match(user, { email, displayName: 'Guest', staff: false, verifiedAt: String });
  t.strictSame(user.roles, ['editor']);
  t.equal(outcome(await api.logIn(email)), '201');

  await sql('DELETE FROM users WHERE id = $1', [user.id]);
  t.strictSame([await lookUp(token), outcome(await accept(token))], [INVALID, INVALID]);
  t.equal(must(await call('GET /api/invitations', root)).count, 0);
  const { items } = must(await call('GET /api/audit', root));
  t.match(items.filter(({ details }) => details.invitationId === id).reverse(), [
    { action: 'invitation.created', actorId: root.id, details: { email } },
    { action: 'invitation.accepted', userId: user.id },
    { action: 'role.granted', details: { role: 'editor' } },
  ]);
  t.notMatch(JSON.stringify(items), token);
});

t.test('resending, inviting again and cancelling each end the earlier link', async (t) => {
  const { id, email, token: first } = await invite({ roles: ['editor'] });
  const queueUnsent = () =>
    sql(`INSERT INTO outbox (id, kind, user_id, sealed, due_at, expires_at)
    VALUES ('unsent', 'invitation', '${id}', '', '2100-01-01', '2100-01-01')`);
  await queueUnsent();
  must(await asRoot(`POST /api/invitations/${id}/resend`));
  t.strictSame(await sql(`SELECT FROM outbox WHERE id = 'unsent'`), []);
  const second = tokenIn((await takeMail())[0]);
  t.strictSame([await lookUp(first), await lookUp(second)], [INVALID, '200']);
  const again = await invite({ email: email.toUpperCase() });
  t.strictSame([again.id, again.roles, await lookUp(second)], [id, [], INVALID]);

  await queueUnsent();
  must(await asRoot(`DELETE /api/invitations/${id}`));
  t.equal(await lookUp(again.token), INVALID);
  t.strictSame(await sql('SELECT FROM outbox'), []);
  for (const route of [`DELETE /api/invitations/${id}`, 'POST /api/invitations/%00/resend'])
    t.equal(outcome(await asRoot(route)), '404 INVALID_INVITATION');
});

t.test('the list names whoever sent the current link', async (t) => {
  const { id } = await invite();
  const { token, username } = await api.addUser({ staff: true });
  must(await call(`POST /api/invitations/${id}/resend`, { token, body: { password: PASSWORD } }));
  await takeMail();
  const { items } = must(await call('GET /api/invitations', root));
  t.equal(items.find((each) => each.id === id).invitedBy.username, username);
});

t.test('a link lasts seven days, and an expired invitation can be sent again', async (t) => {
  const { id, token } = await invite();
  for (const [seconds, expected] of [
    [7 * 86_400 - 60, '200'],
    [7 * 86_400, INVALID],
  ]) {
    await t.test(expected, async (t) => {
      travel(t, seconds);
      t.equal(await lookUp(token), expected);
    });
  }
  await sql(`UPDATE invitations SET expires_at = now() - interval '2 days'`);
  must(await asRoot(`POST /api/invitations/${id}/resend`));
  t.equal(outcome(await accept(tokenIn((await takeMail())[0]))), '201');
});

t.test('with mail off the link is shown, and verifies nothing', async (t) => {
  const mailOff = api.sibling(t, { SMTP_URL: '', MAIL_FROM: '' });
  const email = 'shown@example.com';
  const { url, mailed } = must(await asRoot('POST /api/invitations', { email }, mailOff));
  t.equal(mailed, false);
  t.match(await accountOf(await accept(url.split('#token=')[1])), { email, verifiedAt: null });
  t.strictSame(await takeMail(), []);
});

t.test('a role that was removed in the meantime is not granted', async (t) => {
  const { token } = await invite({ roles: ['editor', 'viewer'] });
  const user = await accountOf(await accept(token, {}, api.sibling(t, { APP_ROLES: 'viewer' })));
  t.strictSame(user.roles, ['viewer']);
});

t.test('an invitation says if its email address has got an account in the meantime', async (t) => {
  const { id, email, token } = await invite();
  const hasAccount = async () =>
    must(await call('POST /api/invitations/lookup', { body: { token } })).hasAccount;
  t.equal(await hasAccount(), false);
  await api.addUser({ username: email.split('@')[0] });
  t.equal(await hasAccount(), true);
  for (const response of [await accept(token), await asRoot(`POST /api/invitations/${id}/resend`)])
    t.match(response, { status: 409, body: { fields: ['email'] } });
});

t.test("no link works in another kind's place", async (t) => {
  const { token } = await invite();
  t.equal(outcome(await api.confirmAddress(token)), '400 INVALID_VERIFICATION_TOKEN');
  t.equal(outcome(await api.confirmReset(token)), '400 INVALID_RESET_TOKEN');
  t.equal(await lookUp(await api.verifyToken(root)), INVALID);
});

t.test('a used verification link says that the address is verified, while it is', async (t) => {
  const user = await api.addUser();
  const token = await api.verifyToken(user);
  must(await api.confirmAddress(token));
  t.match(await api.confirmAddress(token), { status: 400, body: { alreadyVerified: true } });
  await sql('UPDATE users SET verified_at = NULL WHERE id = $1', [user.id]);
  const { status, body } = await api.confirmAddress(token);
  t.strictSame([status, body.alreadyVerified], [400, undefined]);
});

t.test('bad input is refused, and both messages and invitations are bounded', async (t) => {
  const send = async (body) => outcome(await asRoot('POST /api/invitations', body));
  t.equal(await send({ email: 'nobody' }), '400 INVALID_EMAIL');
  t.equal(await send({ email: 'a@example.com', roles: ['owner'] }), '404 INVALID_ROLE');

  const email = 'flooded@example.com';
  for (let sent = 0; sent < 10; sent++) must(await asRoot('POST /api/invitations', { email }));
  t.equal(await send({ email }), '429 RATELIMITED');

  await sql(`INSERT INTO invitations (id, email, email_key, token_hash, mailed, expires_at)
    SELECT n, n, n, n, false, '2100-01-01' FROM generate_series(1, 10000) n`);
  t.equal(await send({ email: 'one-more@example.com' }), '409 LIMIT_REACHED');
});
