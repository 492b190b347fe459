// A valid request with one or two bad parameters gets an OAuth error or an error page, never a 500,
// and never a redirect to a URI that is not registered.

import assert from 'node:assert/strict';
import fc from 'fast-check';
import t from 'tap';
import { skipLeaseWait, startApp } from '../support/app.js';
import { text } from '../support/awkward-text.js';
import {
  addApp,
  addMachine,
  addVisitor,
  authorize,
  CALLBACK,
  encode,
  logInToApp,
  navigate,
  newPkce,
  postAs,
  register,
  requestFor,
  startDeviceFlow,
} from '../support/oauth.js';
import { scaled } from '../support/scale.js';

const SEED = Number(process.env.FUZZ_SEED ?? 20_261_229);
const RUNS = Number(process.env.FUZZ_RUNS ?? scaled({ ci: 60, release: 600 }));
const API = 'https://api.example.com';

const api = await startApp(t, { CLIENT_REGISTRATION: 'open' });
await skipLeaseWait(api);
const app = await addApp(api, {
  resources: [API],
  postLogoutUris: [CALLBACK],
  offline: true,
  device: true,
});
const machine = await addMachine(api, { resources: [API] });
const { browser } = await addVisitor(api);
const { verifier, fields: challenge } = newPkce();
const tokens = await logInToApp(api, browser, app, { resource: API });
const { client_id, client_secret } = app;
const common = { scope: 'openid', resource: API };

const get = (path, visitor) => (fields) => navigate(api, visitor, `${path}?${encode(fields)}`);
const post = (path) => (fields) => postAs(api, {}, path, fields);

const authorization = async () =>
  requestFor(app, {
    ...{ ...common, ...challenge, state: 's', nonce: 'n', prompt: '', max_age: '1000' },
    ...{ login_hint: 'ada', id_token_hint: tokens.id_token, response_mode: 'query' },
  });

/** For each endpoint: how to send a request, and the parameters of a valid one. */
const ENDPOINTS = {
  authorize: [get('/oauth/authorize', browser), authorization],
  'authorize, logged out': [get('/oauth/authorize', null), authorization],
  resume: [get('/oauth/authorize/resume', browser), async () => ({ request: '' })],
  logout: [
    get('/oauth/logout', null),
    async () => ({
      ...{ id_token_hint: tokens.id_token, post_logout_redirect_uri: CALLBACK },
      ...{ client_id, state: 's' },
    }),
  ],
  redeem: [
    post('/oauth/token'),
    async () => ({
      ...{ grant_type: 'authorization_code', client_id, client_secret, ...common },
      code: (await authorize(api, browser, app, { ...common, ...challenge })).query.code,
      ...{ redirect_uri: CALLBACK, code_verifier: verifier },
    }),
  ],
  refresh: [
    post('/oauth/token'),
    async () => ({
      ...{ grant_type: 'refresh_token', client_id, client_secret, ...common },
      refresh_token: tokens.refresh_token,
    }),
  ],
  machine: [
    post('/oauth/token'),
    async () => ({
      ...{ grant_type: 'client_credentials', ...common },
      ...{ client_id: machine.client_id, client_secret: machine.client_secret },
    }),
  ],
  device: [post('/oauth/device'), async () => ({ client_id, client_secret, ...common })],
  poll: [
    post('/oauth/token'),
    async () => ({
      ...{ grant_type: 'urn:ietf:params:oauth:grant-type:device_code', client_id, client_secret },
      device_code: (await startDeviceFlow(api, app)).body.device_code,
    }),
  ],
  register: [
    ({ uri, ...fields }) => register(api, { ...fields, redirect_uris: [uri].flat() }),
    async () => ({ uri: CALLBACK, client_name: 'Agent', token_endpoint_auth_method: 'none' }),
  ],
  userinfo: [post('/oauth/userinfo'), async () => ({ access_token: tokens.access_token })],
  revoke: [post('/oauth/revoke'), async () => ({ token: 'unknown', client_id, client_secret })],
};

/** Each picks a parameter by its position, and replaces its value or adds to it. */
const changes = fc.array(fc.tuple(fc.nat(), fc.constantFrom('replace', 'append', 'repeat'), text), {
  minLength: 1,
  maxLength: 2,
});

for (const [name, [send, validFields]] of Object.entries(ENDPOINTS)) {
  t.test(name, async (t) => {
    async function holds(list) {
      const fields = await validFields();
      const names = Object.keys(fields);
      for (const [at, how, value] of list) {
        const old = fields[names[at % names.length]];
        const changed = { replace: value, append: old + value, repeat: [old, value].flat() };
        fields[names[at % names.length]] = changed[how];
      }
      const { status, location, body } = await send(fields);
      assert.ok(status < 500, JSON.stringify(body));
      assert.deepEqual(api.responses.mismatches.splice(0), []);
      if (location)
        assert.match(
          location.href,
          /^(https:\/\/app\.example\.com\/callback|http:\/\/localhost:8000\/\w+)(\?|$)/,
        );
    }
    await t.resolves(fc.assert(fc.asyncProperty(changes, holds), { seed: SEED, numRuns: RUNS }));
  });
}
