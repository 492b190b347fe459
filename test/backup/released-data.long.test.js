import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { startApp } from '../support/app.js';
import { Authenticator } from '../support/authenticator.js';
import { must, outcome, PASSWORD, totpCode } from '../support/client.js';
import { OWN_PAGE } from '../support/cookies.js';
import { sessiondJson } from '../support/processes.js';
import { dataDirOf, factsOf, FIXTURES } from '../support/releases.js';

const fixturesEndingIn = (suffix) =>
  readdirSync(FIXTURES)
    .filter((file) => file.endsWith(suffix))
    .map((file) => file.slice(0, -suffix.length));

async function checkAllWorks(t, api, known) {
  const [[staffToken]] = known.checks;
  if (known.trail) {
    const offset = must(await api.call('GET /api/audit', { token: staffToken })).count;
    const oldest = `GET /api/audit?offset=${offset - known.trail.length}`;
    t.has(must(await api.call(oldest, { token: staffToken })).items, known.trail, 'the audit log');
  }
  for (const [token, query, expected] of known.checks)
    t.equal(await api.verify(token, query), expected);
  for (const [cookie, expected] of known.browsers ?? []) {
    const headers = { ...OWN_PAGE, cookie };
    for (const route of ['GET /api/users/me', 'GET /api/verify?browser=true'])
      t.equal(outcome(await api.call(route, { headers })), expected, route);
  }
  if (known.passkey) {
    const options = must(await api.call('GET /api/login/passkey'));
    const body = { passkey: Authenticator.from(known.passkey).get(options) };
    t.equal(outcome(await api.call('POST /api/login', { body })), '201', 'passkey');
  }
  for (const [username, password, expected] of known.logins)
    t.equal(outcome(await api.logIn(username, password)), expected, username);

  const fixed = api.sibling(t, { USERNAMES: 'fixed' });
  for (const username of known.formerUsernames ?? []) {
    const body = { username, newPassword: PASSWORD };
    const [token] = known.checks[3];
    t.match((await fixed.call('POST /api/users', { token, body })).body.detail, 'used before');
  }

  const introspection = { body: { ...known.client, token: staffToken } };
  t.equal(must(await api.call('POST /api/introspect', introspection)).active, true);

  for (const answerTo of [
    () => ({ type: 'totp', code: totpCode(known.totpSecret, 1) }),
    () => ({ type: 'backup', code: known.backupCode }),
    (options) => ({
      type: 'webauthn',
      response: Authenticator.from(known.securityKey).get(options),
    }),
  ]) {
    const { token, challenge } = (await api.logIn('staff')).body;
    const answer = { token, ...answerTo(challenge) };
    t.equal(
      outcome(await api.call('POST /api/login', { body: { '2fa': answer } })),
      '201',
      answer.type,
    );
  }
}

for (const name of fixturesEndingIn('.backup')) {
  t.test(`the backup of ${name} restores with all its data working`, async (t) => {
    const known = factsOf(name);
    const api = await startApp(t, known.settings);
    const { counts } = await sessiondJson(['restore', join(FIXTURES, `${name}.backup`)], api.env);
    const newerTables = [
      'role_grants',
      'former_usernames',
      'oauth_keys',
      'apps',
      'resources',
      'grants',
      'consents',
      'providers',
      'identities',
      'webhooks',
    ];
    t.strictSame(counts, {
      ...Object.fromEntries(newerTables.map((table) => [table, 0])),
      ...known.counts,
    });
    await checkAllWorks(t, api, known);
  });
}

for (const name of fixturesEndingIn('.data.tar.br')) {
  t.test(`the embedded database of ${name} opens with all its data working`, async (t) => {
    const known = factsOf(name);
    // The folder holds its own secret.
    const api = await startApp(t, { ...known.settings, SECRET: '' }, dataDirOf(name));
    for (const [table, count] of Object.entries(known.counts))
      t.strictSame(await api.sql(`SELECT count(*)::int FROM ${table}`), [{ count }], table);
    await checkAllWorks(t, api, known);
  });
}
