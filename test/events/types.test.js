// Causes events of every type, and compares them with the OpenAPI document.

import { join } from 'node:path';
import Ajv from 'ajv/dist/2020.js';
import addFormats from 'ajv-formats';
import t from 'tap';
import { clearRole } from '#domain/accounts/role-grants.js';
import { OPERATOR } from '#domain/actors/actor.js';
import { ACTIONS } from '#domain/audit/actions.js';
import { addResource, removeResource } from '#domain/clients/resources.js';
import { revokeKey } from '#domain/keys/revocation.js';
import { retireKeys, rotateKey } from '#domain/keys/signing-keys.js';
import { createResetLink } from '#domain/recovery/links.js';
import { parseSettings } from '#platform/config/settings.js';
import { backUp } from '#transfer/backup/backup.js';
import { restore } from '#transfer/backup/restore.js';
import { skipLeaseWait, startApp, travel } from '../support/app.js';
import { must, PASSWORD } from '../support/client.js';
import { freshDatabase, SECRET, tempFolder } from '../support/databases.js';
import { readFeed, startEndpoint } from '../support/events.js';
import { CLIENT } from '../support/federation/stand-in.js';
import { addStandIn, arrive, newPerson, newVisitor } from '../support/federation/visitors.js';
import { BCRYPT, mustImport } from '../support/imports.js';
import { NEW_PASSWORD, startMailApp, tokenIn } from '../support/mail.js';
import {
  addApp,
  addSelfRegistered,
  addVisitor,
  askAsMachine,
  CALLBACK,
  decideDevice,
  logInToApp,
  startDeviceFlow,
} from '../support/oauth.js';
import { eventually } from '../support/processes.js';

const SETTINGS = {
  SECRET,
  OUTBOUND_ALLOW: '127.0.0.1',
  APP_ROLES: 'editor',
  APP_SCOPES: 'NOTES:21',
  CLIENT_REGISTRATION: 'open',
  REGISTRATION: 'open',
  STAFF_SECOND_FACTOR: 'optional',
};
const api = await startMailApp(t, SETTINGS);
await skipLeaseWait(api);
const { call, service } = api;
const admin = await addVisitor(api, { staff: true });
const document = must(await call('GET /openapi.json'));

const events = [];
const secrets = [PASSWORD, NEW_PASSWORD, SECRET, CLIENT.clientSecret, BCRYPT, '$argon2', '#token='];
const keep = (...values) => (secrets.push(...values), values[0]);
keep(admin.token, admin.browser.account, admin.browser.pass);

const as = async ({ token }, route, body) =>
  must(await call(route, { token, body: { password: PASSWORD, ...body } }));
const asAdmin = (route, body) => as(admin, route, body);
const mailedToken = async () => keep((await api.takeMail()).map(tokenIn).findLast(Boolean));

// An erasure removes details, and a deletion removes `data.user`, so the feed is read as we go.
let cursor;
async function collect() {
  const { items, next } = await readFeed(api, admin, cursor);
  events.push(...items);
  cursor = next;
}
t.afterEach(collect);

t.test('a user registers, logs in and changes their account', async () => {
  const passwords = { password: PASSWORD, confirmPassword: PASSWORD };
  const body = { username: 'ada', email: 'ada@example.com', displayName: 'Ada', ...passwords };
  const ada = must(await call('POST /api/register', { body }));
  must(await api.confirmAddress(await mailedToken()));
  await api.logIn('ada', keep('a wrong password'));
  await api.logIn(keep('a password in the wrong box'));
  keep(ada.token, must(await api.logIn('ada')).token);
  keep((await as(ada, 'POST /api/users/me/sessions', { name: 'ci', permissionFlags: 1 })).token);
  await call('DELETE /api/users/me', { ...ada, body: { password: 'a wrong password' } });

  const { secret, codes } = await api.enrolTotp(ada.token);
  keep(secret, ...codes);
  const reset = keep(await api.resetToken({ username: 'ada' }));
  for (const code of ['0000000000', codes[0]]) {
    const token = keep((await api.confirmReset(reset)).body.token);
    await api.confirmReset(reset, { '2fa': { token, type: 'backup', code } });
  }
});

