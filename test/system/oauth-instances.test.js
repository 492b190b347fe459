// OAuth across two server processes and a guard: races, and revocations that must hold at once.

import { setTimeout as sleep } from 'node:timers/promises';
import t from 'tap';
import { startApp } from '../support/app.js';
import { claimsOf, must, PASSWORD, times } from '../support/client.js';
import { freshPostgres } from '../support/databases.js';
import { addCredentials, startGuard } from '../support/guards.js';
import { MACHINE_LIBRARIES } from '../support/machine-libraries.js';
import { addLink, NEW_PASSWORD } from '../support/mail.js';
import {
  addApp,
  addVisitor,
  authorize,
  encode,
  introspect,
  logInToApp,
  navigate,
  oauthOutcome,
  postAs,
  redeem,
  refresh,
  revoke,
} from '../support/oauth.js';
import { freePort } from '../support/postgres.js';
import { eventually, startServer, untilOutput } from '../support/processes.js';
import { rival } from '../support/rival.js';
import { scaled } from '../support/scale.js';

const ROUNDS = scaled({ ci: 3, release: 50 });
const COMMAND_ROUNDS = scaled({ ci: 1, release: 10 });

// The first server listens at PUBLIC_URL, so that client libraries can follow the discovery document.
const port = await freePort();
const settings = {
  PUBLIC_URL: `http://127.0.0.1:${port}`,
  APP_SCOPES: 'REPORTS:21',
  APP_ROLES: 'member,reporter:REPORTS',
  STAFF_SECOND_FACTOR: 'optional',
  CHECK_LEASE: 'on',
};
// This instance only sets up the data.
const api = await startApp(t, settings, freshPostgres);
const servers = await times(2, (n) => startServer(t, { ...api.env, PORT: n === 0 ? port : 0 }));
const [writer, reader] = servers;
const guard = startGuard(t, { url: reader.origin, ...(await addCredentials(api)) });
const staff = await api.addUser({ staff: true });

const asStaff = (route, body) =>
  writer.call(route, { token: staff.token, body: { password: PASSWORD, ...body } });

t.test('of parallel requests with one code, one succeeds, and its grant ends', async (t) => {
  const [app, { id, browser }] = [await addApp(api), await addVisitor(api)];
  for (let round = 0; round < ROUNDS * 3; round++) {
    const { code } = (await authorize(writer, browser, app)).query;
    const responses = await times(8, (n) => redeem(servers[n % 2], app, code));
    t.strictSame(responses.map(oauthOutcome).sort(), [
      '200',
      ...Array(7).fill('400 invalid_grant'),
    ]);
    t.strictSame(await api.sql('SELECT FROM grants WHERE user_id = $1', [id]), []);
  }
});

t.test('parallel refreshes all get the same successor', async (t) => {
  const [app, { browser }] = [await addApp(api, { offline: true }), await addVisitor(api)];
  for (const scope of ['openid', 'offline_access']) {
    let { refresh_token: token } = await logInToApp(writer, browser, app, { scope });
    for (let round = 0; round < ROUNDS * 3; round++) {
      const responses = await times(8, (n) => refresh(servers[n % 2], app, token));
      const successors = new Set(responses.map((response) => must(response).refresh_token));
      t.equal(successors.size, 1);
      t.notOk(successors.has(token));
      [token] = successors;
    }
  }
});

const passwords = { newPassword: NEW_PASSWORD, confirmNewPassword: NEW_PASSWORD };

/** Each takes `{ user, app, tokens, code }`, and ends the access of `tokens` through `writer`. */
const ENDINGS = {
  logout: ({ user }) =>
    writer.call('DELETE /api/users/me/sessions/me', { headers: user.browser.page }),
  'logout from the app': ({ user, tokens }) =>
    navigate(writer, user.browser, `/oauth/logout?${encode({ id_token_hint: tokens.id_token })}`),
  ban: ({ user }) => asStaff(`PUT /api/users/${user.id}/ban`, { reason: 'spam' }),
  'password reset': async ({ user }) =>
    writer.call('POST /api/password-reset/confirm', {
      body: { token: await addLink(api, user, 'reset'), ...passwords },
    }),
  "losing the app's role": ({ user }) => asStaff(`DELETE /api/users/${user.id}/roles/member`),
  'deleting the user': ({ user }) => asStaff(`DELETE /api/users/${user.id}`),
  'removing the app from the account': ({ user, app }) =>
    writer.call(`DELETE /api/users/me/apps/${app.client_id}`, user),
  'removing the client': ({ app }) => asStaff(`DELETE /api/clients/${app.client_id}`),
  'revoking the access token': ({ app, tokens }) => revoke(writer, app, tokens.access_token),
  'revoking the refresh token': ({ app, tokens }) => revoke(writer, app, tokens.refresh_token),
  'using the code again': ({ app, code }) => redeem(writer, app, code),
};

