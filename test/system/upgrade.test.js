import { join } from 'node:path';
import pg from 'pg';
import t from 'tap';
import { startApp } from '../support/app.js';
import { Authenticator } from '../support/authenticator.js';
import { claimsOf, must, outcome, PASSWORD, tally, times } from '../support/client.js';
import { addBrowser } from '../support/cookies.js';
import {
  addCredentialsOfEveryKind,
  checkPlaces,
  releasedPlaces,
} from '../support/credential-places.js';
import { freshPostgres } from '../support/databases.js';
import { checkEventsAcrossCrashes } from '../support/event-crashes.js';
import { readFeed, startEndpoint } from '../support/events.js';
import {
  addStandIn,
  ALLOW_LOOPBACK,
  arrive,
  headingOf,
  newPerson,
  newVisitor,
} from '../support/federation/visitors.js';
import { logoutsAt } from '../support/logout-tokens.js';
import { addApp, addVisitor, logInToApp, oauthOutcome, postAs, refresh } from '../support/oauth.js';
import { sql } from '../support/postgres.js';
import {
  addUserByCommand,
  eventually,
  sessiond,
  sessiondJson,
  startServer,
} from '../support/processes.js';
import { openReleasedCommands } from '../support/released-commands.js';
import { openReleasedHousekeeping } from '../support/released-housekeeping.js';
import { buildRelease, factsOf, FIXTURES, LAST_RELEASE } from '../support/releases.js';
import { rival } from '../support/rival.js';
import { IS_RELEASE, scaled } from '../support/scale.js';

const build = await buildRelease(t, LAST_RELEASE, { reusePackages: !IS_RELEASE });
const known = factsOf(LAST_RELEASE);
// A scoped token, which need not reverify.
const [staffToken] = known.checks[3];

// Both releases get one PUBLIC_URL, as they would behind a load balancer.
const env = {
  ...(await freshPostgres(t)),
  PUBLIC_URL: 'http://localhost:8000',
  ...ALLOW_LOOPBACK,
  ...known.settings,
};
await sessiondJson(['restore', join(FIXTURES, `${LAST_RELEASE}.backup`)], env, { build });
// The second is there to be killed. It could not start after the migration.
const [released, doomed] = await times(2, () => startServer(t, env, { build }));
// The retention is shorter than the servers', so that only this can delete an entry.
const runReleasedHousekeeping = await openReleasedHousekeeping(t, build, {
  ...env,
  AUDIT_RETENTION: '50y',
});
const releasedCommands = await openReleasedCommands(t, build, env);

/** Exercises most of a server's prepared statements, which a changed table could break. */
async function useOnce(api) {
  const login = await api.logIn('member');
  const { token } = login.body;
  const tokenRequest = { name: 'job', permissionFlags: 1, password: PASSWORD };
  return [
    login,
    await api.call('GET /api/verify', { token }),
    await api.call('POST /api/users/me/sessions', { token, body: tokenRequest }),
    await api.call('GET /api/users/me/sessions', { token }),
    await api.call('GET /api/users/me', { token }),
    await api.call('GET /api/users/me/audit', { token }),
    await api.call('GET /api/users', { token: staffToken }),
    await api.call('DELETE /api/users/me/sessions/me', { token }),
  ];
}

const usedBeforeUpgrade = await passkeyLogin(released);
must(await usedBeforeUpgrade(released));

let current;

t.test('the previous release keeps serving while this one migrates its database', async (t) => {
  const responses = await useOnce(released);
  let isStarting = true;
  const traffic = times(3, async () => {
    while (isStarting) responses.push(...(await useOnce(released)));
  });
  current = await startServer(t.parent, env).finally(() => (isStarting = false));
  await traffic;
  responses.push(...(await useOnce(released)), ...(await useOnce(current)));
  t.strictSame(Object.keys(tally(responses)), ['200', '201']);
});

t.test('the feed has the entries from before the upgrade and during it', async (t) => {
  const { items } = await readFeed(current, { token: staffToken });
  const entries = await sql(
    env.DATABASE_URL,
    'SELECT action, user_id FROM audit_events ORDER BY id',
  );
  const fromFeed = items.map(({ type, data }) => `${type} ${data.userId}`);
  const fromLog = entries.map(({ action, user_id }) => `${action} ${user_id}`);
  const restored = known.counts.audit_events;
  t.strictSame(fromFeed.slice(0, restored), fromLog.slice(0, restored));
  // The later ones were concurrent, so their order may differ.
  t.strictSame(fromFeed.sort(), fromLog.sort());
});