t.test('staff and commands change users, one at a time and in bulk', async () => {
  const [user, other] = [await api.addUser(), await api.addUser()];
  keep(user.token, other.token, (await api.addFactor(user)).secret);
  for (const [route, body] of [
    ['PUT /username', { username: 'grace' }],
    ['PATCH ', { displayName: 'Grace' }],
    ['PUT /email', { email: 'grace@example.com' }],
    ['PUT /metadata', { metadata: { plan: 'pro' } }],
    ['PUT /password', { newPassword: NEW_PASSWORD, confirmNewPassword: NEW_PASSWORD }],
    ['PUT /ban', { reason: 'spam' }],
    ...['PUT /verify', 'DELETE /verify', 'DELETE /ban', 'DELETE /lockout'].map((each) => [each]),
    ...['PUT /staff', 'DELETE /staff', 'PUT /roles/editor', 'DELETE /2fa/all'].map((each) => [
      each,
    ]),
  ])
    await asAdmin(route.replace(' ', ` /api/users/${user.id}`), body);
  await clearRole(service, 'editor');
  keep((await createResetLink(service, user.id, 60)).url.split('#token=')[1]);
  await collect();
  await asAdmin('DELETE /api/users', { ids: [user.id, other.id] });
  await collect();
  await asAdmin(`DELETE /api/users/${user.id}?erase=true`);

  for (const method of ['PUT', 'DELETE']) await asAdmin(`${method} /api/killswitches/5`);
  const headers = admin.browser.page;
  must(await call('POST /api/reverification', { headers, body: { password: PASSWORD } }));
});

t.test('users are invited and imported', async () => {
  const invite = (email) => asAdmin('POST /api/invitations', { email, roles: ['editor'] });
  const { id } = await invite('first@example.com');
  await mailedToken();
  await asAdmin(`POST /api/invitations/${id}/resend`);
  await mailedToken();
  await asAdmin(`DELETE /api/invitations/${id}`);
  await invite('second@example.com');
  const body = { token: await mailedToken(), username: 'guest', confirmPassword: PASSWORD };
  keep((await as({}, 'POST /api/invitations/accept', body)).token);

  await mustImport(api, [
    {
      username: 'imported',
      password_hash: BCRYPT,
      password_is_ours: false,
      banned: true,
      roles: ['editor'],
      totp_secret: keep('JBSWY3DPEHPK3PXPJBSWY3DPEHPK3PXP'),
      identities: [{ issuer: 'https://sso.example.com', subject: '1' }],
    },
  ]);
});

t.test('an app is added, used and removed', async () => {
  const settings = { name: 'wiki', redirectUris: [CALLBACK], consent: true, offline: true };
  const app = await asAdmin('POST /api/clients', settings);
  const user = await addVisitor(api);
  const tokens = await logInToApp(api, user.browser, app, { scope: 'openid offline_access' });
  keep(app.client_secret, user.browser.account, user.browser.pass);
  keep(tokens.access_token, tokens.refresh_token, tokens.id_token);
  const headers = user.browser.page;
  must(await call('POST /api/reauthenticate', { headers, body: { password: PASSWORD } }));
  await as(user, `DELETE /api/users/me/apps/${app.client_id}`);

  const path = `/api/clients/${app.client_id}`;
  await asAdmin(`PATCH ${path}`, { name: 'docs', backchannelLogoutUri: null });
  keep((await asAdmin(`POST ${path}/secret`)).client_secret);
  await asAdmin(`DELETE ${path}`);
});

t.test('a machine, a device and a self-registered client are used', async () => {
  const machine = await asAdmin('POST /api/clients', { name: 'job', machine: true });
  keep(machine.client_secret, must(await askAsMachine(api, machine)).access_token);
  const path = `/api/clients/${machine.client_id}`;
  keep((await asAdmin(`POST ${path}/secret`, { overlap: 0 })).client_secret);
  await asAdmin(`DELETE ${path}`);

  const [user, tool] = [await addVisitor(api), await addApp(api, { device: true })];
  const { device_code, user_code } = must(await startDeviceFlow(api, tool));
  keep(device_code, user_code);
  must(await decideDevice(api, user, user_code));

  await addResource(api.service, OPERATOR, CALLBACK, []);
  await addResource(api.service, OPERATOR, CALLBACK, ['NOTES']);
  await logInToApp(api, user.browser, await addSelfRegistered(api), { resource: CALLBACK });
  await removeResource(api.service, OPERATOR, CALLBACK);
});