async function addGrant(scope) {
  const user = await addVisitor(api);
  const app = await addApp(api, { offline: true, roles: ['member'] });
  await api.sql(`INSERT INTO role_grants VALUES ($1, 'member')`, [user.id]);
  const { code } = (await authorize(writer, user.browser, app, { scope })).query;
  return { user, app, code, tokens: must(await redeem(writer, app, code)) };
}

/** Resolves to the names of the checks that accept the access token. */
async function acceptedBy({ app, tokens: { access_token: token } }) {
  const audience = app.client_id;
  const [inGuard, verified, introspected, userinfo] = await Promise.all([
    guard.verify(token, { audience }),
    reader.call(`GET /api/verify?audience=${audience}`, { token }),
    introspect(reader, app, token),
    reader.call('GET /oauth/userinfo', { token }),
  ]);
  return Object.entries({
    guard: inGuard.status === 200,
    verify: verified.status === 200,
    introspection: introspected.body.active === true,
    userinfo: userinfo.status === 200,
  }).flatMap(([name, isAccepted]) => (isAccepted ? [name] : []));
}

const EVERY_CHECK = ['guard', 'verify', 'introspection', 'userinfo'];

for (const [name, end] of Object.entries(ENDINGS)) {
  t.test(`${name} holds everywhere as soon as it is acknowledged`, async (t) => {
    for (let round = 0; round < ROUNDS; round++) {
      const isOffline = round % 3 === 1;
      const grant = await addGrant(isOffline ? 'openid offline_access' : 'openid');
      t.strictSame(await acceptedBy(grant), EVERY_CHECK);
      await end(grant);
      const accepting = await acceptedBy(grant);
      const refreshed = await refresh(reader, grant.app, grant.tokens.refresh_token);
      const survives = isOffline && name.startsWith('logout');
      t.strictSame([accepting, refreshed.status === 200], [survives ? EVERY_CHECK : [], survives]);
    }
  });
}

const grantsOf = ({ client_id }) => api.sql('SELECT id FROM grants WHERE app_id = $1', [client_id]);

t.test('of parallel polls with one device code, one succeeds, and its tokens work', async (t) => {
  const { id: userId, browser } = await addVisitor(api);
  for (let round = 0; round < ROUNDS; round++) {
    const app = await addApp(api, { device: true });
    const { device_code, user_code: userCode } = must(
      await postAs(writer, app, '/oauth/device', { scope: 'openid' }),
    );
    const body = { userCode, userId, allow: true };
    must(await reader.call('POST /api/device', { headers: browser.page, body }));

    const fields = { grant_type: 'urn:ietf:params:oauth:grant-type:device_code', device_code };
    const responses = await times(8, (n) => postAs(servers[n % 2], app, '/oauth/token', fields));
    t.strictSame(responses.map(oauthOutcome).sort(), [
      '200',
      ...Array(7).fill('400 invalid_grant'),
    ]);
    const tokens = responses.find(({ status }) => status === 200).body;
    t.strictSame(await grantsOf(app), [{ id: claimsOf(tokens.access_token).grant_id }]);
    t.strictSame(await acceptedBy({ app, tokens }), EVERY_CHECK);
    t.equal(oauthOutcome(await refresh(reader, app, tokens.refresh_token)), '200');
  }
});

const RESOURCE = 'https://api.example.com';

const addMachine = () =>
  addApp(api, {
    machine: true,
    redirectUris: undefined,
    scopes: ['REPORTS'],
    resources: [RESOURCE],
  });

const requestToken = (server, machine) =>
  postAs(server, machine, '/oauth/token', { grant_type: 'client_credentials' });

/** Resolves to the names of the checks that accept a machine's token. */
async function machineAcceptedBy({ access_token: token }) {
  const checks = {
    guard: guard.verify(token, { audience: RESOURCE }),
    reader: reader.call(`GET /api/verify?audience=${RESOURCE}`, { token }),
    writer: writer.call(`GET /api/verify?audience=${RESOURCE}`, { token }),
  };
  const results = await Promise.all(Object.values(checks));
  return Object.keys(checks).filter((_name, at) => results[at].status === 200);
}

const EVERY_MACHINE_CHECK = ['guard', 'reader', 'writer'];

const REFUSED = /^(401 invalid_client|400 unauthorized_client)$/;

t.test("a machine's parallel first requests make one grant", async (t) => {
  for (let round = 0; round < ROUNDS; round++) {
    const machine = await addMachine();
    const responses = await times(8, (n) => requestToken(servers[n % 2], machine));
    const ids = new Set(responses.map((each) => claimsOf(must(each).access_token).grant_id));
    t.strictSame(
      await grantsOf(machine),
      [...ids].map((id) => ({ id })),
    );
    t.equal(ids.size, 1);
    t.strictSame(await machineAcceptedBy(responses[0].body), EVERY_MACHINE_CHECK);
  }
});

const rotate = ({ client_id }) => asStaff(`POST /api/clients/${client_id}/secret`, { overlap: 0 });

