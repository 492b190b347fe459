// The device flow, self-registered clients and MCP, with real clients. sessiond runs as a process
// of its own, because Node.js reads the certificates to trust only when it starts.

import { once } from 'node:events';
import { createServer } from 'node:http';
import { join } from 'node:path';
import * as oauth from 'openid-client';
import t from 'tap';
import { OPERATOR } from '#domain/actors/actor.js';
import { addResource } from '#domain/clients/resources.js';
import { openService } from '#domain/service/open.js';
import { parseSettings } from '#platform/config/settings.js';
import { createAgent, serveClientDocument } from '../support/agents.js';
import { fixturesOf } from '../support/app.js';
import { startBrowser } from '../support/browser.js';
import { addBrowser } from '../support/cookies.js';
import { freshDatabase, ROOT } from '../support/databases.js';
import { addCredentials } from '../support/guards.js';
import {
  addApp,
  addSelfRegistered,
  addVisitor,
  encode,
  logInToApp,
  newPkce,
  requestFor,
} from '../support/oauth.js';
import { logInElsewhere, openTab } from '../support/pages.js';
import { freePort } from '../support/postgres.js';
import { eventually, startServer } from '../support/processes.js';
import { startProgram } from '../support/programs.js';

const callbackServer = createServer((_, response) => response.end('Back at the app'));
await once(callbackServer.listen(0, '127.0.0.1'), 'listening');
t.teardown(() => callbackServer.close().closeAllConnections());
const callback = new URL(`http://127.0.0.1:${callbackServer.address().port}/callback`);

const AGENT = {
  client_name: 'Helpful agent',
  redirect_uris: [callback.href],
  grant_types: ['authorization_code', 'refresh_token'],
  token_endpoint_auth_method: 'none',
};
const agentDocument = await serveClientDocument(t, AGENT);

async function startSite() {
  const PORT = await freePort();
  const url = `http://localhost:${PORT}`;
  const env = {
    ...(await freshDatabase(t)),
    PUBLIC_URL: url,
    REGISTRATION: 'open',
    CLIENT_REGISTRATION: 'open,127.0.0.1',
    APP_SCOPES: 'NOTES_READ:21,NOTES_WRITE:22',
    APP_ROLES: 'everyone:NOTES_READ+NOTES_WRITE,editor',
  };
  const server = await startServer(t, { ...env, ...agentDocument.env, PORT });
  const service = await openService(parseSettings(env), 'command');
  t.teardown(() => service.close());
  return { ...server, ...fixturesOf(service), service, url };
}

const [site, browser] = await Promise.all([startSite(), startBrowser(t)]);

const [mcpPort, credentials] = [await freePort(), await addCredentials(site)];
const [MCP_URL, OTHER_RESOURCE] = [`http://127.0.0.1:${mcpPort}/mcp`, 'https://other.example.com'];
for (const uri of [MCP_URL, OTHER_RESOURCE])
  await addResource(site.service, OPERATOR, uri, ['NOTES_READ', 'NOTES_WRITE']);

// The example is slow to load, so it starts while the first tests run.
const mcpStarted = startProgram(
  t,
  mcpPort,
  process.execPath,
  [join(ROOT, 'examples/mcp-server/server.js')],
  {
    env: {
      SESSIOND_URL: site.origin,
      SESSIOND_PUBLIC_URL: site.url,
      SESSIOND_CLIENT_ID: credentials.clientId,
      SESSIOND_CLIENT_SECRET: credentials.clientSecret,
      PORT: mcpPort,
      RESOURCE_URI: MCP_URL,
    },
  },
);

const SWITCH = 'Use another account';
const UNVERIFIED_CONSENT = 'Allow an unverified app to use your account?';

async function visit(t, { isLoggedIn = true, ...options } = {}) {
  const [user, tab] = await Promise.all([site.addUser(), openTab(t, browser, site, options)]);
  if (isLoggedIn) await logInElsewhere(tab, site, user);
  return { ...tab, user, facts: () => tab.page.locator('dd').allTextContents() };
}