t.test('a provider is added, used and removed', async (t) => {
  const corp = await addStandIn(t, api, { groupRoles: ['writers=editor'] });
  const [visitor, person] = [newVisitor(api), newPerson({ groups: ['writers'] })];
  await visitor.logInAs(await api.addUser());
  await visitor.link(corp, person);
  for (const claims of [person, newPerson()])
    keep(...(await arrive(api, corp, claims)).cookies.values());
  const [{ id }] = must(await visitor.call('GET /api/users/me/identities')).items;
  must(await visitor.call(`DELETE /api/users/me/identities/${id}`, { password: PASSWORD }));

  const path = `/api/providers/${corp.name}`;
  await asAdmin(`PATCH ${path}`, { label: 'Work', clientSecret: keep('another client secret') });
  await asAdmin(`DELETE ${path}`);
});

t.test('a webhook is added, paused and removed', async (t) => {
  const endpoint = await startEndpoint(t, () => 410);
  const url = `${endpoint.url}?key=${keep('a-key-in-the-url')}`;
  const { id, secret } = await asAdmin('POST /api/webhooks', { url, events: ['user.*'] });
  const path = `/api/webhooks/${id}`;
  await asAdmin(`POST ${path}/test`);
  await api.addUser();
  await eventually(async () => must(await call(`GET ${path}`, admin)).pauseReason);
  events.push(...endpoint.requests.map(({ body }) => JSON.parse(body)));

  keep(secret, (await asAdmin(`POST ${path}/secret`)).secret);
  await asAdmin(`PATCH ${path}`, { events: ['role.*'] });
  for (const action of ['resume', 'replay']) await asAdmin(`POST ${path}/${action}`);
  await asAdmin(`DELETE ${path}`);
});

t.test('signing keys are rotated, revoked and retired', async (t) => {
  const { kid } = await rotateKey(service, OPERATOR);
  await revokeKey(service, OPERATOR, kid);
  // Only a key that has been replaced and has no sessions can be retired.
  await rotateKey(service, OPERATOR);
  await rotateKey(service, OPERATOR);
  travel(t, 3600);
  await retireKeys(service);
});

t.test('a backup is restored', async (t) => {
  const file = join(tempFolder(t), 'events.backup');
  await backUp(service, file, new AbortController().signal);
  const database = await freshDatabase(t);
  await restore(parseSettings({ ...database, ...SETTINGS }), file);
  // This feed has all the earlier entries again, as they are after the erasure.
  const restored = await startApp(t, SETTINGS, () => database);
  events.push(...(await readFeed(restored, admin)).items);
});

t.test('the document has every type, and so has this test', async (t) => {
  const types = new Set([...ACTIONS, 'webhook.test']);
  t.strictSame(Object.keys(document.webhooks).sort(), [...types].sort());
  for (const { type } of events) types.delete(type);
  t.strictSame([...types], [], 'a new type needs a step above that causes it');
});

t.test('each event matches its schema, and has no undocumented detail', async (t) => {
  const closed = structuredClone(document);
  const nameOf = (type) =>
    document.webhooks[type].post.requestBody.content['application/json'].schema.$ref;
  for (const type of Object.keys(document.webhooks)) {
    const [, own] = closed.components.schemas[nameOf(type).split('/').at(-1)].allOf;
    own.properties.data.properties.details.additionalProperties = false;
  }
  const options = { strict: false, inlineRefs: false, code: { optimize: false } };
  const ajv = addFormats(new Ajv(options)).addSchema(closed, 'api');
  const matches = (event, type = event.type) => ajv.validate(`api${nameOf(type)}`, event);
  t.strictSame(
    events.flatMap((event) => (matches(event) ? [] : [[event, ajv.errors]])),
    [],
  );

  const event = events.find(({ type }) => type === 'role.granted');
  const withDetails = (details) => ({ ...event, data: { ...event.data, details } });
  t.ok(matches(withDetails({})), 'every detail is optional');
  t.notOk(matches(withDetails({ extra: 1 })) || matches(withDetails({ role: 1 })));
  t.notOk(matches(withDetails({}), 'role.revoked'), 'the type is a constant');
});

t.test('no event has a secret', async (t) => {
  const text = JSON.stringify(events);
  t.ok(
    secrets.every((secret) => secret?.length >= 7),
    'each was really captured',
  );
  t.strictSame(
    secrets.filter((secret) => text.includes(secret)),
    [],
  );
});
