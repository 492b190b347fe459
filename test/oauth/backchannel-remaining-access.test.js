// No back-channel logout is sent while access remains, and none is lost when it then ends.

import t from 'tap';
import { ban, unban } from '#domain/accounts/bans.js';
import { clearRole, revokeRole } from '#domain/accounts/role-grants.js';
import { OPERATOR } from '#domain/actors/actor.js';
import { updateClient } from '#domain/clients/clients.js';
import { skipLeaseWait, startApp } from '../support/app.js';
import { claimsOf, must } from '../support/client.js';
import { addBrowser } from '../support/cookies.js';
import { POSTGRES_URL } from '../support/databases.js';
import { addApp, authorize, logInToApp, oauthOutcome, redeem, revoke } from '../support/oauth.js';
import { eventually } from '../support/processes.js';
import { rival } from '../support/rival.js';
import { addAppUser, addListeningApp, LOOPBACK, OFFLINE, subjectOf } from './listening-app.js';

const needsPostgres = { skip: !POSTGRES_URL && 'needs two transactions at once' };

const api = await startApp(t, { ...LOOPBACK, APP_ROLES: 'editor,viewer,everyone' });
await skipLeaseWait(api);
const { call, service, sql } = api;

const grantIdOf = ({ access_token }) => claimsOf(access_token).grant_id;
const end = async (app, tokens) => must(await revoke(api, app, tokens.refresh_token));
const update = (app, changes) => updateClient(service, OPERATOR, app.client_id, changes);
const takeRole = (user, role) => revokeRole(service, OPERATOR, user.id, role);

t.test('roles', async (t) => {
  t.jobs = 6;

  t.test("only the last of the app's roles counts", async (t) => {
    const roles = ['editor', 'viewer'];
    const app = await addListeningApp(t, api, { roles });
    const user = await addAppUser(api, app, { roles });
    await takeRole(user, 'editor');
    t.strictSame(await app.logouts(), []);
    await takeRole(user, 'viewer');
    t.strictSame(await app.logouts(), [user.subject]);
  });

  t.test('a role that is stored but not in APP_ROLES gives no access', async (t) => {
    const app = await addListeningApp(t, api, { roles: ['editor'] });
    await sql(`UPDATE apps SET roles = '{editor,retired}' WHERE id = $1`, [app.client_id]);
    const user = await addAppUser(api, app, { roles: ['editor', 'retired'] });
    await takeRole(user, 'editor');
    t.strictSame(await app.logouts(), [user.subject]);
  });

  t.test('an app for everyone, or with no roles, keeps its users', async (t) => {
    const app = await addListeningApp(t, api, { roles: ['editor', 'everyone'] });
    const user = await addAppUser(api, app, { roles: ['editor'] });
    await takeRole(user, 'editor');
    t.strictSame(await app.logouts(), []);
    for (const roles of [[], ['everyone']]) {
      await update(app, { roles });
      t.strictSame(await app.pending(), [], 'a large app would queue a row for every login');
    }
  });

  t.test("narrowing an app's roles keeps the users who hold one", async (t) => {
    const app = await addListeningApp(t, api);
    const [kept, lost] = [
      await addAppUser(api, app, { roles: ['editor'] }),
      await addAppUser(api, app),
    ];
    await update(app, { roles: ['editor'] });
    t.notOk((await app.pending()).some(({ user_id }) => user_id === kept.id));
    t.strictSame(await app.logouts(), [lost.subject]);
  });

  t.test('a change that ends nothing more repeats no logout', async (t) => {
    const app = await addListeningApp(t, api, { roles: ['editor'] });
    const user = await addAppUser(api, app, { roles: ['editor', 'viewer'] });
    for (const change of [
      () => takeRole(user, 'editor'),
      () => ban(service, OPERATOR, user.id, null),
    ]) {
      await change();
      t.strictSame(await app.logouts(), [user.subject]);
    }
    await takeRole(user, 'viewer');
    await update(app, { roles: ['editor'], offline: true });
    await ban(service, OPERATOR, user.id, 'another reason');
    await unban(service, OPERATOR, user.id);
    t.strictSame(await app.logouts(), []);
  });

  t.test('a harmless change, before or after a ban, does not cancel its logout', async (t) => {
    const roles = ['editor', 'viewer'];
    const app = await addListeningApp(t, api, { roles });
    const changes = [
      (id) => `UPDATE users SET banned_at = now() WHERE id = '${id}'`,
      (id) => `DELETE FROM role_grants WHERE user_id = '${id}' AND role = 'viewer'`,
    ];
    for (const [first, second] of [changes, changes.toReversed()]) {
      const { id, subject } = await addAppUser(api, app, { roles });
      await sql(`BEGIN; ${first(id)}; ${second(id)}; COMMIT`);
      t.strictSame(await app.logouts(), [subject]);
    }
  });
});