/** Adds an app, and returns a function that starts the device flow as that app. */
async function addDevice(settings) {
  const app = await addApp(site, { public: true, device: true, redirectUris: [], ...settings });
  const config = await oauth.discovery(new URL(site.url), app.client_id, undefined, oauth.None(), {
    execute: [oauth.allowInsecureRequests],
  });
  return async function start() {
    const started = await oauth.initiateDeviceAuthorization(config, { scope: 'openid email' });
    // The user has decided by the time of the first poll, so it need not wait five seconds.
    const poll = () => oauth.pollDeviceAuthorizationGrant(config, { ...started, interval: 0 });
    return { ...started, poll };
  };
}

const startTerminal = await addDevice({ name: 'Terminal' });
const TERMINAL_CONSENT = 'Allow Terminal to use your account?';

t.test('openid-client completes the device flow, with the code typed sloppily', async (t) => {
  const [device, tab] = await Promise.all([startTerminal(), visit(t, { isLoggedIn: false })]);
  await tab.page.clock.install();
  await tab.page.goto(device.verification_uri);
  await tab.logIn(tab.user.username);
  await tab.submit({ Code: 'BBBB-BBBB' });
  await tab.seeAlert('The code is wrong');
  await tab.submit({ Code: ` ${device.user_code.toLowerCase().replace('-', ' – ')}. ` });

  await tab.seeHeading(TERMINAL_CONSENT);
  await tab.see(`You are logged in as ${tab.user.username}.`);
  await tab.see('If someone sent you this code or a link to this page, choose Deny.');
  t.strictSame(await tab.facts(), [device.user_code, 'just now, from the IP address 127.0.0.1']);
  t.strictSame(await tab.find('listitem').allTextContents(), [
    'Know which account is yours',
    'See your email address',
    'Keep its access while you are away, even after you log out',
  ]);
  await tab.page.clock.pauseAt(Date.now() + 60_000);
  await tab.page.evaluate(() => globalThis.dispatchEvent(new Event('focus')));
  const allow = tab.find('button', 'Allow');
  t.equal(await allow.getAttribute('aria-disabled'), 'true', 'Allow ignores a click at first');
  await tab.page.clock.runFor(1000);
  await allow.click();
  await tab.seeHeading('Return to your device');
  t.equal((await device.poll()).claims().sub, tab.user.id);
});

t.test('a link keeps its code through the login, but does nothing until a click', async (t) => {
  const [device, tab] = await Promise.all([startTerminal(), visit(t, { isLoggedIn: false })]);
  await tab.page.goto(device.verification_uri_complete);
  await tab.fill({ 'Username or email': tab.user.username });
  const requests = [];
  tab.page.on('request', (each) => {
    if (each.resourceType() === 'fetch' && each.frame().url().includes('/device?'))
      requests.push(new URL(each.url()).pathname);
  });
  await tab.logIn(tab.user.username);
  t.equal(await tab.field('Code').inputValue(), device.user_code);
  await tab.page.waitForLoadState('networkidle');
  t.strictSame(requests, ['/site.json', '/api/users/me']);

  await tab.press('Continue');
  await tab.press('Deny');
  await tab.seeHeading('The request is denied');
  t.ok(requests.length <= 5, requests.join(' '));
  await t.rejects(device.poll(), { error: 'access_denied' });
});

t.test('a user who lacks the role is told so, and can use another account', async (t) => {
  const startEditor = await addDevice({ name: 'Editor', roles: ['editor'] });
  const [device, tab, editor] = await Promise.all([startEditor(), visit(t), site.addUser()]);
  await site.sql(`INSERT INTO role_grants VALUES ($1, 'editor')`, [editor.id]);
  await tab.open('/device');
  await tab.submit({ Code: device.user_code });
  await tab.seeHeading('You do not have access to Editor');
  t.equal(await tab.find('button', 'Allow').count(), 0);
  await tab.press(SWITCH);
  await tab.logIn(editor.username);
  await tab.press('Continue');
  await tab.see(`You are logged in as ${editor.username}.`);
  await tab.seeHeading('Allow Editor to use your account?');
});

