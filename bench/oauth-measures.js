import assert from 'node:assert/strict';
import { decodeProtectedHeader } from 'jose';
import { parseSettings } from '../dist/src/platform/config/settings.js';
import { apiAt, claimsOf, must } from '../test/support/client.js';
import { freshPostgres } from '../test/support/databases.js';
import { basicAuth, CALLBACK, encode, postAs, refresh } from '../test/support/oauth.js';
import { sql } from '../test/support/postgres.js';
import { sessiondJson, startServer } from '../test/support/processes.js';
import { copyAccessToken, logInUser } from './grants.js';
import { lazy } from './lazy.js';
import { watchMemory } from './memory.js';
import { startPeer } from './peers.js';
import { createRefreshLoad } from './refreshes.js';
import { seed } from './seed.js';
import { watchingGrowth } from './storage.js';
import { CONNECTIONS, createLoad } from './wrk.js';

const RESOURCE = 'https://api.example.com';
const SCOPE = 'openid profile email groups';
const OFFLINE_SCOPE = `${SCOPE} offline_access`;

const APP_FLAGS = [
  ...['--redirect-uri', CALLBACK, '--resource', RESOURCE, '--offline'],
  // Long enough that no token expires during a run.
  ...['--access-token-lifetime', '1d'],
];

const MACHINE_SCOPE = 'REPORTS';
const MACHINE_FLAGS = ['--machine', '--scope', MACHINE_SCOPE, '--resource', RESOURCE];
const MACHINE_REQUEST = {
  grant_type: 'client_credentials',
  scope: MACHINE_SCOPE,
  resource: RESOURCE,
};

const FORM = { 'Content-Type': 'application/x-www-form-urlencoded' };

const ID_TOKEN_CLAIMS =
  'amr aud auth_time email email_verified exp groups iat iss name preferred_username sid sub';

const formatOf = (token) => (token.includes('.') ? decodeProtectedHeader(token).alg : 'opaque');

/** First refreshes one token, to confirm that each server is asked for the same work. */
async function refreshing(server, app, [first, ...others], accessTokenFormat) {
  const tokens = must(await refresh(server, app, first));
  assert.equal(formatOf(tokens.access_token), accessTokenFormat);
  assert.equal(formatOf(tokens.id_token), 'RS256');
  assert.equal(Object.keys(claimsOf(tokens.id_token)).sort().join(' '), ID_TOKEN_CLAIMS);
  return createRefreshLoad(server, app, [tokens.refresh_token, ...others]);
}

