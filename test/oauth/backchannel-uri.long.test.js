// Setting an app's back-channel logout URI. These apps have no grants, so nothing is sent.

import t from 'tap';
import { parseClientChanges } from '#domain/clients/client-settings.js';
import { skipLeaseWait, startApp } from '../support/app.js';
import { must, PASSWORD } from '../support/client.js';
import { startEndpoint } from '../support/events.js';
import { addApp, CALLBACK } from '../support/oauth.js';
import { sessiond, sessiondJson } from '../support/processes.js';
import { LOOPBACK } from './listening-app.js';

const api = await startApp(t, { ...LOOPBACK, STAFF_SECOND_FACTOR: 'optional' });
await skipLeaseWait(api);
const staff = await api.addUser({ staff: true });
const endpoint = await startEndpoint(t);
const { url } = endpoint;
const httpsUrl = url.replace('http:', 'https:');

const change = (route, body, { call } = api) =>
  call(route, { token: staff.token, body: { password: PASSWORD, ...body } });

/** Asserts that both adding and changing a client reject the URI. */
async function expectRejected(t, backchannelLogoutUri, detail, { settings, instance } = {}) {
  const kind = { redirectUris: [CALLBACK], ...settings };
  const { client_id } = await addApp(api, kind);
  for (const [route, body] of [
    ['POST /api/clients', { name: 'rejected', ...kind }],
    [`PATCH /api/clients/${client_id}`, {}],
  ]) {
    const response = await change(route, { ...body, backchannelLogoutUri }, instance);
    t.match(response, { status: 400, body: { detail } }, backchannelLogoutUri.slice(0, 60));
  }
}

t.test('the API sets, keeps and clears the URI', async (t) => {
  const body = { name: 'chat', redirectUris: [CALLBACK], backchannelLogoutUri: `${url}?a=b` };
  const app = must(await change('POST /api/clients', body));
  const uriAfter = async (changes) =>
    must(await change(`PATCH /api/clients/${app.client_id}`, changes)).backchannelLogoutUri;
  t.equal(await uriAfter({ consent: true }), `${url}?a=b`);
  t.equal(await uriAfter({ backchannelLogoutUri: url }), url);
  t.equal(await uriAfter({ backchannelLogoutUri: null }), null);
  const entries = await api.sql(
    `SELECT details -> 'backchannelLogoutUri' AS uri FROM audit_events
     WHERE details ->> 'clientId' = $1 AND details ? 'backchannelLogoutUri' ORDER BY id`,
    [app.client_id],
  );
  const { origin } = new URL(url);
  t.strictSame(
    entries.map(({ uri }) => uri),
    [origin, origin, null],
    'the audit log gets no path or query',
  );
});

t.test('the commands set, show and clear it', async (t) => {
  const command = (line, env = api.env) => sessiondJson(['client', ...line.split(' ')], env);
  const added = await command(
    `add wiki --redirect-uri ${CALLBACK} --backchannel-logout-uri ${url}`,
  );
  t.equal(added.backchannelLogoutUri, url);
  const { stdout } = await sessiond(['client', 'update', 'wiki', '--consent'], api.env);
  t.equal(/^backchannel-logout-uri +(.*)$/m.exec(stdout)?.[1], url);
  await t.rejects(command('update wiki --backchannel-logout-uri /logout'), /an http or https URL/);
  t.equal((await command('update wiki --no-backchannel-logout-uri')).backchannelLogoutUri, null);
});

t.test('it must be a web URL with no fragment or credentials', async (t) => {
  for (const uri of [
    '',
    '/logout',
    'com.example.app:/logout',
    `${url}#fragment`,
    `${url}/a b`,
    `${url}/\0`,
    `${url}/${'a'.repeat(2000)}`,
    url.replace('//', '//user:password@'),
  ])
    await expectRejected(t, uri, /must be an http or https URL/);
});

t.test('a host that is not public needs OUTBOUND_ALLOW', async (t) => {
  const instance = api.sibling(t, { OUTBOUND_ALLOW: '' });
  for (const uri of [url, httpsUrl]) await expectRejected(t, uri, /OUTBOUND_ALLOW/, { instance });
  await t.rejects(addApp(instance, { backchannelLogoutUri: url }), { detail: /OUTBOUND_ALLOW/ });
  t.equal(endpoint.connections, 0);
});

t.test('a public app needs https except on loopback, and a backend cannot have one', async (t) => {
  // This only validates, so nothing is sent to the address.
  const parse = () =>
    parseClientChanges(api.service.settings, 'public', {
      backchannelLogoutUri: 'http://10.1.0.7/',
    });
  t.throws(parse, { detail: /must use https/ });
  for (const uri of [httpsUrl, url])
    t.ok(await addApp(api, { public: true, backchannelLogoutUri: uri }));
  await expectRejected(t, url, /A backend has no setting/, {
    settings: { redirectUris: undefined },
  });
});
