import t from 'tap';
import { startBrowser } from '../support/browser.js';
import { inTurn, must } from '../support/client.js';
import { startEndpoint } from '../support/events.js';
import {
  addApp,
  addSelfRegistered,
  addVisitor,
  CALLBACK,
  introspect,
  logInToApp,
  oauthOutcome,
  postAs,
  refresh,
  revoke,
} from '../support/oauth.js';
import { logInElsewhere, openTab, startSite } from '../support/pages.js';

const [site, browser] = await Promise.all([
  startSite(t, {
    STAFF_SECOND_FACTOR: 'optional',
    CLIENT_REGISTRATION: 'open',
    OUTBOUND_ALLOW: '127.0.0.1',
    APP_SCOPES: 'DOCS_READ:22,DOCS_WRITE:40',
    APP_ROLES: 'editor:DOCS_READ+DOCS_WRITE,viewer:DOCS_READ',
  }),
  startBrowser(t),
]);
const staff = await site.addUser({ staff: true });

async function openAs(t, user, path) {
  const tab = await openTab(t, browser, site, {
    permissions: ['clipboard-read', 'clipboard-write'],
  });
  await logInElsewhere(tab, site, user);
  await tab.open(path);
  return tab;
}

const { token } = staff;
const listClients = async () => must(await site.call('GET /api/clients', { token })).items;
const clientNamed = async (name) => (await listClients()).find((each) => each.name === name);
const secretOutcome = async (client, client_secret) =>
  oauthOutcome(await introspect(site, { ...client, client_secret }, 'any'));

async function copy(tab, name) {
  await tab.press(`Copy ${name}`);
  return tab.page.evaluate(() => navigator.clipboard.readText());
}

async function saveClientSecret(tab) {
  await tab.seeHeading('Save the client secret');
  return (await tab.saveSecret())[0];
}

t.test('staff add a web app, copy its values, rotate its secret and remove it', async (t) => {
  const tab = await openAs(t, staff, '/admin');
  await tab.follow('Apps');
  await tab.see('No apps yet');
  await tab.press('Add app');
  await tab.submit({ Name: 'Wiki', 'Redirect URIs': ` ${CALLBACK} \n\n${CALLBACK}2\n` });
  await tab.prove();
  const first = await saveClientSecret(tab);

  const wiki = await clientNamed('Wiki');
  const defaults = await addApp(site, { redirectUris: [CALLBACK, `${CALLBACK}2`] });
  const settingsOf = (app) => ({ ...app, name: 0, client_id: 0, client_secret: 0, createdAt: 0 });
  t.strictSame(settingsOf(wiki), settingsOf(defaults), 'the form has the same defaults as the API');

  t.equal(await copy(tab, 'Client ID'), wiki.client_id);
  const metadata = await (await tab.page.request.get(await copy(tab, 'Discovery URL'))).json();
  await tab.front.getByText('Endpoints').click();
  for (const [name, field] of Object.entries({
    Issuer: 'issuer',
    'Authorization endpoint': 'authorization_endpoint',
    'Token endpoint': 'token_endpoint',
    'Userinfo endpoint': 'userinfo_endpoint',
    'Keys (JWKS) endpoint': 'jwks_uri',
    'Logout endpoint': 'end_session_endpoint',
  }))
    t.equal(await copy(tab, name), metadata[field], name);

  await tab.press('Rotate secret');
  await tab.submit({});
  const second = await saveClientSecret(tab);
  await tab.see('The previous secret works until');
  t.equal(await secretOutcome(wiki, first), '200', 'by default there is an overlap');
  await tab.press('Rotate secret');
  await tab.field('The current secret stops working').selectOption('0');
  await tab.submit({});
  const third = await saveClientSecret(tab);
  t.equal(await secretOutcome(wiki, second), '401 invalid_client');
  t.equal(await secretOutcome(wiki, third), '200');

  await tab.press('Remove app');
  await tab.confirm();
  await tab.seeHeading('Apps');
  t.equal(await clientNamed('Wiki'), undefined);
  await tab.open(`/admin/apps/${wiki.client_id}`);
  await tab.seeHeading('App not found');
  await tab.follow('Audit');
  await tab.see('App “Wiki” got a new secret, and the old one stopped working');
});

