import t from 'tap';
import { reservedUsernames } from '#domain/accounts/former-usernames.js';
import { skipLeaseWait, startApp } from '../support/app.js';
import { must, outcome, PASSWORD } from '../support/client.js';

const MODIFY_ACCOUNTS = 1024;

const api = await startApp(t, {
  STAFF_SECOND_FACTOR: 'optional',
  USERNAMES: 'fixed',
  PUBLIC_URL: 'https://auth.example.com',
});
await skipLeaseWait(api);
const { call, sql, addUser } = api;
const root = await addUser({ username: 'root', staff: true });
const backend = await api.addSession(root, MODIFY_ACCOUNTS);

const as = ({ token }, route, body, ip) =>
  call(route, { token, ip, body: { password: PASSWORD, ...body } });

t.test('metadata comes back exactly as it was stored', async (t) => {
  const user = await addUser({ staff: true });
  const put = (json) =>
    call(`PUT /api/users/${user.id}/metadata`, {
      token: backend.token,
      body: `{"metadata":${json}}`,
    });
  const stored = async () => JSON.stringify(must(await call('GET /api/users/me', user)).metadata);
  t.equal(await stored(), 'null');

  const largest = JSON.stringify('é'.repeat(4095));
  const nested = (depth) => '['.repeat(depth) + ']'.repeat(depth);
  const awkward = '{"z":null,"a":[null,{"b":null}],"__proto__":{"x":1},"s":"\\u0000\\ud800"}';
  for (const json of [awkward, largest, nested(31), '0', 'null', '{"plan":"secret-plan"}']) {
    t.equal(JSON.stringify(must(await put(json)).metadata), json);
    t.equal(await stored(), json);
  }
  for (const json of [`${largest.slice(0, -1)}x"`, nested(32), '[12345678901234567890]', '1e999'])
    t.equal(outcome(await put(json)), '400 MISSING_FIELDS', json.slice(0, 30));
  const empty = { token: backend.token, body: {} };
  t.match(await call(`PUT /api/users/${user.id}/metadata`, empty), {
    body: { fields: ['metadata'] },
  });

  must(await put('{"plan":"secret-plan"}'));
  const audit = must(await call('GET /api/audit?action=user.metadata_changed', root));
  t.equal(audit.count, 6, 'an unchanged value is not recorded');
  t.notMatch(JSON.stringify(audit), 'secret-plan');
});

t.test('a user cannot change their metadata', async (t) => {
  const user = await addUser();
  const body = { metadata: { plan: 'gold' }, displayName: 'Name' };
  for (const uid of ['me', user.id])
    t.equal((await as(user, `PUT /api/users/${uid}/metadata`, body)).status, 403);
  t.equal(must(await as(user, 'PATCH /api/users/me', body)).metadata, null);
});

const IP = '203.0.113.99';
const STAFF_IP = '198.51.100.1';
const PERSONAL = /quill|203\.0\.113/i;

/** A user whose names and IP address are in every kind of entry that can hold them. */
async function addQuill(n) {
  const [username, email] = [`Quill${n}`, `quill${n}@example.com`];
  const cancelled = must(await as(root, 'POST /api/invitations', { email: email.toUpperCase() }));
  must(await as(root, `DELETE /api/invitations/${cancelled.id}`));
  const { url } = must(await as(root, 'POST /api/invitations', { email }));
  const body = {
    token: url.split('=')[1],
    username,
    displayName: 'Q. Quill',
    confirmPassword: PASSWORD,
  };
  const session = must(await as({}, 'POST /api/invitations/accept', body, IP));
  const { id } = must(await call('GET /api/users/me', session));
  await api.logIn(username, 'wrong', { ip: IP });
  must(
    await api.logIn(username, PASSWORD, { ip: IP, headers: { 'x-session-name': 'Quill phone' } }),
  );
  must(await as(session, 'PUT /api/users/me/email', { email: `quill${n}@work.example` }, IP));
  must(await as(session, 'PATCH /api/users/me', { displayName: 'Dr Quill' }, IP));
  must(await as(root, `PUT /api/users/${id}/username`, { username: `${username}b` }, STAFF_IP));
  must(await as(root, `PUT /api/users/${id}/ban`, { reason: 'Quill asked' }, STAFF_IP));
  must(await as(root, `DELETE /api/users/${id}/ban`, {}, STAFF_IP));
  await sql('UPDATE users SET staff = true WHERE id = $1', [id]);
  must(await as(session, `DELETE /api/users/${root.id}/lockout`, {}, IP));
  await sql('UPDATE users SET staff = false WHERE id = $1', [id]);
  return { ...session, id, username };
}