t.test('both releases return the same results for the stored tokens', async (t) => {
  for (const api of [released, current]) {
    for (const [token, query, expected] of known.checks)
      t.equal(await api.verify(token, query), expected);
  }
});

t.test('a change made by either release takes effect on the other immediately', async (t) => {
  for (const [writer, reader] of [
    [released, current],
    [current, released],
  ]) {
    const { token } = must(await writer.logIn('unicode'));
    const { id } = must(await reader.call('GET /api/users/me', { token }));
    t.equal(await reader.verify(token), '200');

    must(await writer.call('PUT /api/killswitches/4', { token: staffToken }));
    t.equal(outcome(await reader.logIn('unicode')), '503 SERVICE_UNAVAILABLE');
    must(await writer.call('DELETE /api/killswitches/4', { token: staffToken }));

    await sessiondJson(['user', 'ban', 'unicode'], env);
    t.equal(await reader.verify(token), '403 BANNED');
    await sessiondJson(['user', 'unban', 'unicode'], env);
    t.equal(await reader.verify(token), '200');

    must(await writer.call(`DELETE /api/users/${id}/sessions/all`, { token: staffToken }));
    t.equal(await reader.verify(token), '401 INVALID_SESSION');
  }
});

t.test(
  'this release immediately sees an email address that the previous release verifies or changes',
  async (t) => {
    const login = must(await released.logIn('unicode'));
    const { id } = must(await current.call('GET /api/users/me', login));
    const emailAfter = async (route, body) => {
      must(await released.call(route, { token: staffToken, body }));
      return must(await current.call('GET /api/verify', login)).user.email;
    };
    const email = 'moved@example.com';
    t.equal(await emailAfter(`PUT /api/users/${id}/email`, { email }), null);
    t.equal(await emailAfter(`PUT /api/users/${id}/verify`), email);
    t.equal(await emailAfter(`DELETE /api/users/${id}/verify`), null);
  },
);

t.test(
  'a reset link becomes invalid when the previous release changes the email address or password',
  async (t) => {
    const NEW = { newPassword: 'an unusual phrase', confirmNewPassword: 'an unusual phrase' };
    const { id } = await addUserByCommand(env, 'forgetful');
    for (const [path, change] of [
      ['email', { email: 'forgetful@example.com' }],
      ['password', NEW],
    ]) {
      const [, token] = (await sessiondJson(['user', 'reset-link', 'forgetful'], env)).url.split(
        '=',
      );
      must(
        await released.call(`PUT /api/users/${id}/${path}`, { token: staffToken, body: change }),
      );
      const response = await current.call('POST /api/password-reset/confirm', {
        body: { token, ...NEW },
      });
      t.equal(outcome(response), '400 INVALID_RESET_TOKEN', path);
    }
    must(await released.call(`DELETE /api/users/${id}`, { token: staffToken }));
  },
);

t.test(
  'the previous release rejects cookies as tokens, and its password reset revokes cookies and passkeys',
  async (t) => {
    const user = await addUserByCommand(env, 'browsing');
    const { account, pass, page: headers, app } = await addBrowser(current, user);
    for (const value of [account, pass])
      t.equal(await released.verify(value), '401 INVALID_SESSION');

    const origin = must(await current.call('GET /site.json')).publicUrl;
    const key = Object.assign(new Authenticator(), { origin });
    const enrol = async (step, body) =>
      must(await current.call(`POST /api/users/me/2fa/${step}`, { headers, body }));
    const begun = await enrol('webauthn', { password: PASSWORD, passkey: true });
    await enrol('webauthn/confirm', {
      token: begun.token,
      name: 'key',
      response: key.create(begun),
    });
    async function outcomes() {
      const passkey = key.get(must(await current.call('GET /api/login/passkey')));
      return [
        await current.call('GET /api/users/me', { headers }),
        await current.call('GET /api/verify?browser=true', { headers: app }),
        await current.call('POST /api/login', { body: { passkey } }),
      ].map(({ status }) => status);
    }
    t.strictSame(await outcomes(), [200, 200, 201]);
    const body = { newPassword: 'an unusual phrase', confirmNewPassword: 'an unusual phrase' };
    must(await released.call(`PUT /api/users/${user.id}/password`, { token: staffToken, body }));
    t.strictSame(await outcomes(), [401, 401, 401]);
  },
);

