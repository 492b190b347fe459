// The device authorization grant (RFC 8628).

import t from 'tap';
import { OPERATOR } from '#domain/actors/actor.js';
import { updateClient } from '#domain/clients/clients.js';
import { runHousekeeping } from '#domain/service/housekeeping.js';
import { skipLeaseWait, startApp, travel } from '../support/app.js';
import { claimsOf, inTurn, must, outcome, tally, times } from '../support/client.js';
import {
  addApp,
  addVisitor,
  authorize,
  decideDevice,
  oauthOutcome,
  pollAsDevice,
  redeem,
  refresh,
  startDeviceFlow,
} from '../support/oauth.js';

const API = 'https://api.example.com';
const UNKNOWN_CODE = 'BBBB-BBBB';

const api = await startApp(t, {
  APP_SCOPES: 'READ:21,WRITE:22',
  APP_ROLES: 'ops,everyone:READ+WRITE',
});
await skipLeaseWait(api);
const { call, service, sql } = api;

const addTool = (settings) =>
  addApp(api, {
    device: true,
    public: true,
    redirectUris: undefined,
    scopes: ['READ'],
    resources: [API],
    ...settings,
  });
const tool = await addTool();

const start = async (app = tool, more, options) =>
  must(await startDeviceFlow(api, app, more, options));
const poll = async ({ device_code }, app = tool) =>
  oauthOutcome(await pollAsDevice(api, app, device_code));
const lookUp = ({ browser }, userCode, ip) =>
  call('POST /api/device/lookup', { headers: browser.page, body: { userCode }, ip });

t.test('a device gets a grant that outlives the login which approved it', async (t) => {
  const user = await addVisitor(api);
  const request = await start(
    tool,
    { scope: 'openid READ WRITE', resource: API },
    { ip: '203.0.113.9' },
  );
  const { user_code, device_code } = request;
  t.match(user_code, /^[B-DF-HJ-NP-TV-XZ]{4}-[B-DF-HJ-NP-TV-XZ]{4}$/);
  t.hasStrict(request, {
    verification_uri: 'http://localhost:8000/device',
    verification_uri_complete: `http://localhost:8000/device?user_code=${user_code}`,
    expires_in: 600,
    interval: 5,
  });
  t.notMatch(
    JSON.stringify(await sql('SELECT * FROM device_requests')),
    new RegExp(`${user_code}|${device_code}`),
  );

  const scopes = ['openid', 'READ', 'offline_access'];
  const fullWidth = user_code.replace(/\w/g, (each) =>
    String.fromCharCode(each.charCodeAt(0) + 0xfee0),
  );
  for (const typed of [
    user_code.toLowerCase(),
    ` ${user_code.replace('-', ' – ')}\n`,
    user_code.replace('-', ''),
    fullWidth,
  ]) {
    const shown = {
      userCode: user_code,
      step: 'consent',
      scopes,
      resources: [API],
      ip: '203.0.113.9',
    };
    t.hasStrict(must(await lookUp(user, typed)), { ...shown, client: { name: tool.name } }, typed);
  }
  t.equal(await poll(request), '400 authorization_pending', 'looking a code up approves nothing');

  must(await decideDevice(api, user, user_code));
  const tokens = must(await pollAsDevice(api, tool, device_code));
  t.equal(tokens.scope, scopes.join(' '));
  t.hasStrict(claimsOf(tokens.id_token), { sub: user.id, aud: tool.client_id });
  t.equal(await poll(request), '400 invalid_grant');
  t.equal(outcome(await lookUp(user, user_code)), '400 INVALID_USER_CODE');

  must(await call('DELETE /api/users/me/sessions/me', { headers: user.browser.page }));
  const { access_token } = must(await refresh(api, tool, tokens.refresh_token));
  t.equal(await api.verify(access_token, `?audience=${API}&scope=READ`), '200');
  must(await call(`DELETE /api/users/me/apps/${tool.client_id}`, user));
  t.equal(await api.verify(access_token, `?audience=${API}`), '401 INVALID_SESSION');
});

