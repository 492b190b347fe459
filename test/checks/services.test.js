import { createRemoteJWKSet, decodeProtectedHeader, jwtVerify } from 'jose';
import * as oauth from 'openid-client';
import t from 'tap';
import { OPERATOR } from '#domain/actors/actor.js';
import { addClient, removeClient } from '#domain/clients/clients.js';
import { findClientByName } from '#domain/clients/directory.js';
import { revokeKey } from '#domain/keys/revocation.js';
import { listKeys, rotateKey } from '#domain/keys/signing-keys.js';
import { runHousekeeping } from '#domain/service/housekeeping.js';
import { startApp, travel } from '../support/app.js';
import { claimsOf, must, outcome } from '../support/client.js';

const api = await startApp(t, {
  APP_SCOPES: 'REPORTS:21,STAFF_REPORTS:44',
  APP_KILL_SWITCHES: 'CHECKOUT:100',
});
const { call, verify, addUser, addSession, addFactor, sql, service } = api;
const origin = await api.listen();
const FORBIDDEN = '403 INSUFFICIENT_PERMISSIONS';
const USER_SCOPES =
  'UPLOAD_FILE,ACCOUNT_READ,ACCOUNT_MODIFY,SECOND_FACTOR_READ,SESSION_READ,SESSION_MODIFY,FILE_READ,FILE_MODIFY,REPORTS';

const admin = await addUser({ staff: true });
await addFactor(admin);

t.test(
  'verify reports the user and what the token may do, in the body and in headers',
  async (t) => {
    const [user, noFactor] = [await addUser(), await addUser({ staff: true })];
    for (const [owner, flags, scopes, staff] of [
      [user, null, USER_SCOPES, false],
      [user, 1, USER_SCOPES, false],
      [user, 0, 'NONE', false],
      [user, 2 ** 21 + 512 + 2, 'UPLOAD_FILE,REPORTS', false],
      [noFactor, null, USER_SCOPES, false],
      [admin, 2, 'UPLOAD_FILE', false],
      [admin, 2 ** 44 + 2, 'UPLOAD_FILE,STAFF_REPORTS', true],
    ]) {
      const { id, exp, token } = await addSession(owner, flags);
      const { body, headers } = await call('GET /api/verify', { token });
      t.strictSame(body, {
        user: { id: owner.id, username: owner.username, staff, roles: [], email: null },
        session: {
          id,
          exp,
          permissionFlags: flags,
          scopes: scopes === 'NONE' ? [] : scopes.split(','),
        },
      });
      t.hasStrict(headers, {
        'x-auth-user-id': owner.id,
        'x-auth-username': owner.username,
        'x-auth-staff': String(staff),
        'x-auth-session-id': id,
        'x-auth-scopes': scopes,
        'x-auth-roles': 'NONE',
        'x-auth-email': 'NONE',
        'cache-control': 'no-store',
      });
    }
    t.equal(must(await call('GET /api/verify', admin)).session.scopes.length, 22);
  },
);

t.test('verify enforces the requirements in the query string', async (t) => {
  const [user, noFactor] = [await addUser(), await addUser({ staff: true })];
  const [reports, upload] = [await addSession(user, 2 ** 21), await addSession(admin, 2)];
  for (const [{ token }, query, expected] of [
    [reports, 'scope=REPORTS', '200'],
    [reports, 'scope=REPORTS,FILE_READ', FORBIDDEN],
    [reports, 'scope=FILE_READ&scope=REPORTS', FORBIDDEN],
    [reports, 'scope=ALL', FORBIDDEN],
    [user, 'scope=ALL,REPORTS&staff=false', '200'],
    [user, 'scope=STAFF_REPORTS', FORBIDDEN],
    [user, 'staff=1', FORBIDDEN],
    [noFactor, 'staff=true', '401 ENDPOINT_REQUIRES_SECOND_FACTOR'],
    [noFactor, 'scope=STAFF_REPORTS', '401 ENDPOINT_REQUIRES_SECOND_FACTOR'],
    [upload, 'staff=true', FORBIDDEN],
    [admin, 'staff=true&scope=STAFF_REPORTS', '200'],
  ]) {
    t.equal(await verify(token, `?${query}`), expected, query);
  }
  for (const query of [
    'scope=NOPE',
    'scope=',
    'scope=REPORTS,',
    'scope=reports',
    'scopes=REPORTS',
    'switch=NOPE',
    'switch=100',
    'role=everyone',
    'mfa=yes',
    'mfa=true&mfa=false',
    'staff=yes',
    'staff',
    'staff=true&staff=false',
    '__proto__=1',
  ]) {
    const { status, body } = await call(`GET /api/verify?${query}`, admin);
    t.strictSame([status, body.fields], [400, [query.split('=')[0]]], query);
  }

  await sql('INSERT INTO kill_switches VALUES (100)');
  t.equal((await call('GET /api/verify?switch=FILE_CREATE,CHECKOUT', user)).body.feature, 100);
  t.strictSame(
    [
      await verify(user.token, '?switch=FILE_CREATE'),
      await verify(admin.token, '?switch=CHECKOUT'),
    ],
    ['200', '200'],
  );
  await sql('DELETE FROM kill_switches');
});

