// Dynamic client registration (RFC 7591), and the rules for every self-registered client.

import t from 'tap';
import { OPERATOR } from '#domain/actors/actor.js';
import { addResource, removeResource } from '#domain/clients/resources.js';
import { runHousekeeping } from '#domain/service/housekeeping.js';
import { skipLeaseWait, startApp, travel } from '../support/app.js';
import { claimsOf, inTurn, must, outcome, PASSWORD } from '../support/client.js';
import {
  addApp,
  addMachine,
  addSelfRegistered,
  addVisitor,
  askAsMachine,
  authorize,
  basicAuth,
  CALLBACK,
  decide,
  describeRequest,
  logInToApp,
  navigate,
  newPkce,
  oauthOutcome,
  refresh,
  register,
  resultOf,
  startDeviceFlow,
} from '../support/oauth.js';
import { eventually, sessiond, sessiondJson } from '../support/processes.js';

const [NOTES, FILES] = ['https://notes.example.com', 'https://files.example.com/mcp'];
const DAY = 86_400;

const api = await startApp(t, {
  CLIENT_REGISTRATION: 'open',
  APP_SCOPES: 'NOTES_READ:21,NOTES_WRITE:22,FILES:23',
  STAFF_SECOND_FACTOR: 'optional',
});
await skipLeaseWait(api);
const { call, service, sql } = api;
await addResource(service, OPERATOR, NOTES, ['NOTES_READ', 'NOTES_WRITE']);
const user = await addVisitor(api);
const { browser } = user;
const staff = await api.addUser({ staff: true });

const ask = (client, more, visitor = browser) =>
  authorize(api, visitor, client, { ...newPkce().fields, resource: NOTES, ...more });
const logIn = (client, more, visitor = browser) =>
  logInToApp(api, visitor, client, { scope: undefined, resource: NOTES, ...more });
const check = ({ access_token }, more = '', on = api) =>
  on.verify(access_token, `?audience=${NOTES}${more}`);
const exists = async ({ client_id }) =>
  (await sql('SELECT FROM apps WHERE id = $1', [client_id])).length > 0;
const changeCount = async () => (await sql('SELECT seq FROM change_head'))[0].seq;

t.test('the resource commands add, list and remove', async (t) => {
  const command = (line) => sessiondJson(['resource', ...line.split(' ')], api.env);
  t.hasStrict(await command(`add ${FILES} --scope FILES`), { uri: FILES, scopes: ['FILES'] });
  await addResource(service, OPERATOR, 'urn:example:old', []);
  await command('remove urn:example:old');
  t.strictSame(
    (await command('list')).items.map(({ uri }) => uri),
    [FILES, NOTES],
  );
  for (const [uri, scopes, detail] of [
    [FILES, ['STAFF_READ_ACCOUNTS'], /a name from APP_SCOPES/],
    ['notes.example.com', [], /absolute URI/],
    [`${NOTES}/`, [], /already listed as/],
  ])
    await t.rejects(addResource(service, OPERATOR, uri, scopes), { detail });
});

t.test('registration returns only what it accepted', async (t) => {
  const { status, headers, body } = await register(api, {
    client_name: ' Agent ',
    redirect_uris: [CALLBACK, 'http://127.0.0.1:3000/cb', 'agent://callback'],
    grant_types: ['authorization_code', 'client_credentials'],
    ...{
      logo_uri: CALLBACK,
      backchannel_logout_uri: CALLBACK,
      post_logout_redirect_uris: [CALLBACK],
    },
    ...{
      client_id: 'chosen',
      scope: 'ALL',
      consent: false,
      offline: true,
      application_type: 'native',
    },
  });
  t.match(
    [status, headers['cache-control'], headers['access-control-allow-origin']],
    [201, 'no-store', '*'],
  );
  t.strictSame(body, {
    client_id: body.client_id,
    client_id_issued_at: body.client_id_issued_at,
    client_name: 'Agent',
    redirect_uris: [CALLBACK, 'http://127.0.0.1:3000/cb'],
    grant_types: ['authorization_code', 'refresh_token'],
    response_types: ['code'],
    token_endpoint_auth_method: 'none',
  });
  t.hasStrict(await service.db.app.findUnique({ where: { id: body.client_id } }), {
    backchannelLogoutUri: null,
    offline: false,
  });

  const withSecret = await addSelfRegistered(api, { token_endpoint_auth_method: undefined });
  t.match(withSecret, {
    client_name: 'app.example.com',
    client_secret: String,
    client_secret_expires_at: 0,
  });
  t.equal(await check(await logIn(withSecret)), '200');
  t.equal(oauthOutcome(await askAsMachine(api, withSecret)), '400 unauthorized_client');
  t.equal(oauthOutcome(await startDeviceFlow(api, withSecret)), '400 unauthorized_client');
  const asGuard = { headers: basicAuth(withSecret), body: { questions: [] } };
  t.equal((await call('POST /api/guard', asGuard)).status, 401);
});

