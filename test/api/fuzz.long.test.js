import assert from 'node:assert/strict';
import fc from 'fast-check';
import t from 'tap';
import { OPERATOR } from '#domain/actors/actor.js';
import { addClient } from '#domain/clients/clients.js';
import { addWebhook } from '#domain/events/webhooks/webhooks.js';
import { skipLeaseWait, startApp } from '../support/app.js';
import { text } from '../support/awkward-text.js';
import { must, PASSWORD } from '../support/client.js';
import { POSTGRES_URL } from '../support/databases.js';
import { startEndpoint } from '../support/events.js';
import { addStandIn, ALLOW_LOOPBACK } from '../support/federation/visitors.js';
import { addInvitation, addLink, startSmtp } from '../support/mail.js';
import { addApp, CALLBACK } from '../support/oauth.js';
import { collectRoutes, isPageRoute } from '../support/routes.js';
import { scaled } from '../support/scale.js';

const SEED = Number(process.env.FUZZ_SEED ?? 20_261_221);
// The number of runs for each route. It is lower for the embedded database, which is slower.
const RUNS = Number(process.env.FUZZ_RUNS ?? scaled({ ci: 15, release: POSTGRES_URL ? 100 : 20 }));

const api = await startApp(t, {
  ...(await startSmtp(t)).env,
  ...ALLOW_LOOPBACK,
  COMMON_PASSWORDS: 'refuse',
  REGISTRATION: 'open',
  STAFF_SECOND_FACTOR: 'optional',
  APP_ROLES: 'editor,everyone',
  SESSIONS_PER_USER: '3',
  SESSION_IDLE_TIMEOUT: '1h',
  TRUST_PROXY: '127.0.0.1',
  CORS_ORIGINS: 'https://app.example.com',
  RATE_LIMIT_LOGIN: '100000/1m',
  RATE_LIMIT_DEFAULT: '100000/1m',
});
const routes = (await collectRoutes(api.app)).filter(
  (route) =>
    /^(GET|POST|PUT|PATCH|DELETE|OPTIONS) /.test(route) &&
    // test/oauth/fuzz.long.test.js covers these, which take forms and send OAuth's errors.
    !route.includes(' /oauth/') &&
    !route.includes(' /docs') &&
    !isPageRoute(route.split(' ')[1]),
);
await skipLeaseWait(api);
const client = await addClient(api.service, OPERATOR, 'fuzz');
const provider = await addStandIn(t, api);
const endpoint = await startEndpoint(t);

const junk = fc.oneof(text, fc.jsonValue(), fc.double(), fc.maxSafeInteger(), fc.array(text));
// Only the path is random, so that no other server can be called.
const endpointUrl = fc.oneof(
  fc.constantFrom(endpoint.url, endpoint.url, '%', 7),
  text.map((path) => `${endpoint.url}/${path}`),
);
const name = fc.stringMatching(/^[a-z]{8}$/);

/** Usually generates a valid value, so that an occasional bad field reaches the route's handler. */
const mostly = (valid, bad = junk) => fc.oneof({ weight: 4, arbitrary: valid }, bad);
const is = (...values) => mostly(fc.constantFrom(...values));

const cookieValue = fc.oneof(text, fc.constantFrom('pass.<sid>.x', 'account.<sid>.x', 'pass.\0'));