t.test('an error is shown at its field, even a hidden one, and no input is lost', async (t) => {
  const taken = await addApp(site);
  const tab = await openAs(t, staff, '/admin/apps');
  const toggleMore = () => tab.front.getByText('More settings').click();
  const notesOf = async (label) =>
    tab.page.locator(`[id="${await tab.field(label).getAttribute('aria-describedby')}"]`);

  await tab.press('Add app');
  await tab.field(/^Single-page/).check();
  await toggleMore();
  await tab.fill({
    Name: taken.name,
    'Redirect URIs': 'com.example.app:/callback',
    'Post-logout URIs': 'https://app.example.com/bye',
    Resources: 'api',
    'Access token lifetime': 'five',
  });
  await tab.field('Access token lifetime: unit').selectOption('minute');
  for (const label of ['editor', 'DOCS_WRITE', /^Ask users/, /^Allow offline/, /^Send unverified/])
    await tab.field(label).check();
  t.equal(await tab.field('openid').count(), 0, 'a standard scope is not a choice');
  await toggleMore();
  await tab.submit({});
  t.equal(await tab.focused(), 'Access token lifetime', 'the browser can show its own message');
  await tab.fill({ 'Access token lifetime': '5' });
  await toggleMore();

  await tab.submit({});
  for (const [label, message, corrected] of [
    ['Resources', 'The resource "api" must be an absolute URI', 'https://api.example.com'],
    ['Name', 'Another app, machine or backend has that name', 'Phone app'],
  ]) {
    await tab.prove();
    await tab.front.locator('[aria-invalid=true]:focus').waitFor();
    t.equal(await tab.focused(), label);
    t.match(await (await notesOf(label)).textContent(), message);
    t.equal(await tab.front.getByRole('alert').count(), 1);
    await tab.submit({ [label]: corrected });
  }
  await tab.prove();
  await tab.see('None. The app must use PKCE');
  t.hasStrict(await clientNamed('Phone app'), {
    type: 'public',
    redirectUris: ['com.example.app:/callback'],
    postLogoutUris: ['https://app.example.com/bye'],
    resources: ['https://api.example.com'],
    roles: ['editor'],
    scopes: ['DOCS_WRITE'],
    consent: true,
    offline: true,
    unverifiedEmail: true,
    accessTokenLifetime: 300,
  });
});

t.test('a backend gets its audiences, and nothing that was typed for an app', async (t) => {
  const tab = await openAs(t, staff, '/admin/apps');
  await tab.press('Add app');
  await tab.fill({ Name: 'Gateway', 'Redirect URIs': CALLBACK });
  await tab.field(/^Backend/).check();
  await tab.submit({ 'Audiences (optional)': 'https://api.example.com' });
  await tab.prove();
  const secret = await saveClientSecret(tab);
  const backend = await clientNamed('Gateway');
  t.hasStrict(backend, { type: 'backend', audiences: ['https://api.example.com'] });
  t.equal(await secretOutcome(backend, secret), '200');

  await tab.press('Edit settings');
  await tab.submit({ 'Audiences (optional)': '' });
  await tab.see('The settings are saved');
  t.strictSame((await clientNamed('Gateway')).audiences, []);
});

