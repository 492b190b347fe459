// Makes one of every kind of token, code and cookie, and tries values wherever any is accepted.

import { OPERATOR } from '#domain/actors/actor.js';
import { addClient } from '#domain/clients/clients.js';
import { loadOAuthSigner } from '#domain/keys/oauth-keys.js';
import { signLogoutToken } from '#domain/oauth/logout-token.js';
import { must } from './client.js';
import { OWN_PAGE } from './cookies.js';
import { addLink } from './mail.js';
import {
  addApp,
  addVisitor,
  authorize,
  basicAuth,
  encode,
  introspect,
  logInToApp,
  navigate,
  redeem,
  refresh,
  resultOf,
} from './oauth.js';

/** Returns the `values` by kind, and the clients that the places need. `api` is from `startApp`. */
export async function addCredentialsOfEveryKind(api) {
  const [user, app] = [await addVisitor(api), await addApp(api)];
  const backend = await addClient(api.service, OPERATOR, `gateway for ${app.name}`);
  const tokens = await logInToApp(api, user.browser, app);
  const toLogin = await authorize(api, null, app);
  const signer = await loadOAuthSigner(api.service);
  const access = { appId: app.client_id, loginId: user.browser.sessionId, userId: user.id };
  const values = {
    'login token': user.token,
    'scoped token': (await api.addSession(user, 1)).token,
    'account cookie': user.browser.account,
    'SSO cookie': user.browser.pass,
    'access token': tokens.access_token,
    'ID token': tokens.id_token,
    'logout token': await signLogoutToken(signer, api.service.settings.publicUrl, access),
    'refresh token': tokens.refresh_token,
    code: (await authorize(api, user.browser, app)).query.code,
    'pending request': new URL(toLogin.query.return).searchParams.get('request'),
    'reset link': await addLink(api, user, 'reset'),
    "app's secret": app.client_secret,
    "backend's secret": backend.client_secret,
  };
  return { user, app, backend, values };
}

const OWN_TOKENS = ['login token', 'scoped token'];

const isOk = async (response) => (await response).status === 200;

/** The places that release 61056f5 has too, as `[name, the kinds it accepts, try(value)]`. */
export function releasedPlaces(api, { app, backend }) {
  const { call } = api;
  const askGuard = (client, questions) =>
    call('POST /api/guard', { headers: basicAuth(client), body: { questions } });
  const isAnswered = async (question) =>
    must(await askGuard(backend, [question])).answers[0].status === 200;
  const withCookie = (route, name, value) =>
    isOk(call(route, { headers: { ...OWN_PAGE, cookie: `${name}=${value}` } }));
  return [
    ['the API', OWN_TOKENS, (token) => isOk(call('GET /api/users/me', { token }))],
    ['verify', OWN_TOKENS, (token) => isOk(call('GET /api/verify', { token }))],
    ['a guard', OWN_TOKENS, (authorization) => isAnswered({ authorization, query: '' })],
    ["a guard's cookie", ['SSO cookie'], (pass) => isAnswered({ pass, query: '' })],
    [
      "a backend's introspection",
      OWN_TOKENS,
      async (token) => must(await introspect(api, backend, token)).active,
    ],
    [
      'the account cookie',
      ['account cookie'],
      (value) => withCookie('GET /api/users/me', 'sessiond_account', value),
    ],
    [
      'the SSO cookie',
      ['SSO cookie'],
      (value) => withCookie('GET /api/verify?browser=true', 'sessiond_pass', value),
    ],
    [
      "a backend's secret",
      ["backend's secret"],
      (client_secret) => isOk(askGuard({ ...backend, client_secret }, [])),
    ],
    ['an app as a guard', [], (client_secret) => isOk(askGuard({ ...app, client_secret }, []))],
  ];
}

/** The places that OAuth adds, in the same form. */
export function oauthPlaces(api, { user, app }) {
  const { call } = api;
  const verifyFor = (token, more = '') =>
    isOk(call(`GET /api/verify?audience=${app.client_id}${more}`, { token }));
  const getsCode = async (response) => resultOf(await response) === 'code';
  return [
    ['verify with an audience', ['access token'], (token) => verifyFor(token)],
    [
      'verify with an audience and sessions',
      [...OWN_TOKENS, 'access token'],
      (token) => verifyFor(token, '&sessions=true'),
    ],
    ['userinfo', ['access token'], (token) => isOk(call('GET /oauth/userinfo', { token }))],
    [
      "an app's introspection",
      ['access token'],
      async (token) => must(await introspect(api, app, token)).active,
    ],
    ['refresh', ['refresh token'], (token) => isOk(refresh(api, app, token))],
    ['redeeming a code', ['code'], (code) => isOk(redeem(api, app, code))],
    [
      "an app's secret",
      ["app's secret"],
      (client_secret) => isOk(introspect(api, { ...app, client_secret }, 'any')),
    ],
    [
      'the login at /oauth/authorize',
      ['account cookie'],
      (value) => getsCode(authorize(api, { page: { cookie: `sessiond_account=${value}` } }, app)),
    ],
    [
      'id_token_hint',
      ['ID token'],
      (id_token_hint) => getsCode(authorize(api, user.browser, app, { id_token_hint })),
    ],
    [
      'a logout hint',
      ['ID token'],
      async (id_token_hint) =>
        !(await navigate(api, null, `/oauth/logout?${encode({ id_token_hint })}`)).query.problem,
    ],
    [
      'resuming a request',
      ['pending request'],
      (request) =>
        getsCode(navigate(api, user.browser, `/oauth/authorize/resume?${encode({ request })}`)),
    ],
    [
      'a reset link',
      ['reset link'],
      (token) => isOk(call('POST /api/password-reset/account', { body: { token } })),
    ],
  ];
}

/** Asserts that each place accepts exactly its own kinds of value. */
export async function checkPlaces(t, places, values) {
  for (const [place, expected, isAccepted] of places) {
    const accepted = [];
    for (const [kind, value] of Object.entries(values))
      if (await isAccepted(value)) accepted.push(kind);
    t.strictSame(accepted, expected, place);
  }
}
