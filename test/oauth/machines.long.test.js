// The client credentials grant (RFC 6749, section 4.4), and machines' service accounts.

import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { grantRole, revokeRole } from '#domain/accounts/role-grants.js';
import { OPERATOR } from '#domain/actors/actor.js';
import { removeClient, updateClient } from '#domain/clients/clients.js';
import { rotateSecret } from '#domain/clients/secret-rotation.js';
import { createResetLink } from '#domain/recovery/links.js';
import { createScopedToken } from '#domain/sessions/scoped-tokens.js';
import { ADVISORY_LOCKS } from '#platform/db/locks.js';
import { exportUsers } from '#transfer/export/export.js';
import { skipLeaseWait, startApp, travel } from '../support/app.js';
import { claimsOf, inTurn, must, outcome, PASSWORD, times } from '../support/client.js';
import { POSTGRES_URL, tempFolder } from '../support/databases.js';
import {
  addApp,
  addMachine,
  askAsMachine,
  authorize,
  CALLBACK,
  introspect,
  oauthOutcome,
  refresh,
  resultOf,
  revoke,
} from '../support/oauth.js';
import { sessiond, sessiondJson } from '../support/processes.js';
import { rival } from '../support/rival.js';

const [API, OTHER_API] = ['https://api.example.com', 'https://other.example.com'];
const DAY = 86_400;

const api = await startApp(t, {
  APP_SCOPES: 'READ:21,WRITE:22,ADMIN:23',
  APP_ROLES: 'writer:WRITE,everyone:READ+ADMIN',
  STAFF_SECOND_FACTOR: 'optional',
  SESSION_IDLE_TIMEOUT: '30m',
});
await skipLeaseWait(api);
const { call, service, sql } = api;

const addJob = (settings) =>
  addMachine(api, { scopes: ['READ', 'WRITE'], resources: [API], ...settings });
const tokenFor = async (machine, more) => must(await askAsMachine(api, machine, more)).access_token;
const check = (token, more = '') => api.verify(token, `?audience=${API}${more}`);
const sessionsOf = ({ user_id }) => sql('SELECT * FROM sessions WHERE user_id = $1', [user_id]);

t.test('a database with only a machine still has nobody who can log in', async (t) => {
  await addJob();
  t.equal(must(await call('GET /site.json')).hasUsers, false);
});

const asStaff = async (route, body) => {
  const { token } = await api.addUser({ staff: true });
  return call(route, {
    token,
    ...(!/^GET/.test(route) && { body: { password: PASSWORD, ...body } }),
  });
};

t.test('the command adds a machine, and everything that shows it says so', async (t) => {
  const line = `client add Nightly-Job --machine --scope READ --scope WRITE --resource ${API}`;
  const machine = await sessiondJson(line.split(' '), api.env);
  const { client_id, user_id } = machine;
  t.match(machine, { type: 'machine', user_id: /^\d{13}$/, client_secret: /^[\w-]{43}$/ });

  const tokens = must(await askAsMachine(api, machine));
  const token = tokens.access_token;
  t.strictSame(tokens, {
    access_token: token,
    token_type: 'Bearer',
    expires_in: 3600,
    scope: 'READ groups',
  });
  t.hasStrict(claimsOf(token), { sub: user_id, client_id, aud: API });
  const { body, headers } = await call(`GET /api/verify?audience=${API}`, { token });
  t.hasStrict(body, {
    user: { id: user_id, username: 'nightly-job', machine: true, staff: false, email: null },
    client: { id: client_id, name: 'Nightly-Job' },
  });
  t.equal(headers['x-auth-machine'], 'true');
  t.hasStrict(must(await introspect(api, machine, token)), { active: true, machine: true });

  t.equal(must(await asStaff('GET /api/users?q=nightly')).items[0].machine, true);
  t.hasStrict(must(await asStaff(`GET /api/audit?user=${user_id}`)).items, [
    { action: 'session.created', actor: { machine: true } },
    { action: 'user.created', user: { machine: true }, details: { machine: true } },
  ]);
  const printed = async (words) => (await sessiond(words.split(' '), api.env)).stdout;
  t.match(await printed('user list'), /MACHINE\n.*nightly-job .* yes\n/s);
  t.match(await printed('audit --user nightly-job'), /nightly-job\(machine\)/);
  t.match(await printed('client show Nightly-Job'), /lack WRITE .* role grant nightly-job ROLE/);
});