t.test('the page starts over if the login changes or the code expires', async (t) => {
  const [device, tab, other] = await Promise.all([startTerminal(), visit(t), site.addUser()]);
  await tab.page.goto(device.verification_uri_complete);
  await tab.page.route(
    '**/api/device/lookup',
    async (route) => {
      const response = await route.fetch();
      await logInElsewhere(tab, site, other);
      await route.fulfill({ response });
    },
    { times: 1 },
  );
  await tab.press('Continue');
  await tab.seeAlert('Another tab has changed who is logged in. Try again.');
  await tab.press('Continue');
  await tab.see(`You are logged in as ${other.username}.`);

  await logInElsewhere(tab, site, tab.user);
  await tab.press('Allow');
  await tab.seeAlert('Continue to check the request again');
  await tab.press('Continue');
  await tab.see(`You are logged in as ${tab.user.username}.`);

  await site.sql('DELETE FROM device_requests');
  await tab.press('Deny');
  await tab.seeAlert('has expired');
  await site.sql('UPDATE counters SET count = 10 WHERE key = $1', [`user-code:${tab.user.id}`]);
  await tab.press('Continue');
  await tab.seeAlert('Try again in 15 minutes. Wrong codes are limited');
});

const authorizePath = (app, more) =>
  `/oauth/authorize?${encode(requestFor(app, { ...newPkce().fields, resource: MCP_URL, scope: 'NOTES_READ', ...more }))}`;

t.test('no page trusts a self-registered name, and every way out shows the host', async (t) => {
  const host = `bank.example.com.${'w'.repeat(60)}.${'w'.repeat(60)}.example.net`;
  const app = await addSelfRegistered(site, {
    client_name: 'Your bank',
    redirect_uris: [`https://${host}/callback`],
  });
  const tab = await visit(t, { isLoggedIn: false, viewport: { width: 320, height: 640 } });
  const hasName = async () => (await tab.front.textContent()).includes(app.client_name);
  await tab.open(authorizePath(app));
  await tab.see('Log in to continue to an unverified app.');
  await tab.follow('Create an account');
  await tab.see('Then continue to an unverified app.');
  await tab.follow('Log in');
  await tab.logIn(tab.user.username);

  await tab.seeHeading(UNVERIFIED_CONSENT);
  await tab.see('anyone can choose its name');
  t.strictSame(await tab.facts(), ['“Your bank”', host]);
  const isWhole = ({ scrollWidth, clientWidth }) => scrollWidth <= clientWidth && clientWidth < 320;
  t.ok(
    await tab.page.locator('dd', { hasText: host }).evaluate(isWhole),
    'the end of the host is on the screen',
  );

  await tab.open(authorizePath(app, { prompt: 'login' }));
  await tab.see('An unverified app asks you to log in again');
  await tab.find('button', `Cancel and go to ${host}`).waitFor();
  t.notOk(await hasName());

  const { browser: stranger } = await addVisitor(site);
  const tokens = await logInToApp(site, stranger, app, { resource: MCP_URL });
  await tab.open(authorizePath(app, { id_token_hint: tokens.id_token }));
  await tab.see('an unverified app asked for a different user');
  await tab.find('button', `Cancel and go to ${host}`).waitFor();
  t.notOk(await hasName());
});