t.test('this release does not reuse a username that the previous release freed', async (t) => {
  const { id } = await addUserByCommand(env, 'leaver');
  must(await released.call(`DELETE /api/users/${id}`, { token: staffToken }));
  await t.rejects(addUserByCommand({ ...env, USERNAMES: 'fixed' }, 'leaver'), /used before/);
});

/** This release in this process, which can set up users and apps directly. */
const startFixtures = (t) => startApp(t, {}, () => env);

t.test('the previous release accepts no OAuth token, code or secret anywhere', async (t) => {
  const scene = await addCredentialsOfEveryKind(await startFixtures(t));
  for (let round = 0; round < 2; round++)
    await checkPlaces(t, releasedPlaces(released, scene), scene.values);
});

t.test(
  "the previous release accepts a provider's login, and its reset suspends the link",
  async (t) => {
    const api = await startFixtures(t);
    const provider = await addStandIn(t, api);
    const { user, cookies } = await arrive(api, provider, newPerson());
    const visitor = newVisitor(released);
    for (const [name, value] of cookies) visitor.cookies.set(name, value);
    t.equal(must(await visitor.call('GET /api/users/me/sessions')).count, 1);
    t.equal(outcome(await released.logIn(user.username, '!')), '404 INVALID_USER');

    const body = { newPassword: 'an unusual phrase', confirmNewPassword: 'an unusual phrase' };
    must(await released.call(`PUT /api/users/${user.id}/password`, { token: staffToken, body }));
    t.match(headingOf((await arrive(api, provider)).response), 'suspended');
    must(await released.call(`DELETE /api/users/${user.id}`, { token: staffToken }));
    t.strictSame(await api.sql('SELECT FROM identities'), []);
  },
);

t.test("the previous release lists a user's grants, and its changes end them", async (t) => {
  const api = await startFixtures(t);
  const app = await addApp(api, { offline: true });
  const passwords = { newPassword: 'an unusual phrase', confirmNewPassword: 'an unusual phrase' };
  for (const [route, body, offlineSurvives] of [
    ['DELETE /api/users/me/sessions/me', undefined, true],
    ['PUT /api/users/:uid/ban', { reason: 'spam' }, false],
    ['PUT /api/users/:uid/password', passwords, false],
    ['DELETE /api/users/:uid', undefined, false],
  ]) {
    const user = await addVisitor(api);
    // The login comes from the previous release too.
    const browser = await addBrowser(released, user);
    const online = await logInToApp(current, browser, app);
    const offline = await logInToApp(current, browser, app, { scope: 'offline_access' });
    const passes = async ({ access_token }) =>
      (await current.verify(access_token, `?audience=${app.client_id}`)) === '200';
    t.strictSame([await passes(online), await passes(offline)], [true, true]);
    const { items } = must(await released.call('GET /api/users/me/sessions', user));
    t.equal(items.filter(({ name }) => name === app.name).length, 2);

    const caller = route.includes('/me') ? { headers: browser.page } : { token: staffToken };
    must(await released.call(route.replace(':uid', user.id), { ...caller, body }));
    t.strictSame([await passes(online), await passes(offline)], [false, offlineSurvives], route);
    t.equal((await refresh(current, app, online.refresh_token)).status, 400);
  }
});

const requestToken = (machine) =>
  postAs(current, machine, '/oauth/token', { grant_type: 'client_credentials' });

/** Adds a machine, with an access token in `token`. */
async function addMachine(api) {
  const machine = await addApp(api, { machine: true, redirectUris: undefined });
  return { ...machine, token: must(await requestToken(machine)).access_token };
}

const verifyMachine = ({ token, client_id }) => current.verify(token, `?audience=${client_id}`);

t.test("the previous release cannot make a machine's account able to log in", async (t) => {
  const api = await startFixtures(t);
  const machine = await addMachine(api);
  const { user_id: id, name } = machine;
  const readAccount = () => api.sql('SELECT * FROM users WHERE id = $1', [id]);
  const before = await readAccount();

  const password = 'an unusual phrase';
  const passwords = { newPassword: password, confirmNewPassword: password };
  const change = (path, body) =>
    released.call(`PUT /api/users/${id}/${path}`, { token: staffToken, body });
  const [, token] = (await releasedCommands.createResetLink(id)).url.split('=');
  const responses = [
    await change('password', passwords),
    await change('email', { email: 'machine@example.com' }),
    await released.call('POST /api/password-reset/confirm', { body: { token, ...passwords } }),
  ];
  // That release has no error code for the constraint that stops it.
  t.strictSame(tally(responses), { '500 INTERNAL_SERVER': 3 });
  // The route would stop earlier, because the account has no second factor.
  await t.rejects(releasedCommands.promote(id), /users_machine_check/);
  t.strictSame(await readAccount(), before);

  for (const server of [released, current]) {
    for (const guess of [password, '!', machine.client_secret])
      t.equal(outcome(await server.logIn(name, guess)), '404 INVALID_USER');
  }
  t.equal(await verifyMachine(machine), '200', 'the failed changes revoked nothing');
});