t.test('a person is not marked as a machine', async (t) => {
  const { token } = await api.addUser();
  const { body, headers } = await call(`GET /api/verify?audience=${API}&sessions=true`, { token });
  t.strictSame(['machine' in body.user, headers['x-auth-machine']], [false, 'false']);
});

t.test(
  'a machine has only the settings that apply to it, and a name that no user has',
  async (t) => {
    await api.addUser({ username: 'Taken' });
    for (const [settings, detail] of [
      [{ name: 'taken' }, /username taken, which is taken/],
      [{ name: '夜間' }, /needs an ASCII letter or digit/],
      [{ public: true }, /cannot be public/],
      [{ redirectUris: [CALLBACK] }, /no setting redirectUris/],
      [{ device: true }, /no setting device/],
      [{ roles: ['writer'] }, /account holds its roles/],
    ])
      await t.rejects(addJob(settings), { detail });

    const fixed = api.sibling(t, { USERNAMES: 'fixed' });
    await removeClient(service, OPERATOR, (await addJob({ name: 'taken@ci' })).client_id);
    await t.rejects(addMachine(fixed, { name: 'taken@ci' }), {
      detail: /taken_ci, which was used before/,
    });
  },
);

t.test('only a machine may use the grant, and it may use no other', async (t) => {
  const machine = await addJob();
  for (const app of [await addApp(api), await addApp(api, { public: true })])
    t.equal(oauthOutcome(await askAsMachine(api, app)), '400 unauthorized_client');
  for (const client_secret of ['wrong', undefined])
    t.equal(
      oauthOutcome(await askAsMachine(api, { ...machine, client_secret })),
      '401 invalid_client',
    );
  t.equal(oauthOutcome(await refresh(api, machine, 'any')), '400 unauthorized_client');
  t.equal(
    resultOf(await authorize(api, null, { ...machine, redirectUris: [CALLBACK] })),
    'error page',
  );

  const token = await tokenFor(machine, { scope: 'openid READ' });
  t.equal(await api.verify(token), '401 INVALID_SESSION');
  t.equal(outcome(await call('GET /api/users/me', { token })), '401 INVALID_SESSION');
  t.equal(oauthOutcome(await call('GET /oauth/userinfo', { token })), '403 insufficient_scope');
});

t.test(
  "a token is limited by the request, and by the machine's settings and roles now",
  async (t) => {
    const machine = await addJob({ resources: [API, OTHER_API] });
    const ask = (more) => askAsMachine(api, machine, more);
    t.strictSame(claimsOf(await tokenFor(machine)).aud, [API, OTHER_API]);
    t.equal(await check(await tokenFor(machine, { resource: OTHER_API })), '401 INVALID_SESSION');
    t.equal(oauthOutcome(await ask({ resource: CALLBACK })), '400 invalid_target');
    t.equal(must(await ask({ scope: 'READ ADMIN ALL openid offline_access' })).scope, 'READ');
    for (const scope of ['WRITE', 'ADMIN groups', 'ALL', 'openid'])
      t.equal(oauthOutcome(await ask({ scope })), '400 invalid_scope', scope);

    const withoutRole = await addJob({ scopes: ['WRITE'] });
    t.equal(must(await askAsMachine(api, withoutRole)).scope, 'groups', 'it asked for no scope');

    await grantRole(service, OPERATOR, machine.user_id, 'writer');
    const token = await tokenFor(machine);
    t.equal(await check(token, '&scope=WRITE&role=writer'), '200');
    t.equal(await check(token, '&mfa=true'), '401 ENDPOINT_REQUIRES_SECOND_FACTOR');
    await revokeRole(service, OPERATOR, machine.user_id, 'writer');
    t.equal(await check(token, '&scope=WRITE'), '403 INSUFFICIENT_PERMISSIONS');

    await updateClient(service, OPERATOR, machine.client_id, { scopes: ['ADMIN'] });
    t.equal(await check(token, '&scope=READ'), '403 INSUFFICIENT_PERMISSIONS');
    t.equal(await check(token, '&scope=ADMIN'), '403 INSUFFICIENT_PERMISSIONS');
    t.equal(await check(await tokenFor(machine), '&scope=ADMIN'), '200');
    await updateClient(service, OPERATOR, machine.client_id, { resources: [CALLBACK] });
    t.equal(await check(token), '401 INVALID_SESSION');
    t.equal(claimsOf(await tokenFor(machine)).aud, CALLBACK);
  },
);

