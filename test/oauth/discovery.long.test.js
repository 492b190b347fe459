// OpenID Connect Discovery 1.0, RFC 8414 (server metadata), RFC 7517 (key sets), and CORS.

import t from 'tap';
import { startApp } from '../support/app.js';
import { claimsOf, must, times } from '../support/client.js';
import { addApp, addVisitor, logInToApp } from '../support/oauth.js';

const ISSUER = 'https://auth.example.com';
const NAMES = ['openid-configuration', 'oauth-authorization-server'];

const api = await startApp(t, { PUBLIC_URL: `${ISSUER}/`, APP_SCOPES: 'DOCS_READ:21' });
const { call, sql } = api;

t.test('the first key is created once, when it is first needed', async (t) => {
  must(await call('GET /.well-known/openid-configuration'));
  t.strictSame(await sql('SELECT FROM oauth_keys'), []);
  const instances = [api, api.sibling(t)];
  const sets = await times(6, async (n) => must(await instances[n % 2].call('GET /oauth/keys')));
  t.equal(sets[0].keys.length, 1);
  t.strictSame(sets, Array(6).fill(sets[0]));
});

t.test('the key set has only public RSA keys, and the released key set has none', async (t) => {
  const [key] = must(await call('GET /oauth/keys')).keys;
  t.strictSame(Object.keys(key).sort(), ['alg', 'e', 'kid', 'kty', 'n', 'use']);
  t.hasStrict(key, { kty: 'RSA', alg: 'RS256', use: 'sig' });
  const { keys } = must(await call('GET /.well-known/jwks.json'));
  t.strictSame(
    keys.map(({ alg }) => alg),
    ['ES256'],
  );
});

t.test('both documents list the endpoints and what they support', async (t) => {
  for (const name of NAMES) {
    const metadata = must(await call(`GET /.well-known/${name}`));
    t.hasStrict(metadata, {
      issuer: ISSUER,
      authorization_endpoint: `${ISSUER}/oauth/authorize`,
      token_endpoint: `${ISSUER}/oauth/token`,
      userinfo_endpoint: `${ISSUER}/oauth/userinfo`,
      device_authorization_endpoint: `${ISSUER}/oauth/device`,
      jwks_uri: `${ISSUER}/oauth/keys`,
      revocation_endpoint: `${ISSUER}/oauth/revoke`,
      introspection_endpoint: `${ISSUER}/api/introspect`,
      end_session_endpoint: `${ISSUER}/oauth/logout`,
      backchannel_logout_supported: true,
      backchannel_logout_session_supported: true,
      authorization_response_iss_parameter_supported: true,
      request_uri_parameter_supported: false,
    });
    for (const [list, expected] of Object.entries({
      scopes: 'openid profile email groups offline_access DOCS_READ',
      response_types: 'code',
      response_modes: 'query form_post',
      grant_types:
        'authorization_code refresh_token client_credentials urn:ietf:params:oauth:grant-type:device_code',
      subject_types: 'public',
      token_endpoint_auth_methods: 'client_secret_basic client_secret_post none',
      id_token_signing_alg_values: 'RS256',
      code_challenge_methods: 'S256',
    }))
      t.equal(metadata[`${list}_supported`].join(' '), expected);
  }
});

t.test('every token has the same issuer, and only claims that the document lists', async (t) => {
  const { claims_supported } = must(await call('GET /.well-known/openid-configuration'));
  const [{ browser }, app] = [await addVisitor(api), await addApp(api, { unverifiedEmail: true })];
  const scope = 'openid profile email groups';
  const tokens = await logInToApp(api, browser, app, { scope, nonce: 'n' });
  for (const token of [tokens.id_token, tokens.access_token]) t.equal(claimsOf(token).iss, ISSUER);
  t.strictSame(
    Object.keys(claimsOf(tokens.id_token)).filter((name) => !claims_supported.includes(name)),
    [],
  );
});

t.test('an issuer with a path has its metadata at both locations', async (t) => {
  const underPath = api.sibling(t, { PUBLIC_URL: `${ISSUER}/sso/` });
  for (const name of NAMES) {
    for (const path of ['', '/sso']) {
      t.hasStrict(must(await underPath.call(`GET /.well-known/${name}${path}`)), {
        issuer: `${ISSUER}/sso`,
        token_endpoint: `${ISSUER}/sso/oauth/token`,
      });
    }
    t.equal((await underPath.call(`GET /.well-known/${name}/other`)).status, 404);
    t.equal((await call(`GET /.well-known/${name}/sso`)).status, 404);
  }
});

t.test('a page on any origin may call the endpoints, without credentials', async (t) => {
  const origin = 'https://spa.example.org';
  const corsOf = ({ headers }) => [
    headers['access-control-allow-origin'],
    headers['access-control-allow-credentials'],
  ];
  for (const instance of [api, api.sibling(t, { CORS_ORIGINS: origin })]) {
    for (const route of [
      ...NAMES.map((name) => `GET /.well-known/${name}`),
      'GET /oauth/keys',
      'POST /oauth/token',
      'POST /oauth/revoke',
      'GET /oauth/userinfo',
      'POST /oauth/userinfo',
    ]) {
      const [method, path] = route.split(' ');
      t.strictSame(corsOf(await instance.call(route, { headers: { origin } })), ['*', undefined]);
      const headers = { origin, 'access-control-request-method': method };
      const preflight = await instance.call(`OPTIONS ${path}`, { headers });
      t.strictSame([preflight.status, ...corsOf(preflight)], [204, '*', undefined], route);
      t.match(preflight.headers, {
        'access-control-allow-methods': method,
        'access-control-allow-headers': 'Authorization',
      });
    }
  }
  for (const path of ['/oauth/authorize', '/oauth/logout', '/api/authorization', '/api/users/me'])
    t.strictSame(corsOf(await call(`GET ${path}`, { headers: { origin } })), [
      undefined,
      undefined,
    ]);
});