t.test("the previous release lists a machine's grant, but does not accept its token", async (t) => {
  const api = await startFixtures(t);
  const [machine, backend] = [
    await addMachine(api),
    await addApp(api, { redirectUris: undefined }),
  ];
  t.equal(await verifyMachine(machine), '200');
  for (const [place, , isAccepted] of releasedPlaces(released, { app: machine, backend })) {
    t.notOk(await isAccepted(machine.token), `its token, in ${place}`);
    t.notOk(await isAccepted(machine.client_secret), `its secret, in ${place}`);
  }

  const list = async (path) =>
    must(await released.call(`GET ${path}`, { token: staffToken })).items;
  t.match(await list('/api/users?limit=1'), [{ id: machine.user_id, username: machine.name }]);
  t.strictSame(
    (await list(`/api/users/${machine.user_id}/sessions`)).map(({ id, name }) => [id, name]),
    [[claimsOf(machine.token).grant_id, machine.name]],
  );
});

t.test("the previous release's ban or deletion stops a machine's tokens", async (t) => {
  const api = await startFixtures(t);
  for (const [route, body, expected] of [
    ['PUT /api/users/:uid/ban', { reason: 'leaked' }, ['403 BANNED', '400 unauthorized_client']],
    ['DELETE /api/users/:uid', undefined, ['401 INVALID_SESSION', '401 invalid_client']],
  ]) {
    const machine = await addMachine(api);
    t.equal(await verifyMachine(machine), '200');
    must(await released.call(route.replace(':uid', machine.user_id), { token: staffToken, body }));
    t.strictSame(
      [await verifyMachine(machine), oauthOutcome(await requestToken(machine))],
      expected,
    );
  }
});

t.test('this release rejects a scoped token that the previous one gave a machine', async (t) => {
  const { user_id } = await addMachine(await startFixtures(t));
  const { token } = await releasedCommands.createToken(user_id);
  t.equal(await released.verify(token), '200');
  t.equal(await current.verify(token), '401 INVALID_SESSION');
  t.equal(outcome(await current.call('GET /api/users/me', { token })), '401 INVALID_SESSION');
});

t.test(
  "exactly the previous release's committed changes become events, across kill -9",
  async (t) => {
    const api = await startFixtures(t);
    const asPrevious = (server) => ({ ...server, hasFeed: false });
    await checkEventsAcrossCrashes(t, api, {
      token: staffToken,
      survivors: [asPrevious(released), current],
      startDoomed: async () => [asPrevious(doomed), await startServer(t, env)],
      changesPerRound: scaled({ ci: 36, release: 500 }),
      // Skips the wait for claims to lapse, which events.test.js covers.
      afterChanges: () =>
        api.sql(`UPDATE webhook_deliveries SET due_at = '2000-01-01' WHERE due_at IS NOT NULL`),
    });
  },
);

t.test("the previous release's logout and ban send a back-channel logout", async (t) => {
  const [api, endpoint] = [await startFixtures(t), await startEndpoint(t)];
  const app = await addApp(api, { offline: true, backchannelLogoutUri: endpoint.url });
  const expected = [];
  for (const scope of ['openid', 'openid offline_access']) {
    for (const end of [
      (_user, { page }) => released.call('DELETE /api/users/me/sessions/me', { headers: page }),
      ({ id }) =>
        released.call(`PUT /api/users/${id}/ban`, { token: staffToken, body: { reason: 'spam' } }),
    ]) {
      const user = await api.addUser();
      const browser = await addBrowser(released, user);
      const { sid } = claimsOf((await logInToApp(current, browser, app, { scope })).id_token);
      must(await end(user, browser));
      expected.push(`${app.client_id} ${user.id} ${sid}`);
    }
  }
  const received = () =>
    new Set(logoutsAt(endpoint).map(({ aud, sub, sid }) => `${aud} ${sub} ${sid}`));
  await eventually(() => received().size >= expected.length);
  t.strictSame([...received()].sort(), expected.sort());
});

