// Managing apps and backend clients, by command and through /api/clients.

import t from 'tap';
import { skipLeaseWait, startApp, travel } from '../support/app.js';
import { must, outcome, PASSWORD } from '../support/client.js';
import {
  addApp,
  addVisitor,
  authorize,
  basicAuth,
  CALLBACK,
  introspect,
  logInToApp,
  oauthOutcome,
  refresh,
  resultOf,
  revoke,
} from '../support/oauth.js';
import { sessiond, sessiondJson } from '../support/processes.js';

const API = 'https://api.example.com';

const api = await startApp(t, {
  APP_SCOPES: 'DOCS_READ:21',
  APP_ROLES: 'editor,everyone:DOCS_READ',
  STAFF_SECOND_FACTOR: 'optional',
});
await skipLeaseWait(api);
const { call, env } = api;
const staff = await api.addUser({ staff: true });
const { browser } = await addVisitor(api);

const change = (route, body) =>
  call(route, { token: staff.token, body: { password: PASSWORD, ...body } });
const command = (line) => sessiondJson(['client', ...line.split(/\s+/)], env);

t.test('the commands add, show, update, rotate and remove an app', async (t) => {
  const added = await command(
    `add wiki --redirect-uri ${CALLBACK} --redirect-uri com.example.app:/cb --consent --offline
     --role editor --role everyone --scope DOCS_READ --resource ${API} --unverified-email
     --post-logout-uri ${API}/bye --access-token-lifetime 5m --offline-lifetime 1w`,
  );
  const { client_secret, ...shown } = added;
  t.strictSame(shown, {
    name: 'wiki',
    client_id: added.client_id,
    type: 'confidential',
    redirectUris: [CALLBACK, 'com.example.app:/cb'],
    postLogoutUris: [`${API}/bye`],
    backchannelLogoutUri: null,
    scopes: ['DOCS_READ'],
    resources: [API],
    roles: ['editor', 'everyone'],
    device: false,
    consent: true,
    offline: true,
    unverifiedEmail: true,
    accessTokenLifetime: 300,
    offlineLifetime: 604_800,
    previousSecretExpiresAt: null,
    createdAt: added.createdAt,
  });
  const tokens = await logInToApp(api, browser, added);

  const { stdout } = await sessiond(['client', 'show', 'wiki'], env);
  t.match(stdout, /^issuer +http:\/\/localhost:8000$/m);
  t.match(stdout, /^redirect-uri +com\.example\.app:\/cb$/m);
  t.match(stdout, /^access-token-lifetime +5m$/m);
  t.notMatch(stdout, client_secret);

  t.strictSame(
    await command(`update wiki --name docs --no-consent --no-role --resource ${API}/v2`),
    {
      ...shown,
      name: 'docs',
      consent: false,
      roles: [],
      resources: [`${API}/v2`],
    },
  );
  const [renaming] = must(await call('GET /api/audit?limit=1', staff)).items;
  t.hasStrict(renaming.details, { name: 'docs', previousName: 'wiki', consent: false });
  const rotated = await command('rotate docs --overlap 0');
  t.equal(oauthOutcome(await refresh(api, added, tokens.refresh_token)), '401 invalid_client');
  must(await refresh(api, rotated, tokens.refresh_token));

  await command('remove docs');
  t.equal(
    await api.verify(tokens.access_token, `?audience=${added.client_id}`),
    '401 INVALID_SESSION',
  );
  t.equal(resultOf(await authorize(api, browser, added)), 'error page');
});

t.test('the commands add a public client and a backend, and explain bad input', async (t) => {
  const spa = await command(`add spa --public --redirect-uri ${CALLBACK}`);
  t.strictSame([spa.type, spa.client_secret], ['public', undefined]);
  t.match(await command(`add api --audience ${API}`), {
    type: 'backend',
    audiences: [API],
    client_secret: String,
  });
  await t.rejects(command('add x --consent'), /a backend unless it is added with a redirect URI/);
  await t.rejects(command('update spa --access-token-lifetime 60'), /a duration from 1s/);
  await t.rejects(command('rotate spa'), /A public client has no secret/);
});