t.test('invalid metadata gets the error that RFC 7591 names', async (t) => {
  const badUris = [
    ...[undefined, [], CALLBACK, [7], Array(11).fill(CALLBACK), ['agent://callback']],
    ...[
      'http://app.example.com/cb',
      'javascript:alert(1)',
      `${CALLBACK}#x`,
      `${CALLBACK}/*`,
      'https://user@app.example.com/',
      CALLBACK + 'a'.repeat(512),
      '/cb',
      `${CALLBACK}\0`,
    ].map((uri) => [CALLBACK, uri]),
  ];
  for (const redirect_uris of badUris)
    t.equal(oauthOutcome(await register(api, { redirect_uris })), '400 invalid_redirect_uri');
  for (const metadata of [
    ...['', ' ', 7, 'a\0', 'a\nb', '\u202egnp', 'a'.repeat(129), '\ud800'].map((client_name) => ({
      client_name,
    })),
    { grant_types: ['client_credentials'] },
    { grant_types: 'authorization_code' },
    { response_types: ['token'] },
    { token_endpoint_auth_method: 'private_key_jwt' },
  ])
    t.equal(oauthOutcome(await register(api, metadata)), '400 invalid_client_metadata');
  t.equal(
    oauthOutcome(await call('POST /oauth/register', { body: '[' })),
    '400 invalid_client_metadata',
  );
});

t.test('it needs consent every time, and is marked wherever its name appears', async (t) => {
  const client = await addSelfRegistered(api, {
    client_name: 'Wiki',
    redirect_uris: [CALLBACK, `${CALLBACK}2`, 'https://second.example.com/'],
  });
  const { access_token: token } = await logIn(client);
  const marked = { id: client.client_id, name: 'Wiki', selfRegistered: true };
  t.hasStrict(await describeRequest(api, browser, await ask(client, { scope: 'NOTES_READ' })), {
    step: 'consent',
    client: marked,
  });
  t.strictSame(must(await call(`GET /api/verify?audience=${NOTES}`, { token })).client, marked);
  const { items } = must(await call('GET /api/users/me/apps', user));
  t.hasStrict(
    items.find(({ name }) => name === 'Wiki'),
    { selfRegistered: true, hosts: ['app.example.com', 'second.example.com'] },
  );
  t.ok(
    must(await call('GET /api/users/me/sessions', user)).items.some(
      ({ name }) => name === 'Wiki (unverified)',
    ),
  );
  const history = must(await call('GET /api/users/me/audit', user)).items;
  t.hasStrict(history.find(({ action }) => action === 'consent.granted').details, {
    name: 'Wiki',
    selfRegistered: true,
  });
  const { body } = await ask(client, { redirect_uri: 'https://elsewhere.example.com/' });
  t.notMatch(body, 'Wiki', "an error page does not repeat the client's own words");
});

t.test('no error redirects to it without a click', async (t) => {
  const client = await addSelfRegistered(api, { token_endpoint_auth_method: undefined });
  await logIn(client);
  const linkedError = ({ status, location, body }) =>
    `${status} ${location ?? /href="https:\/\/app\.example\.com\/callback\?error=(\w+).*state=s&#38;iss=.*>Continue to app\.example\.com</.exec(body)?.[1]}`;
  for (const [more, error, errorIfLoggedOut = error] of [
    [{ response_type: 'token' }, 'unsupported_response_type'],
    [{ response_mode: 'form_post' }, 'invalid_request'],
    [{ code_challenge: undefined, code_challenge_method: undefined }, 'invalid_request'],
    [{ resource: 'https://unlisted.example.com' }, 'invalid_target'],
    [{ resource: [NOTES, FILES] }, 'invalid_target'],
    [{ prompt: 'none' }, 'consent_required', 'login_required'],
  ]) {
    t.equal(linkedError(await ask(client, { ...more, state: 's' })), `400 ${error}`);
    t.equal(
      linkedError(await ask(client, { ...more, state: 's' }, null)),
      `400 ${errorIfLoggedOut}`,
    );
  }

  const { query } = await ask(client, { state: 's', scope: 'NOTES_READ' });
  const resumeUrlAfter = async (allow) => {
    const body = { request: query.request, userId: user.id, step: 'consent', allow };
    return must(await call('POST /api/authorization', { headers: browser.page, body })).resumeUrl;
  };
  const [denied, allowed] = [await resumeUrlAfter(false), await resumeUrlAfter(true)];
  const victim = (await addVisitor(api)).browser;
  await logIn(client, {}, victim);
  t.equal(resultOf(await navigate(api, browser, denied)), 'access_denied');
  for (const other of [victim, null])
    t.equal(linkedError(await navigate(api, other, denied)), '400 access_denied');
  t.equal(resultOf(await navigate(api, victim, allowed)), '/authorize');
});