/** The rows, in any table, that mention the user. */
async function findPersonalData() {
  const tables = await sql('SELECT tablename FROM pg_tables WHERE schemaname = current_schema()');
  const everything = tables.map(({ tablename }) => `SELECT t::text AS row FROM ${tablename} t`);
  const rows = await sql(everything.join(' UNION ALL '));
  return rows.map(({ row }) => row).filter((row) => PERSONAL.test(row));
}

t.test("a download has all of a user's data, with no secret and nobody else's", async (t) => {
  const quill = await addQuill(1);
  const { secret, codes } = await api.addFactor(quill);
  await api.addSessions(
    { sessionId: must(await call('GET /api/users/me/sessions/me', quill)).id },
    1200,
  );
  const { headers, body } = await call('GET /api/users/me/export', quill);
  t.match(headers, { 'content-disposition': /^attachment/, 'cache-control': /no-store/ });
  t.match(body, {
    user: { id: quill.id, displayName: 'Dr Quill', metadata: null },
    secondFactors: [{ name: 'phone' }],
    formerUsernames: ['quill1'],
    knownNetworks: [{ network: IP }],
    staffActions: [{ action: 'user.unlocked', ip: IP }],
  });
  t.equal(new Set(body.sessions.map(({ id }) => id)).size, 1202);
  t.equal(body.history.length, must(await call(`GET /api/audit?user=${quill.id}`, root)).count);
  for (const hidden of [secret, codes[0], 'argon2', root.id, STAFF_IP])
    t.notMatch(JSON.stringify(body), hidden);

  await sql(`UPDATE counters SET count = 10 WHERE key LIKE 'download:%'`);
  t.equal(outcome(await call('GET /api/users/me/export', quill)), '429 RATELIMITED');
  must(await as(root, `DELETE /api/users/${quill.id}?erase=true`));
  t.strictSame(await findPersonalData(), []);
});

t.test('erasing leaves the entries, but no name, email address or IP address', async (t) => {
  const [quill, bystander] = [await addQuill(2), await addUser()];
  const othersEntries = () => call(`GET /api/audit?user=${bystander.id}`, root);
  const before = must(await othersEntries());
  must(await as(root, `DELETE /api/users/${quill.id}`));
  t.ok((await findPersonalData()).length > 10, 'deleting alone keeps them');

  const ids = [quill.id, '1234567890123'];
  t.equal(must(await as(root, 'DELETE /api/users?erase=true', { ids })).count, 1);
  t.strictSame(await findPersonalData(), []);
  t.strictSame(must(await othersEntries()), before);
  const { items } = must(await call(`GET /api/audit?user=${quill.id}`, root));
  t.match(items[0], { action: 'user.erased', user: { username: null, deleted: true } });
  t.match(
    items.find(({ action }) => action === 'user.banned'),
    { actorId: root.id, ip: STAFF_IP },
  );
  t.match(items.find(({ action }) => action === 'login.failed').details, {
    reason: 'wrong_password',
  });

  for (const username of ['quill2', 'QUILL2b']) {
    const response = await as(root, 'POST /api/users', { username, newPassword: PASSWORD });
    t.equal(outcome(response), '409 USER_EXISTS', 'the name stays reserved');
  }
  const { db, settings } = api.service;
  t.strictSame([...(await reservedUsernames(db, settings, ['quill2', 'free']))], ['quill2']);
});