t.test(
  'only an app with the setting may start it, with its secret and its resources',
  async (t) => {
    const begin = async (app, more) => oauthOutcome(await startDeviceFlow(api, app, more));
    const confidential = await addTool({ public: undefined });
    t.equal(await begin(await addApp(api)), '400 unauthorized_client');
    t.equal(await begin({ client_id: confidential.client_id }), '401 invalid_client');
    t.equal(await begin(tool, { resource: 'https://other.example.com' }), '400 invalid_target');
    t.equal(await begin(confidential), '200');
    await t.rejects(updateClient(service, OPERATOR, tool.client_id, { device: false }), {
      detail: /at least one redirect URI, or the device flow/,
    });
  },
);

t.test('polling too fast gets slow_down, and an old code gets expired_token', async (t) => {
  const [request, user] = [await start(), await addVisitor(api)];
  t.strictSame(await inTurn(2, () => poll(request)), [
    '400 authorization_pending',
    '400 slow_down',
  ]);
  await t.test('after the interval', async (t) => {
    travel(t, 5);
    t.equal(await poll(request), '400 authorization_pending');
  });
  const approved = await start();
  must(await decideDevice(api, user, approved.user_code));
  await t.test('after ten minutes', async (t) => {
    travel(t, 601);
    await runHousekeeping(service, new AbortController().signal);
    t.strictSame(
      [await poll(request), await poll(approved)],
      ['400 expired_token', '400 expired_token'],
    );
    t.equal(outcome(await decideDevice(api, user, request.user_code)), '400 INVALID_USER_CODE');
  });
  await t.test('after twenty', async (t) => {
    travel(t, 1201);
    await runHousekeeping(service, new AbortController().signal);
    t.strictSame(await sql('SELECT FROM device_requests'), []);
  });
});

t.test('a request is decided once, and redeemed once', async (t) => {
  const [request, users] = [await start(), await inTurn(4, () => addVisitor(api))];
  const decisions = await times(4, (at) => decideDevice(api, users[at], request.user_code));
  t.strictSame(tally(decisions), { 200: 1, '400 INVALID_USER_CODE': 3 });
  const polls = await times(8, () => pollAsDevice(api, tool, request.device_code));
  t.strictSame(polls.map(oauthOutcome).sort(), ['200', ...Array(7).fill('400 invalid_grant')]);
  const { access_token } = polls.find(({ status }) => status === 200).body;
  t.equal(
    claimsOf(access_token).sub,
    users[decisions.findIndex(({ status }) => status === 200)].id,
  );
  t.equal(await api.verify(access_token, `?audience=${tool.client_id}`), '200');

  const denied = await start();
  must(await decideDevice(api, users[0], denied.user_code, false));
  t.equal(outcome(await decideDevice(api, users[0], denied.user_code)), '400 INVALID_USER_CODE');
  t.equal(await poll(denied), '400 access_denied');
});

t.test('a device code works only for its client, and is not an authorization code', async (t) => {
  const user = await addVisitor(api);
  const app = await addTool({ public: undefined, redirectUris: ['https://app.example.com/cb'] });
  const request = await start(app);
  must(await decideDevice(api, user, request.user_code));
  t.equal(await poll(request, tool), '400 invalid_grant');
  t.equal(oauthOutcome(await redeem(api, app, request.device_code)), '400 invalid_grant');
  const { code } = (await authorize(api, user.browser, app)).query;
  t.equal(await poll({ device_code: code }, app), '400 invalid_grant');

  const pending = await start(app);
  await updateClient(service, OPERATOR, app.client_id, { device: false });
  t.equal(await poll(request, app), '400 unauthorized_client');
  t.equal(outcome(await lookUp(user, pending.user_code)), '400 INVALID_USER_CODE');
});