t.test(
  'the user is told if the resource is not listed, or their roles allow none of its scopes',
  async (t) => {
    const client = await addSelfRegistered(api);
    t.match(
      (await ask(client, { resource: 'urn:a b' })).body,
      'The resource urn:a%20b is not listed',
    );
    const withRoles = api.sibling(t, { APP_ROLES: 'writer:NOTES_WRITE,everyone:NOTES_READ' });
    const stepFor = async (scope) =>
      (await describeRequest(withRoles, browser, await ask(client, { scope }))).step;
    t.equal(await stepFor('openid NOTES_WRITE'), 'denied');
    t.equal(await stepFor('NOTES_READ NOTES_WRITE'), 'consent');
  },
);

t.test('it cannot log the user out without a click', async (t) => {
  const { id_token } = await logIn(await addSelfRegistered(api), { scope: 'openid' });
  t.equal(
    resultOf(await navigate(api, browser, `/oauth/logout?id_token_hint=${id_token}`)),
    '/logout',
  );
  t.equal(outcome(await call('GET /api/users/me', { headers: browser.page })), '200');
});

t.test('its token has only what is listed now for its one resource', async (t) => {
  const client = await addSelfRegistered(api);
  t.equal((await logIn(client)).scope, 'NOTES_READ NOTES_WRITE');
  t.equal((await logIn(client, { scope: 'FILES NOTES_READ', resource: undefined })).scope, '');
  const tokens = await logIn(client, {
    scope: 'NOTES_WRITE FILES ALL',
    resource: 'HTTPS://Notes.example.com/',
  });
  t.strictSame([tokens.scope, claimsOf(tokens.access_token).aud], ['NOTES_WRITE', NOTES]);
  t.equal(await api.verify(tokens.access_token, `?audience=${FILES}`), '401 INVALID_SESSION');
  const refreshFor = async (resource) =>
    oauthOutcome(await refresh(api, client, tokens.refresh_token, { resource }));
  t.strictSame(
    [await refreshFor(FILES), await refreshFor(`${NOTES}/`)],
    ['400 invalid_target', '200'],
  );

  const [pending, byStaff] = [
    await ask(client),
    await addApp(api, { resources: [NOTES], scopes: ['FILES'] }),
  ];
  const staffAppTokens = await logIn(byStaff, { scope: 'FILES NOTES_READ' });
  t.equal(await check(tokens, '&scope=NOTES_WRITE'), '200');
  await addResource(service, OPERATOR, NOTES, ['NOTES_READ']);
  t.equal(await check(tokens, '&scope=NOTES_WRITE'), '403 INSUFFICIENT_PERMISSIONS');
  t.equal(
    await check(staffAppTokens, '&scope=FILES'),
    '200',
    "the list does not affect staff's apps",
  );
  await removeResource(service, OPERATOR, NOTES);
  t.strictSame(
    [await check(tokens), await refreshFor()],
    ['401 INVALID_SESSION', '400 invalid_grant'],
  );
  t.equal(resultOf(await decide(api, browser, pending)), 'error page');
  await addResource(service, OPERATOR, NOTES, ['NOTES_READ', 'NOTES_WRITE']);
});