// Names in angle brackets are filled in with real values for each run.
const challengeAnswer = {
  token: is('<ticket>'),
  type: is('totp', 'backup', 'webauthn', 'email', 'provider'),
  code: mostly(text),
  response: mostly(fc.dictionary(fc.constantFrom('id', 'rawId', 'type', 'response'), junk)),
};
const fields = fc.record({
  ...challengeAnswer,
  password: is(PASSWORD),
  '2fa': fc.oneof({ weight: 4, arbitrary: fc.constant(null) }, mostly(fc.record(challengeAnswer))),
  username: mostly(fc.oneof(name, text)),
  email: mostly(fc.oneof(name, text).map((local) => `${local}@example.com`)),
  confirmPassword: is(PASSWORD),
  newPassword: is('another password'),
  confirmNewPassword: is('another password'),
  name: mostly(fc.oneof(name, text)),
  reason: mostly(text),
  permissionFlags: is(0, 1, 32),
  rememberMe: is(true, null),
  longLived: is(true, null),
  cookie: is(null, null, true),
  passkey: fc.oneof(
    { weight: 4, arbitrary: fc.constant(null) },
    fc.boolean(),
    challengeAnswer.response,
  ),
  ids: mostly(
    fc.array(fc.oneof(text, fc.double(), fc.constantFrom('<uid>', '<sid>', '<id>')), {
      maxLength: 4,
    }),
  ),
  position: mostly(text),
  questions: mostly(
    fc.array(
      mostly(
        fc.record({
          authorization: mostly(text),
          pass: mostly(cookieValue),
          query: is('', 'role=editor', '%'),
        }),
      ),
      {
        maxLength: 3,
      },
    ),
  ),
  displayName: mostly(text),
  metadata: junk,
  redirectUris: mostly(
    fc.array(is(CALLBACK, 'com.example.app:/cb'), { minLength: 1, maxLength: 2 }),
  ),
  roles: is(null, ['editor']),
  resources: is(null, [CALLBACK]),
  accessTokenLifetime: is(null, 60),
  overlap: is(null, 60),
  request: mostly(text),
  userId: is('<uid>'),
  userCode: mostly(text),
  machine: is(null, null, true),
  device: is(null, true),
  step: is('consent'),
  allow: is(true, false),
  provider: is(provider.name),
  // No `kind`, and no random issuer, so that the only server that can be called is the stand-in.
  issuer: fc.constantFrom(provider.issuer, provider.issuer, `${provider.issuer}/\0`, '%', 7),
  url: endpointUrl,
  backchannelLogoutUri: fc.oneof(fc.constant(undefined), endpointUrl),
  events: fc.oneof(is(['key.retired']), fc.array(text, { minLength: 1, maxLength: 2 })),
  since: is('2020-01-01', '2999-01-01'),
  clientId: mostly(name),
  clientSecret: mostly(name),
  label: is(null, 'Corp'),
  domains: fc.oneof(is(null), fc.array(text, { maxLength: 1 })),
  groupRoles: fc.oneof(
    is(null),
    text.map((group) => [`${group}=editor`]),
  ),
  client_id: is(client.client_id),
  client_secret: is(client.client_secret),
});

const urlText = fc.oneof(
  text.map((each) => encodeURIComponent(each.toWellFormed())),
  fc.constantFrom('%', '%zz', '%ff', '%c0%80'),
);
const headerText = fc.string({
  unit: fc
    .integer({ min: 32, max: 255 })
    .filter((code) => code !== 127)
    .map((code) => String.fromCharCode(code)),
});
const queryKey = fc.constantFrom(
  'limit',
  'offset',
  'search',
  'user',
  'q',
  'kind',
  'banned',
  'actor',
  'action',
  'since',
  'after',
  'state',
  'until',
  'cursor',
  'include-self',
  'scope',
  'role',
  'mfa',
  'staff',
  'switch',
  'browser',
  'redirect',
  'audience',
  'sessions',
  'request',
  '__proto__',
  'toString',
);

const request = fc.record({
  params: fc.record({
    uid: mostly(fc.constant('<uid>'), urlText),
    sid: mostly(fc.constant('<sid>'), urlText),
    id: mostly(fc.constantFrom('<id>', '7'), urlText),
    clientId: mostly(fc.constant('<id>'), urlText),
    name: mostly(fc.constantFrom('editor', 'everyone', '<name>'), urlText),
    ask: fc.oneof(fc.constantFrom('-', 'role=editor', 'mfa=true/x', 'browser=true'), urlText),
  }),
  query: fc.array(fc.tuple(queryKey, fc.oneof(urlText, fc.nat().map(String))), { maxLength: 2 }),
  body: mostly(
    fields.map((value) => JSON.stringify(value)),
    fc.oneof(text, fc.json(), fc.uint8Array().map(Buffer.from)),
  ),
  headers: fc.dictionary(
    fc.constantFrom(
      'authorization',
      'content-type',
      'user-agent',
      'x-session-name',
      'x-forwarded-for',
      'origin',
      'accept',
      'content-encoding',
      'cookie',
      'x-requested-with',
      'x-forwarded-method',
      'x-forwarded-host',
    ),
    fc.oneof(
      headerText,
      fc.constantFrom(
        'Bearer',
        'Basic %',
        'Basic Og==',
        'application/json; charset=x',
        'application/x-www-form-urlencoded',
        '::ffff:1.2.3.4%eth0',
        '[::1]:80',
        'sessiond',
        'sessiond_pass=pass.1.2; sessiond_account=account.1.2',
      ),
    ),
    { maxKeys: 2 },
  ),
});