t.test('staff add a machine, see its service account, and remove both', async (t) => {
  const tab = await openAs(t, staff, '/admin/apps');
  await tab.press('Add app');
  await tab.fill({ 'Redirect URIs': CALLBACK });
  await tab.field(/^Machine/).check();
  await tab.field('DOCS_READ').check();
  await tab.submit({ Name: staff.username, Resources: 'https://api.example.com' });
  await tab.prove();
  await tab.seeAlert('or user has that name');
  await tab.submit({ Name: 'backups' });
  await tab.prove();
  const client_secret = await saveClientSecret(tab);
  const machine = { ...(await clientNamed('backups')), client_secret };
  t.hasStrict(machine, {
    type: 'machine',
    scopes: ['DOCS_READ'],
    resources: ['https://api.example.com'],
  });
  const { pathname } = new URL(await copy(tab, 'Token endpoint'));
  must(await postAs(site, machine, pathname, { grant_type: 'client_credentials' }));

  await tab.press('Edit settings');
  await tab.submit({ 'Access token lifetime': '2' });
  await tab.see('2 hours');
  await tab.press('Rotate secret');
  await tab.see('The tokens that it got with that secret stop');
  await tab.field('The current secret stops working').selectOption('0');
  await tab.submit({});
  await saveClientSecret(tab);

  await tab.front.getByText('Roles, bans and history').click();
  await tab.see('Service account “backups” was created');
  await tab.see('Machine “backups” began to get tokens');
  await tab.see('Access for machine “backups” ended because its secret was rotated');
  await tab.see('Added just now Machine');
  t.notMatch(
    await tab.page.locator('main').textContent(),
    /Password|Email|Make staff|Passkeys|Linked/,
  );
  await tab.press('Delete user');
  await tab.see('This also removes the machine’s client');
  await tab.press('Cancel');
  await tab.follow('Users');
  await tab.find('link', /^backups Machine/).waitFor();

  await tab.open(`/admin/apps/${machine.client_id}`);
  await tab.press('Remove machine');
  await tab.see('Its service account is deleted too, with its roles');
  await tab.confirm();
  await tab.seeHeading('Apps');
  await tab.follow('Audit');
  await tab.see('Machine “backups” was added');
  await tab.see('Service account “backups” was deleted');
  await tab.see('backups (deleted) Machine');
});

t.test('an app with the device flow needs no redirect URI', async (t) => {
  const tab = await openAs(t, staff, '/admin/apps');
  await tab.press('Add app');
  await tab.field(/^Single-page/).check();
  await tab.field(/^Allow the device flow/).check();
  await tab.submit({ Name: 'Terminal' });
  await tab.prove();
  await tab.see('Device flowAllowed');
  t.hasStrict(await clientNamed('Terminal'), { type: 'public', device: true, redirectUris: [] });
});

t.test('staff find a self-registered app, and can only remove it', async (t) => {
  const tab = await openAs(t, staff, '/admin/apps');
  const section = tab.find('region', 'Self-registered apps');
  await tab.page.waitForLoadState('networkidle');
  t.equal(await section.count(), 0, 'the list is hidden while it is empty');

  await addSelfRegistered(site, {
    client_name: 'Oldest',
    redirect_uris: ['https://oldest.example.net/callback'],
  });
  await inTurn(20, () => addSelfRegistered(site, { client_name: 'Agent' }));
  const requests = [];
  tab.page.on('request', (each) => each.resourceType() === 'fetch' && requests.push(each.url()));
  await tab.page.reload();
  await tab.see('1–20 of 21');
  t.ok(requests.length <= 5, requests.join(' '));
  await tab.press('Next page');
  await tab.see('21–21 of 21');
  const search = tab.field('Search self-registered apps');
  await search.fill('nothing');
  await tab.see('No app matches');
  await search.fill('');
  await tab.see('1–20 of 21');
  t.equal(await tab.focused(), 'Search self-registered apps');
  await search.fill('old');
  await tab.follow(/^Oldest Unverified oldest.example.net/);

  await tab.see('https://oldest.example.net/callback');
  t.strictSame(await tab.page.locator('main section button').allTextContents(), ['Remove']);
  await tab.press('Remove app');
  await tab.prove();
  await tab.see('“Oldest” is removed');
  await section.getByRole('link').first().waitFor();
  t.equal(await section.getByRole('link').count(), 20);
});

t.test('an edit changes only what was touched', async (t) => {
  const { name, client_id } = await addApp(site, { accessTokenLifetime: 3601 });
  const change = (columns) => site.sql(`UPDATE apps SET ${columns} WHERE id = $1`, [client_id]);
  await change(`roles = '{viewer,former}', scopes = '{FORMER}'`);
  const tab = await openAs(t, staff, `/admin/apps/${client_id}`);
  await tab.press('Edit settings');
  await tab.seeHeading(`Edit ${name}`);
  await change('consent = true');
  const before = await clientNamed(name);
  await tab.submit({ Name: 'Renamed' });
  await tab.prove();
  await tab.seeHeading('Renamed');
  t.strictSame(await clientNamed('Renamed'), { ...before, name: 'Renamed' });

  await tab.press('Edit settings');
  await tab.field('editor').check();
  await tab.submit({});
  await tab.seeAlert('The role "former" must be');
  await tab.field(/^formerNo longer defined/).uncheck();
  await tab.submit({});
  await tab.see('The settings are saved');
  t.strictSame(await clientNamed('Renamed'), {
    ...before,
    name: 'Renamed',
    roles: ['editor', 'viewer'],
  });
  await tab.follow('Audit');
  await tab.see(/^App “Renamed” was changed: required roles$/);
});