/** The OpenID Connect measures. They have their own database, so that grants affect no others. */
export function createOAuthMeasures(run, cluster, { tokenCount, defaultLimits }) {
  const deployment = lazy(async () => {
    const env = { ...(await freshPostgres(run, cluster.url)), APP_SCOPES: `${MACHINE_SCOPE}:21` };
    await seed(env, 100_000, 0);
    const app = await sessiondJson(['client', 'add', 'bench', ...APP_FLAGS], env);
    const machine = await sessiondJson(['client', 'add', 'job', ...MACHINE_FLAGS], env);
    const start = () => startServer(run, { ...env, ...defaultLimits });
    const [limited, lifted] = [await start(), await startServer(run, env)];
    const logIn = (n, scope) =>
      logInUser(env, lifted, app, `user${n}`, { scope, resource: RESOURCE });
    const { access_token: original } = await logIn(0, SCOPE);
    const addTokens = (count, perGrant) => copyAccessToken(env, original, count, perGrant);
    return { env, app, machine, limited, lifted, start, logIn, addTokens };
  });
  const warm = lazy(async () => (await deployment()).addTokens(tokenCount));

  const offlineGrants = lazy(async () => {
    const { logIn } = await deployment();
    const grants = [];
    while (grants.length < CONNECTIONS) grants.push(await logIn(grants.length, OFFLINE_SCOPE));
    return grants;
  });

  const peer = lazy(async () => {
    const { env, app, machine } = await deployment();
    const { origin, pid } = await startPeer(run, 'oidc-provider', {
      ...env,
      APP: JSON.stringify(app),
      MACHINE: JSON.stringify(machine),
      SCOPE: OFFLINE_SCOPE,
    });
    return { origin, pid, ...apiAt(origin) };
  });
  const addPeerGrants = async (body) => must(await (await peer()).call('POST /grants', { body }));

  const verifying = ({ origin, pid }, values) =>
    createLoad(run, { url: `${origin}/api/verify?audience=${RESOURCE}`, pids: [pid], values });

  const introspecting = ({ origin, pid }, app, tokens) =>
    createLoad(run, {
      url: `${origin}/api/introspect`,
      pids: [pid],
      method: 'POST',
      header: 'body',
      headers: { ...basicAuth(app), ...FORM },
      // The hint saves oidc-provider from also looking for a refresh token.
      values: tokens.map((token) => encode({ token, token_type_hint: 'access_token' })),
      // An invalid token also gets a 200.
      bodyIncludes: '"active":true',
    });

  const peerRefresh = (accessTokenFormat, resource) => async () => {
    const userIds = (await offlineGrants()).map(({ id_token }) => claimsOf(id_token).sub);
    const tokens = await addPeerGrants({ userIds, model: 'RefreshToken', resource });
    return refreshing(await peer(), (await deployment()).app, tokens, accessTokenFormat);
  };

  /** First gets one token, to confirm that each server is asked for the same work. */
  async function issuing(server, machine) {
    const tokens = must(await postAs(server, machine, '/oauth/token', MACHINE_REQUEST));
    const { alg, typ } = decodeProtectedHeader(tokens.access_token);
    const { aud, scope } = claimsOf(tokens.access_token);
    const keyBits = Buffer.from(tokens.access_token.split('.')[2], 'base64url').length * 8;
    assert.deepEqual(
      [alg, keyBits, typ, aud, scope],
      ['RS256', 2048, 'at+jwt', RESOURCE, MACHINE_SCOPE],
    );
    return createLoad(run, {
      url: `${server.origin}/oauth/token`,
      pids: [server.pid],
      method: 'POST',
      header: 'body',
      headers: { ...basicAuth(machine), ...FORM },
      values: [encode(MACHINE_REQUEST)],
    });
  }

  const peerIssuing = (idPrefix) => async () => {
    const { machine } = await deployment();
    return issuing(await peer(), { ...machine, client_id: idPrefix + machine.client_id });
  };

  const measures = {
    'verify, access tokens': async () => verifying((await deployment()).limited, await warm()),
    async 'verify, 20 access tokens a grant'() {
      const { start, addTokens } = await deployment();
      return verifying(await start(), await addTokens(tokenCount, 20));
    },

    async introspection() {
      const { limited, app } = await deployment();
      return introspecting(limited, app, await warm());
    },
    // It rejects a JWT with unsupported_token_type, so these are its opaque tokens.
    async 'oidc-provider introspection'() {
      const { env, app } = await deployment();
      const users = await sql(env.DATABASE_URL, `SELECT id FROM users LIMIT ${tokenCount}`);
      const userIds = users.map(({ id }) => id);
      const tokens = await addPeerGrants({ userIds, model: 'AccessToken' });
      return introspecting(await peer(), app, tokens);
    },

    async refresh() {
      const { lifted, app } = await deployment();
      const tokens = (await offlineGrants()).map(({ refresh_token }) => refresh_token);
      return refreshing(lifted, app, tokens, 'RS256');
    },
    'oidc-provider refresh, JWT': peerRefresh('RS256', RESOURCE),
    'oidc-provider refresh, opaque': peerRefresh('opaque'),

    async 'machine tokens'() {
      const { env, limited, machine } = await deployment();
      return watchingGrowth(env, await issuing(limited, machine));
    },
    'oidc-provider machine tokens, static client': peerIssuing(''),
    'oidc-provider machine tokens, stored client': peerIssuing('stored_'),
  };

  /**
   * Signing is slow, so this uses only a quarter more tokens than the cache holds. They are sent in
   * rotation, so each has still been evicted by its next turn.
   */
  async function measureMemory() {
    const { env, start, addTokens } = await deployment();
    const tokens = await addTokens(parseSettings(env).sessionCacheSize * 1.25);
    const server = await start();
    return watchMemory(server, verifying(server, tokens));
  }

  return { measures, measureMemory };
}