/** Each has a function that ends a machine's access through `writer`, and the same as a command. */
const MACHINE_ENDINGS = {
  'removing a machine': [
    ({ client_id }) => asStaff(`DELETE /api/clients/${client_id}`),
    ({ name }) => ['client', 'remove', name],
  ],
  "banning a machine's account": [
    ({ user_id }) => asStaff(`PUT /api/users/${user_id}/ban`, { reason: 'leaked' }),
    ({ user_id }) => ['user', 'ban', user_id],
  ],
  "ending a machine's secret": [rotate, ({ name }) => ['client', 'rotate', name, '--overlap', '0']],
};

async function checkMachineEnding(t, end) {
  const machine = await addMachine();
  const tokens = must(await requestToken(reader, machine));
  t.strictSame(await machineAcceptedBy(tokens), EVERY_MACHINE_CHECK);
  // The checks go on during the change, so that the token is cached under a lease when it commits.
  let isOver = false;
  const ended = end(machine).finally(() => (isOver = true));
  const checking = (async () => {
    while (!isOver) await Promise.all([machineAcceptedBy(tokens), sleep(20)]);
  })();
  await ended;
  t.strictSame(await machineAcceptedBy(tokens), []);
  t.match(oauthOutcome(await requestToken(reader, machine)), REFUSED);
  await checking;
}

for (const [name, [byRequest, commandFor]] of Object.entries(MACHINE_ENDINGS)) {
  t.test(`${name} stops its cached tokens as soon as it is acknowledged`, async (t) => {
    for (let round = 0; round < ROUNDS; round++)
      await checkMachineEnding(t, (machine) => byRequest(machine).then(must));
    for (let round = 0; round < COMMAND_ROUNDS; round++)
      await checkMachineEnding(t, (machine) => untilOutput(commandFor(machine), api.env));
  });
}

/** Asserts that no response for the old secret has a working token, and that the new secret works. */
async function checkRotation(t, responses, rotated) {
  const refusals = responses.filter(({ status }) => status !== 200).map(oauthOutcome);
  t.strictSame(
    refusals.filter((each) => !REFUSED.test(each)),
    [],
  );
  const issued = responses.filter(({ status }) => status === 200);
  const accepting = await Promise.all(issued.map(({ body }) => machineAcceptedBy(body)));
  t.strictSame(accepting.flat(), []);
  t.strictSame(await grantsOf(rotated), []);
  const tokens = must(await requestToken(reader, rotated));
  t.strictSame(await machineAcceptedBy(tokens), EVERY_MACHINE_CHECK);
}

t.test('requests that race with a rotation leave no working token', async (t) => {
  for (let round = 0; round < ROUNDS; round++) {
    const machine = await addMachine();
    // In the other rounds, creating the grant is part of the race.
    const responses = round % 2 ? [await requestToken(reader, machine)] : [];
    let isOver = false;
    const [rotated] = await Promise.all([
      rotate(machine).finally(() => (isOver = true)),
      times(4, async (n) => {
        while (!isOver) responses.push(await requestToken(servers[n % 2], machine));
      }),
    ]);
    await checkRotation(t, responses, must(rotated));
  }
});

t.test('a first request that a rotation overtakes makes no grant', async (t) => {
  const [machine, holder] = [await addMachine(), await rival(t, api)];
  // The request waits for this lock after its secret has been accepted.
  await holder.query('SELECT FROM users WHERE id = $1 FOR NO KEY UPDATE', [machine.user_id]);
  const requested = requestToken(reader, machine);
  await holder.untilBlocking();
  const rotated = must(await rotate(machine));
  await holder.query('ROLLBACK');
  t.equal(oauthOutcome(await requested), '400 unauthorized_client');
  await checkRotation(t, [], rotated);
});

t.test('a rotation ends a grant that was not yet committed when it began', async (t) => {
  const [machine, holder] = [await addMachine(), await rival(t, api)];
  // The request waits for this lock after it has confirmed its secret for the last time.
  await holder.query('LOCK grants IN SHARE MODE');
  const requested = requestToken(reader, machine);
  await holder.untilBlocking();
  const rotating = rotate(machine);
  const waiting = `SELECT FROM pg_stat_activity
    WHERE datname = current_database() AND wait_event_type = 'Lock'`;
  await eventually(async () => (await api.sql(waiting)).length >= 2);
  await holder.query('ROLLBACK');
  t.equal(oauthOutcome(await requested), '200');
  await checkRotation(t, [await requested], must(await rotating));
});

for (const [library, getTokens] of Object.entries(MACHINE_LIBRARIES)) {
  t.test(`${library} gets a machine's token, starting from discovery`, async (t) => {
    const machine = await addMachine();
    await api.sql(`INSERT INTO role_grants VALUES ($1, 'reporter')`, [machine.user_id]);
    const parameters = { scope: 'REPORTS', resource: RESOURCE };
    const { access_token: token } = await getTokens(settings.PUBLIC_URL, machine, parameters);
    const route = `GET /api/verify?audience=${RESOURCE}&scope=REPORTS`;
    const { user, client } = must(await reader.call(route, { token }));
    t.strictSame([user.id, user.machine, client.id], [machine.user_id, true, machine.client_id]);
  });
}