t.test('asking for a token on every call writes nothing, and is not rate limited', async (t) => {
  const limited = api.sibling(t, { RATE_LIMIT_DEFAULT: '3/1m' });
  await skipLeaseWait(limited);
  const machine = await addJob();
  const [first] = await times(
    20,
    async () => must(await askAsMachine(limited, machine)).access_token,
  );
  t.equal(await check(first), '200', 'parallel first requests count as one');
  const written = () =>
    sql(`SELECT (SELECT max(id) FROM audit_events), (SELECT seq FROM change_head),
      (SELECT json_agg(xmin::text) FROM grants), (SELECT sum(date_part('epoch', expires_at)) FROM sessions)`);
  const before = await written();
  const tokens = await times(
    50,
    async () => must(await askAsMachine(limited, machine)).access_token,
  );
  t.strictSame(await written(), before);
  t.strictSame(new Set(await Promise.all(tokens.map((token) => check(token)))), new Set(['200']));
  await limited.app.usage.flush();
  t.ok((await sessionsOf(machine))[0].used_at);

  const askAndRevoke = async () => {
    const response = await askAsMachine(limited, machine);
    if (response.status === 200) must(await revoke(api, machine, response.body.access_token));
    return response.status;
  };
  t.strictSame(await inTurn(4, askAndRevoke), [200, 200, 200, 429], 'new grants are limited');
  t.equal(await check(tokens[0]), '401 INVALID_SESSION');
});

t.test('a grant is extended before it would shorten a token, and does not go idle', async (t) => {
  const machine = await addJob({ accessTokenLifetime: DAY });
  const first = await tokenFor(machine);
  await t.test('an hour later', async (t) => {
    travel(t, 3600);
    t.equal(await check(first), '200');
  });
  await t.test('almost 30 days later', async (t) => {
    travel(t, 30 * DAY - 60);
    const { expires_in, access_token } = must(await askAsMachine(api, machine));
    t.strictSame([expires_in, claimsOf(access_token).grant_id], [DAY, claimsOf(first).grant_id]);
  });
});

t.test('a ban or a removal stops its tokens at once', async (t) => {
  const [machine, unused, deleted] = [await addJob(), await addJob(), await addJob()];
  const [token, deletedToken] = [await tokenFor(machine), await tokenFor(deleted)];
  t.strictSame([await check(token), await check(deletedToken)], ['200', '200']);
  for (const each of [machine, unused]) {
    must(await asStaff(`PUT /api/users/${each.user_id}/ban`, { reason: 'leaked' }));
    t.equal(oauthOutcome(await askAsMachine(api, each)), '400 unauthorized_client');
  }
  t.equal(await check(token), '403 BANNED');
  t.strictSame(await sessionsOf(unused), []);
  must(await asStaff(`DELETE /api/users/${machine.user_id}/ban`));
  t.equal(await check(token), '200');

  const script = await api.addSession(await api.addUser({ staff: true }), 1);
  t.equal(
    outcome(await call(`DELETE /api/users/${deleted.user_id}`, script)),
    '403 INSUFFICIENT_PERMISSIONS',
  );
  await removeClient(service, OPERATOR, machine.client_id);
  must(await asStaff(`DELETE /api/users/${deleted.user_id}`));
  for (const [each, itsToken] of [
    [machine, token],
    [deleted, deletedToken],
  ]) {
    t.equal(await check(itsToken), '401 INVALID_SESSION');
    t.equal(oauthOutcome(await askAsMachine(api, each)), '401 invalid_client');
    t.hasStrict(must(await asStaff(`GET /api/audit?user=${each.user_id}`)).items[0], {
      action: 'user.deleted',
      user: { deleted: true, machine: true },
    });
    const entries = `SELECT FROM audit_events WHERE action = 'client.removed' AND details ->> 'clientId' = $1`;
    t.equal((await sql(entries, [each.client_id])).length, 1);
  }
});