t.test('grants', async (t) => {
  t.jobs = 6;

  t.test("of one login's grants, only the end of the newest is a logout", async (t) => {
    const app = await addListeningApp(t, api);
    const user = await addAppUser(api, app);
    await logInToApp(api, user.browser, app);
    const newest = await logInToApp(api, user.browser, app);
    await end(app, user.tokens);
    t.strictSame(await app.logouts(), []);
    await end(app, newest);
    t.strictSame(await app.logouts(), [user.subject]);
  });

  for (const [name, disable] of Object.entries({
    'has expired': (_app, id) =>
      sql(`UPDATE sessions SET expires_at = '2020-01-01' WHERE id = $1`, [id]),
    'may no longer be offline': (app) => update(app, { offline: false }),
  })) {
    t.test(`a newer grant that ${name} does not count`, async (t) => {
      const app = await addListeningApp(t, api);
      const user = await addAppUser(api, app);
      await disable(app, grantIdOf(await logInToApp(api, user.browser, app, OFFLINE)));
      t.strictSame(await app.logouts(), []);
      await end(app, user.tokens);
      t.strictSame(await app.logouts(), [user.subject]);
    });
  }

  t.test('the grant limit logs out only a login that has no grant left', async (t) => {
    const app = await addListeningApp(t, api);
    const user = await addAppUser(api, app);
    const browser = await addBrowser(api, user);
    const copied = grantIdOf(await logInToApp(api, browser, app));
    for (const table of ['sessions', 'grants']) {
      await sql(
        `INSERT INTO ${table} SELECT (json_populate_record(t, json_build_object('id', 'copy' || n, 'redemption_hash', n))).*
         FROM ${table} t, generate_series(1, 48) n WHERE id = $1`,
        [copied],
      );
    }
    for (const expected of [[user.subject], []]) {
      await logInToApp(api, browser, app);
      t.strictSame(await app.logouts(), expected);
    }
    t.equal((await sql('SELECT FROM grants WHERE user_id = $1', [user.id])).length, 50);
  });

  t.test('each login and app gets one logout, and no other gets any', async (t) => {
    const [app, otherApp] = [await addListeningApp(t, api), await addListeningApp(t, api)];
    const [user] = [await addAppUser(api, app), await addAppUser(api, app)];
    const browser = await addBrowser(api, user);
    const otherLogin = subjectOf((await logInToApp(api, browser, app)).id_token);
    await logInToApp(api, browser, app, OFFLINE);
    const inOtherApp = subjectOf((await logInToApp(api, user.browser, otherApp)).id_token);
    await logInToApp(api, user.browser, await addApp(api));
    const bothApps = async () => [await app.logouts(), await otherApp.logouts()];

    await end(app, user.tokens);
    t.strictSame(await bothApps(), [[user.subject], []]);
    must(await call('DELETE /api/users/me/sessions/me', { headers: user.browser.page }));
    t.strictSame(await bothApps(), [[], [inOtherApp]]);
    await ban(service, OPERATOR, user.id, null);
    t.strictSame(await bothApps(), [[otherLogin], []]);
  });

  t.test('a change that is rolled back sends nothing', async (t) => {
    const app = await addListeningApp(t, api);
    const { id } = await addAppUser(api, app);
    const deletion = service.db.$transaction(async (tx) => {
      await tx.user.delete({ where: { id } });
      t.equal(await tx.appLogout.count({ where: { userId: id } }), 1);
      throw new Error('roll back');
    });
    await t.rejects(deletion, /roll back/);
    t.strictSame(await app.logouts(), []);
  });
});

t.test('two changes at once lose no logout', needsPostgres, async (t) => {
  /** Starts `second` while `first` is uncommitted, and commits `first` once `second` waits for it. */
  async function overlap(t, first, second) {
    const other = await rival(t, api);
    await other.query(...first);
    const result = second();
    await other.untilBlocking();
    await other.query('COMMIT');
    return result;
  }

  t.test('ending two grants that were refreshed together', async (t) => {
    const app = await addListeningApp(t, api);
    const user = await addAppUser(api, app);
    const second = await logInToApp(api, user.browser, app);
    await sql(`UPDATE grants SET refreshed_at = '2020-01-01' WHERE user_id = $1`, [user.id]);
    const first = ['DELETE FROM sessions WHERE id = $1', [grantIdOf(user.tokens)]];
    await overlap(t, first, () => end(app, second));
    t.strictSame(await app.logouts(), [user.subject]);
  });

  t.test('requiring a role, and revoking it', async (t) => {
    const app = await addListeningApp(t, api);
    const user = await addAppUser(api, app, { roles: ['editor'] });
    const first = [`UPDATE apps SET roles = '{editor}' WHERE id = $1`, [app.client_id]];
    await overlap(t, first, () => takeRole(user, 'editor'));
    // Each change may queue the logout, so it may be sent twice.
    const [logout, repeat = logout, ...more] = await app.logouts();
    t.strictSame([logout, repeat, ...more], [user.subject, user.subject]);
  });

  t.test('deleting a role without locking its user, and redeeming a code', async (t) => {
    const app = await addListeningApp(t, api, { roles: ['editor'] });
    const user = await addAppUser(api, await addApp(api), { roles: ['editor'] });
    const { code } = (await authorize(api, user.browser, app)).query;
    const first = ['DELETE FROM role_grants WHERE user_id = $1', [user.id]];
    const response = await overlap(t, first, () => redeem(api, app, code));
    t.equal(oauthOutcome(response), '400 invalid_grant');
  });

  t.test('clearing a role, and redeeming a code', async (t) => {
    const app = await addListeningApp(t, api, { roles: ['editor'] });
    const user = await addAppUser(api, await addApp(api), { roles: ['editor'] });
    const { code } = (await authorize(api, user.browser, app)).query;
    // This holds the clearing back after it has locked its users, so the redemption has to wait.
    const other = await rival(t, api);
    await other.query('SELECT FROM role_grants WHERE user_id = $1 FOR KEY SHARE', [user.id]);
    const clearing = clearRole(service, 'editor');
    await other.untilBlocking();
    const redemption = redeem(api, app, code);
    const waiting = `SELECT FROM pg_stat_activity
      WHERE datname = current_database() AND wait_event_type = 'Lock'`;
    await eventually(async () => (await sql(waiting)).length >= 2);
    await other.query('COMMIT');
    await clearing;
    t.equal(oauthOutcome(await redemption), '400 invalid_grant');
  });
});