t.test(
  "a cursor expires when the previous release's housekeeping deletes later entries",
  async (t) => {
    const staff = { token: staffToken };
    const { items } = await readFeed(current, staff);
    const readAfter = (index) =>
      current.call(`GET /api/events?after=${items[index].data.id}`, staff);
    t.equal(outcome(await readAfter(0)), '200');

    const oldest = 'SELECT id FROM audit_events ORDER BY id LIMIT 3';
    await sql(
      env.DATABASE_URL,
      `UPDATE audit_events SET at = now() - interval '60 years' WHERE id IN (${oldest})`,
    );
    await runReleasedHousekeeping();

    t.equal(outcome(await readAfter(0)), '410 EXPIRED_CURSOR');
    t.equal(outcome(await readAfter(1)), '410 EXPIRED_CURSOR');
    t.equal(
      must(await readAfter(2)).items[0].data.id,
      items[3].data.id,
      'this cursor missed nothing',
    );
  },
);

/**
 * Signs one challenge with the fixture's passkey. Returns a function that sends the signed
 * response to any server as a login.
 */
async function passkeyLogin(server) {
  const options = must(await server.call('GET /api/login/passkey'));
  const origin = must(await server.call('GET /site.json')).publicUrl;
  const body = { passkey: Authenticator.from({ ...known.passkey, origin }).get(options) };
  return (to) => to.call('POST /api/login', { body });
}

t.test(
  'a passkey response that either release accepted cannot be replayed to the other',
  async (t) => {
    // With no signature counter, as for a synced passkey, only the used challenge stops a replay.
    const resetCounter = () => sql(env.DATABASE_URL, 'UPDATE second_factors SET counter = 0');
    const isRejected = async (logIn, server) => {
      await resetCounter();
      return outcome(await logIn(server)) === '401 INVALID_SECOND_FACTOR_RESPONSE';
    };
    t.ok(await isRejected(usedBeforeUpgrade, current), 'accepted before the migration');
    for (const [first, second] of [
      [released, current],
      [current, released],
    ]) {
      const logIn = await passkeyLogin(second);
      await resetCounter();
      t.equal(outcome(await logIn(first)), '201');
      t.ok(await isRejected(logIn, second));
    }
    await resetCounter();
  },
);

t.test(
  'removing a factor in this release revokes a session that the previous release created with it',
  async (t) => {
    const logIn = await passkeyLogin(released);
    const login = must(await logIn(released));
    const { id } = must(await current.call('GET /api/users/me', login));
    must(await current.call(`DELETE /api/users/${id}/2fa/all`, { token: staffToken }));
    t.equal(await released.verify(login.token), '401 INVALID_SESSION');
  },
);

t.test(
  "a revoked key's tokens fail on both releases, before its sessions are deleted",
  async (t) => {
    const { token } = must(await released.logIn('member'));
    t.equal(await released.verify(token), '200');
    const holder = await rival(t, { env });
    await holder.query('SELECT FROM sessions FOR KEY SHARE');
    const { kid } = JSON.parse(Buffer.from(token.split('.')[0], 'base64url'));
    const revoked = sessiondJson(['key', 'revoke', kid], env);
    for (const api of [released, current]) {
      await eventually(async () => (await api.verify(token)) === '401 INVALID_SESSION');
      t.equal(await api.verify(must(await api.logIn('member')).token), '200');
    }
    await holder.query('ROLLBACK');
    await revoked;
  },
);

t.test('a migration waits for a long query without blocking other requests', async (t) => {
  const env = { ...(await freshPostgres(t)), ...known.settings };
  await sessiondJson(['restore', join(FIXTURES, `${LAST_RELEASE}.backup`)], env, { build });
  const old = await startServer(t, env, { build });
  const dump = new pg.Client(env.DATABASE_URL);
  await dump.connect();
  await dump.query('BEGIN; SELECT FROM sessions');

  const migrated = sessiond(['user', 'list', '--json'], env);
  const waiting = `SELECT FROM pg_locks WHERE relation = 'sessions'::regclass AND NOT granted`;
  await eventually(async () => (await sql(env.DATABASE_URL, waiting)).length);
  const responses = await useOnce(old).finally(() => dump.end());
  t.strictSame(Object.keys(tally(responses)), ['200', '201']);
  const { stdout, stderr } = await migrated;
  t.equal(JSON.parse(stdout).count, known.counts.users);
  t.match(stderr, /^Note: this upgraded the database, by applying \d+_former_usernames, /);
  t.equal((await sessiond(['user', 'list'], env)).stderr, '');
});
