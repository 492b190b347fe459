// No token, code or cookie works in another's place. test/system/upgrade.test.js tries the same
// values on the previous release.

import { createPrivateKey } from 'node:crypto';
import { decodeProtectedHeader, SignJWT } from 'jose';
import t from 'tap';
import { skipLeaseWait, startApp } from '../support/app.js';
import { claimsOf, must } from '../support/client.js';
import {
  addCredentialsOfEveryKind,
  checkPlaces,
  oauthPlaces,
  releasedPlaces,
} from '../support/credential-places.js';
import { revoke } from '../support/oauth.js';

const api = await startApp(t, { CHECK_LEASE: 'on' });
await skipLeaseWait(api);
const scene = await addCredentialsOfEveryKind(api);
const { app, user, values } = scene;
const audience = `?audience=${app.client_id}`;

t.test('each place accepts only its own kinds, with cold and then warm caches', async (t) => {
  await checkPlaces(t, releasedPlaces(api, scene), values);
  await checkPlaces(t, oauthPlaces(api, scene), values);
  await checkPlaces(t, releasedPlaces(api, scene), values);
});

t.test('revoking any other kind of value ends nothing', async (t) => {
  const countSessions = async () => (await api.sql('SELECT FROM sessions')).length;
  const before = await countSessions();
  for (const [kind, value] of Object.entries(values))
    if (!['access token', 'refresh token'].includes(kind)) must(await revoke(api, app, value));
  t.equal(await countSessions(), before);
});

t.test("even with our own keys, one kind's claims do not make another kind", async (t) => {
  async function signerFrom(table, token) {
    const header = decodeProtectedHeader(token);
    const [{ sealed_private_key: encrypted }] = await api.sql(
      `SELECT * FROM ${table} WHERE id = $1`,
      [header.kid],
    );
    const key = createPrivateKey(api.service.vault.decrypt(encrypted, header.kid));
    return (claims, typ = header.typ) =>
      new SignJWT(claims).setProtectedHeader({ ...header, typ }).sign(key);
  }
  const withOAuthKey = await signerFrom('oauth_keys', values['access token']);
  const withSessionKey = await signerFrom('signing_keys', user.token);
  const [access, session] = [claimsOf(values['access token']), claimsOf(user.token)];
  t.equal(await api.verify(await withOAuthKey(access), audience), '200');
  t.equal(await api.verify(await withSessionKey(session)), '200');

  for (const token of await Promise.all([
    withOAuthKey(access, 'JWT'),
    withOAuthKey(session, 'JWT'),
    withOAuthKey({ ...access, grant_id: user.sessionId }),
    withOAuthKey({ ...access, sub: 'another' }),
    withOAuthKey({ ...access, client_id: 'another' }),
    withSessionKey(access, 'at+jwt'),
    withSessionKey({ ...session, sid: access.grant_id }),
  ]))
    t.equal(await api.verify(token, `${audience}&sessions=true`), '401 INVALID_SESSION');
});