t.test('staff set and clear the back-channel logout URI', async (t) => {
  const [{ name, client_id }, { url }] = [await addApp(site), await startEndpoint(t)];
  const tab = await openAs(t, staff, `/admin/apps/${client_id}`);
  const label = 'Back-channel logout URI';
  await tab.press('Edit settings');
  await tab.submit({ [label]: `${url}#fragment` });
  await tab.prove();
  await tab.front.locator('[aria-invalid=true]:focus').waitFor();
  t.equal(await tab.focused(), label);
  await tab.submit({ [label]: ` ${url} ` });
  await tab.prove();
  await tab.see(url);
  t.equal((await clientNamed(name)).backchannelLogoutUri, url);

  await tab.press('Edit settings');
  await tab.submit({ [label]: '' });
  await tab.see('The settings are saved');
  t.equal((await clientNamed(name)).backchannelLogoutUri, null);
  await tab.follow('Audit');
  await tab.see(`App “${name}” was changed: back-channel logout URI`);
});

t.test('a user, or staff, can see the apps that have access and remove one', async (t) => {
  const [kept, removed] = [await addApp(site), await addApp(site, { consent: true })];
  for (const isOwn of [true, false]) {
    const user = await addVisitor(site);
    const keptTokens = await logInToApp(site, user.browser, kept);
    const tokens = await logInToApp(site, user.browser, removed, { scope: 'openid email' });
    const tab = await (isOwn
      ? openAs(t, user, '/account')
      : openAs(t, staff, `/admin/users/${user.id}`));
    const row = tab.find('region', 'Apps with access').locator('.row', { hasText: removed.name });
    t.match(await row.textContent(), isOwn ? 'See your email address' : 'email, openid');
    t.match(await row.textContent(), 'Used just now');

    await tab.press(`Remove ${removed.name}`);
    await tab.press('Remove access');
    await row.waitFor({ state: 'detached' });
    await tab.see(`Consent was withdrawn from app “${removed.name}”`);
    t.equal(oauthOutcome(await refresh(site, removed, tokens.refresh_token)), '400 invalid_grant');
    t.equal(oauthOutcome(await refresh(site, kept, keptTokens.refresh_token)), '200');
  }
});

t.test('a grant is shown as an app in the session list and the history', async (t) => {
  const [user, app] = [await addVisitor(site), await addApp(site)];
  const tokens = await logInToApp(site, user.browser, app);
  const tab = await openAs(t, user, '/account/sessions');
  const row = tab.find('group', 'Apps').getByRole('listitem').filter({ hasText: app.name });
  t.notMatch(await row.textContent(), /scope|Not used/);

  await revoke(site, app, tokens.refresh_token);
  await tab.follow('Account');
  await tab.see(`Logged in to app “${app.name}”`);
  await tab.see(`Access for app “${app.name}” ended because the app revoked its token`);
});

t.test('a user sets their display name, and staff see it and clear it', async (t) => {
  const user = await site.addUser();
  const stored = async () => must(await site.call('GET /api/users/me', user)).displayName;
  const own = await openAs(t, user, '/account');
  await own.press('Add display name');
  await own.submit({ 'Display name': 'x'.repeat(129) });
  await own.seeAlert('at most 128 characters');
  await own.submit({ 'Display name': '<b>Zoë</b>' });
  await own.see('The display name changed to “<b>Zoë</b>”');
  t.equal(await stored(), '<b>Zoë</b>');

  const tab = await openAs(t, staff, `/admin?search=${user.username}`);
  await tab.front.getByRole('link', { name: '<b>Zoë</b>' }).click();
  await tab.press('Change display name');
  await tab.submit({ 'Display name': '' });
  await tab.prove();
  await tab.see('The display name “<b>Zoë</b>” was removed');
  t.equal(await stored(), null);
});