t.test('openid-client introspects, with either way of authenticating', async (t) => {
  const { client_id: id, client_secret: secret } = await addClient(service, OPERATOR, 'reports');
  const introspector = (authentication) => {
    const config = new oauth.Configuration(
      { issuer: origin, introspection_endpoint: `${origin}/api/introspect` },
      id,
      {},
      authentication,
    );
    oauth.allowInsecureRequests(config);
    return (token) => oauth.tokenIntrospection(config, token, { token_type_hint: 'access_token' });
  };
  const user = await addUser();
  const { token } = await addSession(user, 2 ** 21 + 2);
  const introspect = introspector(oauth.ClientSecretBasic(secret));
  const active = {
    active: true,
    ...claimsOf(token),
    username: user.username,
    scope: 'UPLOAD_FILE REPORTS',
    roles: [],
    email: null,
  };
  t.strictSame(await introspect(token), active);
  t.strictSame(await introspector(oauth.ClientSecretPost(secret))(token), active);
  t.strictSame(await introspect('junk'), { active: false });
  await t.rejects(introspector(oauth.ClientSecretBasic('wrong'))(token), { status: 401 });

  const post = async (body, headers) => {
    const { status, body: result } = await call('POST /api/introspect', {
      body,
      headers: { 'content-type': 'application/x-www-form-urlencoded', ...headers },
    });
    return `${status} ${result.error ?? result.active}`;
  };
  const credentials = `client_id=${id}&client_secret=${secret}`;
  t.equal(await post(credentials), '400 invalid_request');
  t.equal(await post(`${credentials}&token=a&token=b`), '400 invalid_request');
  t.equal(
    await post(`${credentials}&token=a`, { authorization: `Basic ${btoa(`${id}:${secret}`)}` }),
    '400 invalid_request',
  );
  t.equal(
    await post(`token=${token}`, { authorization: `Bearer ${admin.token}` }),
    '401 invalid_client',
  );

  await sql('INSERT INTO kill_switches VALUES (8)');
  t.equal(await post(`${credentials}&token=${token}`), '503 temporarily_unavailable');
  t.equal(await post(`${credentials}&token=${admin.token}`), '200 true');
  await sql('DELETE FROM kill_switches');

  await sql('UPDATE users SET banned_at = now() WHERE id = $1', [user.id]);
  t.strictSame(await introspect(token), { active: false });
  await removeClient(service, OPERATOR, (await findClientByName(service, 'reports')).client_id);
  t.equal(await post(`${credentials}&token=${token}`), '401 invalid_client');
});

const kidOf = ({ token }) => decodeProtectedHeader(token).kid;
const published = async () =>
  must(await call('GET /.well-known/jwks.json'))
    .keys.map(({ kid }) => kid)
    .sort();
const tidy = () => runHousekeeping(service, new AbortController().signal);

t.test('jose verifies from the key set across a rotation, which ends no session', async (t) => {
  const before = await addUser();
  const { kid } = await rotateKey(service, OPERATOR);
  const { headers, body } = await call('GET /.well-known/jwks.json');
  t.equal(headers['cache-control'], 'public, max-age=300');
  for (const key of body.keys)
    t.strictSame(Object.keys(key).sort(), ['alg', 'crv', 'kid', 'kty', 'use', 'x', 'y']);

  // This set is fetched once, so it must hold the new key before any token needs it.
  const keySet = createRemoteJWKSet(new URL('/.well-known/jwks.json', origin), {
    cacheMaxAge: Infinity,
    cooldownDuration: Infinity,
  });
  const subjectOf = async ({ token }) =>
    (await jwtVerify(token, keySet, { issuer: 'http://localhost:8000', algorithms: ['ES256'] }))
      .payload.sub;
  t.equal(await subjectOf(before), before.id);

  travel(t, 295);
  t.equal(
    kidOf(await addUser()),
    kidOf(before),
    'the new key is not used until cached key sets have expired',
  );
  travel(t, 20);
  const after = await addUser();
  t.equal(kidOf(after), kid);
  t.equal(await subjectOf(after), after.id);

  travel(t, 3600);
  await tidy();
  t.strictSame(
    await published(),
    [kid, kidOf(before)].sort(),
    'the old key stays while sessions need it',
  );
  t.strictSame([await verify(before.token), await verify(after.token)], ['200', '200']);
  travel(t, 86_400);
  await tidy();
  t.strictSame(await published(), [kid]);
});

t.test('revoking a key ends its sessions and leaves a working signer', async (t) => {
  for (const withPendingKey of [false, true]) {
    const user = await addUser();
    const pending = withPendingKey && (await rotateKey(service, OPERATOR));
    t.equal(await verify(user.token), '200');
    await revokeKey(service, OPERATOR, kidOf(user));
    t.equal(await verify(user.token), '401 INVALID_SESSION');

    const login = must(await api.logIn(user.username));
    t.equal(await verify(login.token), '200');
    t.strictSame(await published(), [pending ? pending.kid : kidOf(login)]);
    t.hasStrict(await listKeys(service), [{ state: 'signing', liveSessions: 1 }]);
  }
});

t.test('changing PUBLIC_URL ends no session', async (t) => {
  const user = await addUser();
  const moved = api.sibling(t, { PUBLIC_URL: 'https://auth.example.com/' });
  t.equal(outcome(await moved.call('GET /api/verify', user)), '200');
  t.equal(claimsOf(must(await moved.logIn(user.username)).token).iss, 'https://auth.example.com');
});