t.test('staff add, change and remove an app, with no restart', async (t) => {
  const app = must(await change('POST /api/clients', { name: 'chat', redirectUris: [CALLBACK] }));
  const path = `/api/clients/${app.client_id}`;
  const tokens = await logInToApp(api, browser, app);
  const { client_secret, ...shown } = app;
  t.strictSame(must(await call(`GET ${path}`, staff)), shown);
  t.notMatch(JSON.stringify(must(await call('GET /api/clients', staff))), /secret_|Hash|_secret/);

  t.strictSame(must(await change(`PATCH ${path}`, { roles: ['editor'] })), {
    ...shown,
    roles: ['editor'],
  });
  t.equal(oauthOutcome(await refresh(api, app, tokens.refresh_token)), '400 invalid_grant');
  const rotated = must(await change(`POST ${path}/secret`));
  must(await change(`DELETE ${path}`));
  t.equal(outcome(await call(`GET ${path}`, staff)), '404 INVALID_CLIENT');

  const entries = must(await call('GET /api/audit', staff)).items.filter(
    ({ action, details }) => action.startsWith('client.') && details.name === 'chat',
  );
  t.strictSame(
    entries.map(({ action, actorId }) => [action, actorId]),
    ['removed', 'secret_rotated', 'updated', 'added'].map((what) => [`client.${what}`, staff.id]),
  );
  for (const secret of [PASSWORD, client_secret, rotated.client_secret])
    t.notMatch(JSON.stringify(entries), secret);
});

t.test('bad settings are rejected by field, before the password is checked', async (t) => {
  const existing = await addApp(api);
  const badUris = [
    'javascript:alert(1)',
    'JavaScript:alert(1)',
    ' javascript:alert(1)',
    'data:text/html,x',
    'file:///etc/passwd',
    'https://*.example.com/cb',
    'https://app.example.com/*',
    `${CALLBACK}#x`,
    'https://user@app.example.com/cb',
    'https:/callback',
    '/callback',
    'localhost:3000/callback',
    `${CALLBACK}\r\nX: y`,
    `${CALLBACK}/${'x'.repeat(2000)}`,
  ];
  for (const settings of [
    ...badUris.flatMap((uri) => [{ redirectUris: [uri] }, { postLogoutUris: [uri] }]),
    { redirectUris: [] },
    { redirectUris: Array.from({ length: 51 }, (_, n) => `${CALLBACK}/${n}`) },
    { resources: ['api'] },
    { scopes: ['ACCOUNT_READ'] },
    { scopes: ['ALL'] },
    { roles: ['nobody'] },
    { audiences: [API] },
    { accessTokenLifetime: 0 },
    { accessTokenLifetime: 86_401 },
    { offlineLifetime: 2 ** 40 },
    { name: '' },
  ]) {
    for (const route of ['POST /api/clients', `PATCH /api/clients/${existing.client_id}`]) {
      const body = { name: 'new', redirectUris: [CALLBACK], password: 'wrong', ...settings };
      const { status, body: error } = await change(route, body);
      t.strictSame([status, error.fields], [400, Object.keys(settings)], JSON.stringify(settings));
    }
  }
  const asBackend = await change('POST /api/clients', { name: existing.name, password: 'wrong' });
  t.equal(outcome(asBackend), '409 CLIENT_EXISTS');
});

t.test('under https, a redirect URI may be http only on loopback', async (t) => {
  const secure = api.sibling(t, { PUBLIC_URL: 'https://auth.example.com' });
  const plain = { redirectUris: ['http://wiki.example.com/cb'] };
  await t.rejects(addApp(secure, plain), { detail: /http is allowed only on loopback/ });
  await t.resolves(addApp(api, plain));
  await t.resolves(
    addApp(secure, { redirectUris: ['http://127.0.0.1/cb', 'com.example.app:/cb'] }),
  );
});

t.test('after a rotation, the previous secret works until the overlap ends', async (t) => {
  const app = await addApp(api);
  const backend = must(await change('POST /api/clients', { name: 'gateway' }));
  const { access_token } = await logInToApp(api, browser, app);
  const statusesOf = async (client) => [
    (await introspect(api, client, access_token)).status,
    client.type === 'backend'
      ? (await call('POST /api/guard', { headers: basicAuth(client), body: { questions: [] } }))
          .status
      : (await revoke(api, client, 'unknown')).status,
  ];
  for (const first of [app, backend]) {
    const rotate = async (overlap) =>
      must(await change(`POST /api/clients/${first.client_id}/secret`, { overlap }));
    const working = async (...clients) =>
      (await Promise.all(clients.map(statusesOf))).map((statuses) => [...new Set(statuses)].join());
    t.strictSame(await working(first), ['200']);
    const second = await rotate(100);
    t.strictSame(await working(first, second), ['200', '200']);
    const third = await rotate(100);
    t.strictSame(await working(first, second, third), ['401', '200', '200']);
    travel(t, 101);
    t.strictSame(await working(second, third), ['401', '200']);
  }
});