t.test(
  "approving needs the browser's login, the user who was shown, and the app's role",
  async (t) => {
    const [user, restricted] = [await addVisitor(api), await addTool({ roles: ['ops'] })];
    const [request, forOps] = [await start(), await start(restricted)];
    const body = { userCode: request.user_code, userId: user.id, allow: true };
    const FORBIDDEN = '403 INSUFFICIENT_PERMISSIONS';
    t.equal(outcome(await call('POST /api/device', { token: user.token, body })), FORBIDDEN);
    const crossSite = { cookie: user.browser.page.cookie };
    t.equal(
      outcome(await call('POST /api/device', { headers: crossSite, body })),
      '401 INVALID_SESSION',
    );
    t.equal(
      outcome(await decideDevice(api, { ...user, id: 'other' }, request.user_code)),
      FORBIDDEN,
    );
    t.equal(must(await lookUp(user, forOps.user_code)).step, 'denied');
    t.equal(outcome(await decideDevice(api, user, forOps.user_code)), FORBIDDEN);
    t.equal(await poll(request), '400 authorization_pending');
    t.equal(await poll(forOps, restricted), '400 authorization_pending');
  },
);

t.test('an approval is void if its access ends before the device has polled', async (t) => {
  for (const [change, end] of Object.entries({
    ban: ({ id }) => sql('UPDATE users SET banned_at = now() WHERE id = $1', [id]),
    logout: ({ browser }) => call('DELETE /api/users/me/sessions/me', { headers: browser.page }),
    removal: (user) => call(`DELETE /api/users/me/apps/${tool.client_id}`, user),
  })) {
    const [user, request] = [await addVisitor(api), await start()];
    must(await decideDevice(api, user, request.user_code));
    await end(user);
    t.equal(await poll(request), '400 invalid_grant', change);
  }
});

t.test('wrong codes are limited for each user and each IP address', async (t) => {
  const [{ user_code }, ip] = [await start(), '198.51.100.7'];
  const users = await inTurn(6, () => addVisitor(api));
  const typos = await inTurn(11, () => lookUp(users[0], 'BBBB-BBB0', ip));
  t.strictSame(tally(typos), { '400 INVALID_USER_CODE': 11 }, 'an impossible code is not counted');
  for (const user of users.slice(0, 5)) {
    const guesses = await times(12, () => lookUp(user, UNKNOWN_CODE, ip));
    t.strictSame(tally(guesses), { '400 INVALID_USER_CODE': 10, '429 RATELIMITED': 2 });
  }
  t.equal(outcome(await decideDevice(api, users[0], user_code)), '429 RATELIMITED');
  t.equal(outcome(await lookUp(users[5], user_code, ip)), '429 RATELIMITED');
  t.equal(outcome(await lookUp(users[5], user_code)), '200');
});

t.test('requests are rate limited, and polls only if they are too fast', async (t) => {
  const limited = api.sibling(t, { RATE_LIMIT_OAUTH: '4/1m', RATE_LIMIT_DEFAULT: '2/1m' });
  const responses = await inTurn(5, () => startDeviceFlow(limited, tool));
  t.equal(oauthOutcome(responses.pop()), '429 too_many_requests');
  const pollAll = async () =>
    (await times(4, (at) => pollAsDevice(limited, tool, responses[at].body.device_code)))
      .map(oauthOutcome)
      .sort();
  t.strictSame(await pollAll(), Array(4).fill('400 authorization_pending'));
  t.strictSame(new Set(await pollAll()), new Set(['400 slow_down', '429 too_many_requests']));
});

t.test('a flood keeps the newest 10,000 requests, and writes to no log', async (t) => {
  const logs = () =>
    sql('SELECT (SELECT max(id) FROM audit_events), (SELECT seq FROM change_head)');
  const [oldest, second, before] = [await start(), await start(), await logs()];
  await sql(
    `INSERT INTO device_requests (device_code_hash, user_code_hash, app_id, scopes, resources, ip, state, expires_at)
     SELECT n, n, $1, '{}', '{}', '', 'pending', '2999-01-01' FROM generate_series(1, 9998) n`,
    [tool.client_id],
  );
  await start();
  t.strictSame(await sql('SELECT count(*)::int FROM device_requests'), [{ count: 10_000 }]);
  t.strictSame(
    [await poll(oldest), await poll(second)],
    ['400 invalid_grant', '400 authorization_pending'],
  );
  t.strictSame(await logs(), before);
});