/** Creates a caller and a target user. Called again after any run that may have changed them. */
async function setScene(route) {
  const [caller, target] = [await api.addUser({ staff: true }), await api.addUser()];
  const factor = await api.addFactor(target);
  const { token } = caller;
  let ticket = 'none';
  if (route.endsWith('reset/confirm')) ticket = await addLink(api, caller, 'reset');
  else if (route.includes('users/verify')) ticket = await addLink(api, target, 'verify');
  else if (route.endsWith('/confirm'))
    ticket = must(
      await api.call(route.replace('/confirm', ''), { token, body: { password: PASSWORD } }),
    ).token;
  if (route.endsWith('/login')) ticket = (await api.logIn(target.username)).body.token;
  let id = /clients|apps/.test(route) ? (await addApp(api)).client_id : factor.id;
  if (route.includes('invitations/')) ({ id, token: ticket } = await addInvitation(api));
  if (route.includes('webhooks')) {
    await api.sql('DELETE FROM webhooks');
    ({ id } = await addWebhook(api.service, OPERATOR, {
      url: endpoint.url,
      events: ['key.retired'],
    }));
  }
  const { name } = route.includes('providers/') ? await addStandIn(t, api) : provider;
  const values = { uid: target.id, sid: target.sessionId, id, ticket, name };
  const fill = (template) =>
    typeof template === 'string'
      ? template.replace(/<(uid|sid|id|ticket|name)>/g, (_, key) => values[key])
      : template;
  if (route.endsWith('/guard'))
    return { token: `Basic ${btoa(`${client.client_id}:${client.client_secret}`)}`, fill };
  return { token: /login|register/.test(route) ? undefined : token, fill };
}

let scene;

for (const [index, route] of routes.entries()) {
  t.test(route, async (t) => {
    scene = null;
    const holds = async ({ params, query, body, headers }) => {
      const { token, fill } = (scene ??= await setScene(route));
      const path = route.replace(/:(\w+)/g, (_, key) => params[key]).replace(/ \*$/, ' /api/login');
      const url = fill(`${path}?${query.map((pair) => pair.join('=')).join('&')}`);
      const checkedBefore = api.responses.validated;
      const response = await api.call(url, { token, headers, body: fill(body) });
      // The OpenAPI document describes every response except a preflight's and a download's.
      const isDescribed = response.status !== 204 && !response.headers['content-disposition'];
      assert.equal(api.responses.validated - checkedBefore, isDescribed ? 1 : 0);
      assert.deepEqual(api.responses.mismatches.splice(0), []);
      const hasChanged =
        response.status < 300 &&
        /^(PUT|POST|DELETE) \/api\/(users|clients|invitations\/|.*confirm)/.test(route);
      if (
        hasChanged ||
        response.status === 429 ||
        /SECOND_FACTOR_RESPONSE/.test(response.body.code)
      )
        scene = null;
      if (response.status < 400) return true;
      const { code, message, error } = response.body;
      const isErrorForm = route.endsWith('introspect')
        ? /^invalid_\w+$/.test(error)
        : /^[A-Z_]+_ERROR$/.test(code) && typeof message === 'string';
      if (response.status >= 500 || !isErrorForm) throw new Error(JSON.stringify(response));
    };
    await t.resolves(
      fc.assert(fc.asyncProperty(request, holds), { seed: SEED + index, numRuns: RUNS }),
    );
  });
}