t.test(
  'without CLIENT_REGISTRATION=open none can register, and the earlier ones stop',
  async (t) => {
    const client = await addSelfRegistered(api);
    const tokens = await logIn(client);
    const discover = async (on) =>
      must(await on.call('GET /.well-known/oauth-authorization-server'));
    t.equal((await discover(api)).registration_endpoint, 'http://localhost:8000/oauth/register');
    const backend = await addApp(api, { redirectUris: undefined });
    const askAsGuard = async (on, position) =>
      must(
        await on.call('POST /api/guard', {
          headers: basicAuth(backend),
          body: { position, questions: [] },
        }),
      );

    for (const [value, hasDocuments] of [
      ['', false],
      ['app.example.com', true],
    ]) {
      const closed = api.sibling(t, { CLIENT_REGISTRATION: value });
      const metadata = await discover(closed);
      t.strictSame(
        [metadata.registration_endpoint, metadata.client_id_metadata_document_supported],
        [undefined, hasDocuments],
      );
      t.equal((await register(closed)).status, 404);
      t.equal(await check(tokens, '', closed), '401 INVALID_SESSION');
      t.equal(
        oauthOutcome(await refresh(closed, client, tokens.refresh_token)),
        '401 invalid_client',
      );
      t.equal(resultOf(await authorize(closed, browser, client, newPkce().fields)), 'error page');
      t.equal((await askAsGuard(closed, (await askAsGuard(api)).position)).forget.all, true);
    }
  },
);

t.test('staff see and remove it, and its name takes nothing from their own clients', async (t) => {
  const client = await addSelfRegistered(api, { client_name: 'Mail 100%' });
  const tokens = await logIn(client);
  const unapproved = await addSelfRegistered(api, { client_name: 'Mail 100%' });
  const asStaff = (route, body) =>
    call(route, { token: staff.token, body: body && { password: PASSWORD, ...body } });
  t.match(must(await asStaff('GET /api/clients/self-registered?q=0%25')), {
    count: 2,
    items: [
      { client_id: client.client_id, type: 'self-registered', approvedAt: String },
      { client_id: unapproved.client_id, approvedAt: null },
    ],
  });
  t.notMatch(JSON.stringify(must(await asStaff('GET /api/clients'))), client.client_id);
  t.match(
    (await sessiond(['client', 'list'], api.env)).stdout,
    new RegExp(`${client.client_id}.*self-registered`),
  );
  t.match((await sessiond(['client', 'remove', 'Mail 100%'], api.env)).stderr, /so use its id/);
  must(await asStaff('POST /api/clients', { name: 'Mail 100%', redirectUris: [CALLBACK] }));

  const path = `/api/clients/${client.client_id}`;
  t.equal(outcome(await asStaff(`PATCH ${path}`, { name: 'Trusted' })), '400 MISSING_FIELDS');
  t.equal(outcome(await asStaff(`POST ${path}/secret`, {})), '400 MISSING_FIELDS');
  t.equal(await check(tokens), '200');
  must(await asStaff(`DELETE ${path}`, {}));
  t.equal(await check(tokens), '401 INVALID_SESSION');
});

t.test('registrations and failed token requests are rate limited by IP address', async (t) => {
  const limited = api.sibling(t, { RATE_LIMIT_OAUTH: '2/1m', RATE_LIMIT_DEFAULT: '2/1m' });
  const responses = await inTurn(3, () =>
    register(limited, { token_endpoint_auth_method: undefined }),
  );
  t.strictSame(responses.map(oauthOutcome), ['201', '201', '429 too_many_requests']);
  t.equal((await register(limited, {}, { ip: '203.0.113.1' })).status, 201);
  const failures = await inTurn(3, () => refresh(limited, responses[0].body, 'wrong'));
  t.equal(failures[2].status, 429, 'a secret that anyone can get earns no exemption');
});

t.test('registrations and device requests take turns in a queue of their own', async (t) => {
  const [tool, machine] = [await addApp(api, { device: true }), await addMachine(api)];
  const { registrations } = api.app.requestQueues;
  const release = await registrations.acquire();
  const waiting = Promise.all([register(api), startDeviceFlow(api, tool)]);
  await eventually(() => registrations.waiting === 2);
  t.equal(await check(await logIn(await addApp(api, { resources: [NOTES] }))), '200');
  t.equal(oauthOutcome(await askAsMachine(api, machine)), '200');
  release();
  t.strictSame((await waiting).map(oauthOutcome), ['201', '200']);
});