t.test('a token ends with the secret that it came from', async (t) => {
  const rotate = ({ client_id }, overlap) => rotateSecret(service, OPERATOR, client_id, overlap);
  const first = await addJob();
  const firstToken = await tokenFor(first);
  t.equal(await check(firstToken), '200');
  const second = await rotate(first, 600);
  const [late, secondToken] = [must(await askAsMachine(api, first)), await tokenFor(second)];
  t.ok(late.expires_in <= 600);
  t.equal(await check(firstToken), '200');
  await t.test('when the overlap ends', async (t) => {
    travel(t, 601);
    t.equal(await check(firstToken), '401 INVALID_SESSION');
    t.equal(await check(secondToken), '200');
  });

  const third = await rotate(second, 600);
  t.equal(await check(late.access_token), '401 INVALID_SESSION', 'only two secrets work at once');
  t.equal(await check(secondToken), '200');
  const fourth = await rotate(third, 300);
  t.ok(must(await askAsMachine(api, third)).expires_in <= 300, 'even if its grant is new');
  const [thirdToken, fourthToken] = [await tokenFor(third), await tokenFor(fourth)];
  await rotate(fourth, 0);
  for (const token of [thirdToken, fourthToken]) t.equal(await check(token), '401 INVALID_SESSION');
});

t.test('a first request cannot slip past a rotation', { skip: !POSTGRES_URL }, async (t) => {
  const machine = await addJob();
  const rotation = await rival(t, api);
  await rotation.query(`UPDATE apps SET secret_hash = 'new' WHERE id = $1`, [machine.client_id]);
  const response = askAsMachine(api, machine);
  await rotation.untilBlocking();
  await rotation.query('COMMIT');
  t.equal(oauthOutcome(await response), '400 unauthorized_client');
  t.strictSame(await sessionsOf(machine), []);
});

t.test('a removal waits for another change to the clients', { skip: !POSTGRES_URL }, async (t) => {
  const [machine, change] = [await addJob(), await rival(t, api)];
  await change.query('SELECT pg_advisory_xact_lock($1)', [ADVISORY_LOCKS.clients]);
  const removal = removeClient(service, OPERATOR, machine.client_id);
  await change.untilBlocking();
  await change.query('COMMIT');
  await t.resolves(removal);
});

t.test('its account cannot log in, be reset, get an email address or be staff', async (t) => {
  const { user_id: id, name } = await addJob();
  t.equal(outcome(await api.logIn(name, '!')), outcome(await api.logIn('nobody', '!')));
  const body = { email: 'job@example.com', newPassword: PASSWORD, confirmNewPassword: PASSWORD };
  for (const part of ['password', 'email', 'staff']) {
    const { status, body: error } = await asStaff(`PUT /api/users/${id}/${part}`, body);
    t.match([status, error.detail], [403, /machine's account/], part);
  }
  await t.rejects(createResetLink(service, id, 60), { detail: /machine's account/ });
  const scoped = { name: 'token', permissionFlags: 1 };
  await t.rejects(createScopedToken(service, OPERATOR, id, scoped), {
    detail: /machine's account/,
  });
  t.equal(await api.verify((await api.addSession({ id }, 1)).token), '401 INVALID_SESSION');
  for (const change of [
    `password_hash = 'x'`,
    `email = 'a@b'`,
    `email_key = 'a@b'`,
    'staff = true',
  ])
    await t.rejects(sql(`UPDATE users SET ${change} WHERE id = $1`, [id]), /users_machine_check/);

  const file = join(tempFolder(t), 'users.csv');
  await exportUsers(service, file);
  t.notMatch(readFileSync(file, 'utf8'), id, 'an export leaves it out');
});

t.test('GLOBAL stops a machine, and ACCOUNT_LOGIN does not', async (t) => {
  const machine = await addJob();
  t.teardown(() => sql('DELETE FROM kill_switches'));
  const turnOn = (name) =>
    sql('INSERT INTO kill_switches VALUES ($1)', [service.settings.killSwitches.get(name)]);
  await turnOn('ACCOUNT_LOGIN');
  t.equal(oauthOutcome(await askAsMachine(api, machine)), '200');
  await turnOn('GLOBAL');
  t.equal(oauthOutcome(await askAsMachine(api, machine)), '503 temporarily_unavailable');
});

t.test("a revoked signing key's tokens stay revoked, and the machine gets new ones", async (t) => {
  const machine = await addJob();
  const token = await tokenFor(machine);
  const [{ key_id }] = await sessionsOf(machine);
  // A revocation marks the key first, and deletes its sessions later. This stops between the two.
  await sql(`INSERT INTO signing_keys (id, public_key, sealed_private_key, activates_at)
    SELECT 'next', public_key, sealed_private_key, activates_at FROM signing_keys`);
  await sql(
    `UPDATE signing_keys SET revoked_at = now(), activates_at = '9999-01-01' WHERE id = $1`,
    [key_id],
  );
  t.equal(await check(await tokenFor(machine)), '200');
  t.equal(await check(token), '401 INVALID_SESSION');
});