t.test('nobody can erase themselves', async (t) => {
  const user = await addUser();
  for (const [caller, path] of [
    [user, '/me'],
    [root, `/${root.id}`],
    [root, ''],
  ]) {
    const response = await as(caller, `DELETE /api/users${path}?erase=true`, { ids: [root.id] });
    t.equal(outcome(response), '403 INSUFFICIENT_PERMISSIONS');
  }
  t.equal(
    outcome(await as(root, 'DELETE /api/users/1234567890123?erase=true')),
    '404 INVALID_USER',
  );
});

const inviteAs = async (email) => {
  const { id, url } = must(await as(root, 'POST /api/invitations', { email }));
  const link = { token: url.split('=')[1] };
  return {
    link,
    status: async () => (await call('POST /api/invitations/lookup', { body: link })).status,
    async entries() {
      const { items } = must(await call('GET /api/audit?action=invitation.', root));
      return items
        .filter(({ details }) => details.invitationId === id)
        .map(({ action, details }) => `${action} ${details.email}`);
    },
  };
};

t.test('erasing cancels an invitation that the user never used', async (t) => {
  const [last, former] = [
    await inviteAs('quill3@example.com'),
    await inviteAs('quill@old.example'),
  ];
  const user = await addUser({ username: 'quill3' });
  const moved = await addUser();
  for (const email of ['quill@old.example', 'quill@new.example'])
    must(await as(moved, 'PUT /api/users/me/email', { email }));
  const ids = [user.id, moved.id];
  must(await as(root, 'DELETE /api/users', { ids }));
  must(await as(root, 'DELETE /api/users?erase=true', { ids }));
  t.strictSame(await findPersonalData(), []);
  for (const invitation of [last, former]) {
    t.equal(await invitation.status(), 400);
    t.strictSame(await invitation.entries(), [
      'invitation.cancelled undefined',
      'invitation.created undefined',
    ]);
  }
});

t.test(
  "erasing leaves other people's invitations to an address that the user once had",
  async (t) => {
    const user = await addUser();
    const accepted = await inviteAs('hire@example.com');
    for (const email of ['hire@example.com', 'sales@example.com', 'own@example.com'])
      must(await as(user, 'PUT /api/users/me/email', { email }));
    const later = await inviteAs('sales@example.com');
    const body = { ...accepted.link, username: 'hire', confirmPassword: PASSWORD };
    must(await as({}, 'POST /api/invitations/accept', body));

    must(await as(root, `DELETE /api/users/${user.id}?erase=true`));
    t.equal(await later.status(), 200);
    t.strictSame(await later.entries(), ['invitation.created sales@example.com']);
    t.strictSame(await accepted.entries(), [
      'invitation.accepted hire@example.com',
      'invitation.created hire@example.com',
    ]);
  },
);

t.test('erasing leaves a successor’s invitation that replaced the user’s own', async (t) => {
  await inviteAs('desk@example.com');
  const user = await addUser({ username: 'desk' });
  must(await as(root, `DELETE /api/users/${user.id}`));
  const successor = await inviteAs('desk@example.com');
  must(await as(root, `DELETE /api/users/${user.id}?erase=true`));
  t.equal(await successor.status(), 200);
  t.strictSame(await successor.entries(), [
    'invitation.created desk@example.com',
    'invitation.created undefined',
  ]);
});

t.test('a reserved name can be erased after the audit log has forgotten its user', async (t) => {
  const user = await addUser({ username: 'quill4' });
  must(await as(root, `DELETE /api/users/${user.id}`));
  await sql('DELETE FROM audit_events WHERE user_id = $1', [user.id]);
  must(await as(root, `DELETE /api/users/${user.id}?erase=true`));
  t.strictSame(await findPersonalData(), []);
});

t.test("a backend's token can erase a user, but not a former member of staff", async (t) => {
  const erase = async ({ id }) =>
    outcome(await call(`DELETE /api/users/${id}?erase=true`, backend));
  const quill = await addQuill(5);
  t.equal(await erase(quill), '403 INSUFFICIENT_PERMISSIONS');
  must(await as(root, `DELETE /api/users/${quill.id}`));
  t.equal(await erase(quill), '403 INSUFFICIENT_PERMISSIONS');
  t.equal(await erase(await addUser()), '200');
});