const addInBulk = (count, prefix) =>
  sql(
    `INSERT INTO apps (id, name, self_registered, redirect_uris, post_logout_uris, scopes, resources, roles,
       consent, offline, unverified_email, access_token_lifetime, offline_lifetime, created_at)
     SELECT $2 || n, 'bulk', true, $3, '{}', '{}', '{}', '{}', true, false, false, 1, 1, now() AT TIME ZONE 'UTC'
     FROM generate_series(1, $1) n`,
    [count, prefix, [CALLBACK]],
  );

t.test('a user can allow at most 100 of them', async (t) => {
  const [collector, first] = [await addVisitor(api), await addSelfRegistered(api)];
  await logIn(first, {}, collector.browser);
  await addInBulk(99, 'allowed');
  await sql(`INSERT INTO consents SELECT $1, id, '{}', '{}' FROM apps WHERE id LIKE 'allowed%'`, [
    collector.id,
  ]);
  await t.rejects(
    logIn(await addSelfRegistered(api), {}, collector.browser),
    /409.*allowed 100 unverified apps/,
  );
  t.equal(await check(await logIn(first, {}, collector.browser)), '200');
  await sql(`DELETE FROM apps WHERE id LIKE 'allowed%'`);

  await sql(`UPDATE counters SET count = count + 98 WHERE key = 'approvals:' || $1`, [
    collector.id,
  ]);
  await logIn(await addSelfRegistered(api), {}, collector.browser);
  await t.rejects(
    logIn(await addSelfRegistered(api), {}, collector.browser),
    /409.*100 new unverified apps/,
  );
});

t.test('a flood keeps the newest 10,000 that nobody approved, and writes to no log', async (t) => {
  const [approved, byStaff] = [await addSelfRegistered(api), await addApp(api)];
  await logIn(approved);
  await logIn(approved);
  const added = `SELECT FROM audit_events WHERE action = 'client.added' AND details ->> 'clientId' = $1`;
  t.equal((await sql(added, [approved.client_id])).length, 1);
  const logs = async () => [await changeCount(), await sql('SELECT max(id) FROM audit_events')];
  const before = await logs();
  const [oldest, second] = await inTurn(2, () => addSelfRegistered(api));
  await addInBulk(9998, 'flood');
  await addSelfRegistered(api);
  const unapproved = 'SELECT count(*)::int FROM apps WHERE self_registered AND approved_at IS NULL';
  t.strictSame(await sql(unapproved), [{ count: 10_000 }]);
  t.strictSame(await Promise.all([oldest, second, approved, byStaff].map(exists)), [
    false,
    true,
    true,
    true,
  ]);
  t.strictSame(await logs(), before);
  await sql(`DELETE FROM apps WHERE id IN (SELECT id FROM apps WHERE id LIKE 'flood%' OFFSET 600)`);
});

t.test('unused clients expire, and evict nothing from a cache', async (t) => {
  const [unapproved, removed, idle, inUse] = await inTurn(4, () => addSelfRegistered(api));
  const byStaff = await addApp(api);
  for (const client of [removed, idle, inUse]) await logIn(client, { scope: 'offline_access' });
  must(await call(`DELETE /api/users/me/apps/${removed.client_id}`, user));
  await sql('DELETE FROM sessions WHERE app_id IS DISTINCT FROM $1', [inUse.client_id]);
  await sql(`UPDATE sessions SET expires_at = '2999-01-01'`);
  const before = await changeCount();

  const remainingAfter = (days, expected) =>
    t.test(`after ${days} days`, async (t) => {
      travel(t, days * DAY);
      await runHousekeeping(service, new AbortController().signal);
      t.strictSame(
        await Promise.all([unapproved, removed, idle, inUse, byStaff].map(exists)),
        expected,
      );
    });
  await remainingAfter(6.9, [true, true, true, true, true]);
  await remainingAfter(7.1, [false, true, true, true, true]);
  t.strictSame(await sql(`SELECT FROM apps WHERE id LIKE 'flood%'`), []);
  t.match((await ask(unapproved)).body, 'remove this connection in the app and add it again');
  await remainingAfter(89, [false, true, true, true, true]);
  await remainingAfter(91, [false, false, false, true, true]);
  const entries = await sql(
    `SELECT details ->> 'clientId' AS id FROM audit_events WHERE details ->> 'reason' = 'unused'`,
  );
  const isRecorded = ({ client_id }) => entries.some(({ id }) => id === client_id);
  t.strictSame([unapproved, removed].map(isRecorded), [false, true]);
  t.equal(await changeCount(), before);
});