t.test('a self-registered app needs a click each time, and a user has a limit', async (t) => {
  const [app, tab] = await Promise.all([
    addSelfRegistered(site, { client_name: 'Twin', redirect_uris: [callback.href] }),
    visit(t),
  ]);
  const twin = await addSelfRegistered(site, {
    client_name: 'Twin',
    redirect_uris: ['https://twin.example.net/callback'],
  });
  const jar = await addBrowser(site, tab.user);
  for (const each of [app, twin]) await logInToApp(site, jar, each, { resource: MCP_URL });
  await tab.open('/account/sessions');
  await tab.find('group', 'Apps').getByText('Twin (unverified) twin.example.net').waitFor();
  await tab.follow('Account');
  await tab
    .find('region', 'Apps with access')
    .getByText('Twin Unverifiedtwin.example.net')
    .waitFor();

  await site.sql(
    `WITH copies AS (
       INSERT INTO apps SELECT copy.* FROM apps, generate_series(1, 99) n,
         jsonb_populate_record(apps, jsonb_build_object('id', id || n, 'name', 'Copy', 'serial', -n)) copy
       WHERE apps.id = $1 RETURNING id)
     INSERT INTO consents SELECT copy.* FROM consents, copies,
       jsonb_populate_record(consents, jsonb_build_object('app_id', copies.id)) copy
     WHERE consents.app_id = $1`,
    [app.client_id],
  );
  await tab.open(authorizePath(app));
  await tab.see(`a program on this device (${callback.host})`);
  await tab.press('Allow');
  await tab.seeAlert('You have allowed 100 unverified apps. Remove one on your account page');
  await tab.press('Deny');
  await tab.page.waitForURL(`${callback}?error=access_denied*`);
});

const listNotes = async (client) => (await client.callTool({ name: 'list_notes' })).content[0].text;

for (const [way, documentUrl] of [
  ['RFC 7591', undefined],
  ['a metadata document', agentDocument.url],
]) {
  t.test(`an MCP client registers by ${way}, and works until it is removed`, async (t) => {
    const [tab] = await Promise.all([visit(t), mcpStarted]);
    const agent = createAgent(t, MCP_URL, AGENT, documentUrl);
    const { stored, streams } = agent;
    await t.rejects(agent.connect(), { message: 'Unauthorized' });
    t.match(stored.client.client_id, documentUrl ?? /^app_/);

    await tab.page.goto(stored.authorizationUrl);
    await tab.seeHeading(UNVERIFIED_CONSENT);
    const documentHosts = documentUrl ? [new URL(documentUrl).host] : [];
    t.strictSame(await tab.facts(), ['“Helpful agent”', ...documentHosts, callback.host]);
    await tab.see(`Act for you at ${MCP_URL}`);
    await tab.press('Allow');
    await tab.see('Back at the app');
    await agent.finishAuth(new URL(tab.page.url()).searchParams.get('code'));
    const client = await agent.connect();
    t.equal(await listNotes(client), `Notes of ${tab.user.username}:`);
    await eventually(() => streams.length > 0);

    // The SDK refreshes when its access token is rejected, as it is once it has expired.
    const { refresh_token: first } = stored.tokens;
    stored.tokens.access_token = 'expired';
    t.equal(await listNotes(client), `Notes of ${tab.user.username}:`);
    t.not(stored.tokens.refresh_token, first, 'it has refreshed');

    await tab.open('/account');
    await tab.press('Remove the unverified app “Helpful agent” (127.0.0.1)');
    const streamEnded = streams[0].then(() => performance.now());
    let removalSent;
    await tab.page.route('**/api/users/me/apps/*', (route) => {
      removalSent = performance.now();
      return route.continue();
    });
    await tab.press('Remove access');
    const delayMs = (await streamEnded) - removalSent;
    t.ok(delayMs > 0 && delayMs < 1000, `its stream closes after ${Math.round(delayMs)} ms`);
    await t.rejects(listNotes(client), { message: 'Unauthorized' });
  });
}

t.test('the MCP server refuses a token for another resource', async (t) => {
  const [app, user] = [
    await addSelfRegistered(site, { client_name: 'Agent', redirect_uris: [callback.href] }),
    await addVisitor(site),
  ];
  async function statusWithTokenFor(resource) {
    const tokens = await logInToApp(site, user.browser, app, { resource, scope: 'NOTES_READ' });
    const headers = { authorization: `Bearer ${tokens.access_token}`, accept: 'text/event-stream' };
    const response = await fetch(MCP_URL, { headers });
    await response.body.cancel();
    return response.status;
  }
  await mcpStarted;
  t.equal(await statusWithTokenFor(MCP_URL), 200);
  t.equal(await statusWithTokenFor(OTHER_RESOURCE), 401);
});
