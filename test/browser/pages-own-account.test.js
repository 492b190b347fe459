import { readFile } from 'node:fs/promises';
import t from 'tap';
import { startBrowser } from '../support/browser.js';
import { inTurn, must, outcome, totpCode } from '../support/client.js';
import { NEW_PASSWORD } from '../support/mail.js';
import { addApp, addVisitor, logInToApp } from '../support/oauth.js';
import { logInElsewhere, openTab, startSite } from '../support/pages.js';
import { NEW_PASSWORDS } from '../support/tour/shared.js';

const [site, browser] = await Promise.all([
  startSite(t, { STAFF_SECOND_FACTOR: 'optional' }),
  startBrowser(t),
]);
const tab = await openTab(t, browser, site);
const { page } = tab;

let requests = [];
page.on('request', (request) => {
  if (request.resourceType() === 'fetch')
    requests.push(`${request.method()} ${new URL(request.url()).pathname}`);
});

async function openAs(user, path) {
  await page.goto('about:blank');
  await logInElsewhere(tab, site, user);
  requests = [];
  await tab.open(path);
}

/** Lets the server act on each such request, and then drops the response if it is a success. */
async function loseResponse(t, route, afterwards) {
  const [method, path] = route.split(' ');
  t.teardown(() => page.unrouteAll({ behavior: 'ignoreErrors' }));
  await page.route(site.url + path, async (intercepted) => {
    if (intercepted.request().method() !== method) return intercepted.fallback();
    const response = await intercepted.fetch();
    if (!response.ok()) return intercepted.fulfill({ response });
    await afterwards?.();
    return intercepted.abort();
  });
}

async function downloadWith(button) {
  const [download] = await Promise.all([page.waitForEvent('download'), tab.press(button)]);
  return readFile(await download.path(), 'utf8');
}

async function addNamed(user, name, { flags, ip = null } = {}) {
  const session = await site.addSession(user, flags);
  await site.service.db.session.update({ where: { id: session.id }, data: { name, ip } });
  return session;
}

const rowsOf = (group) => tab.find('group', group).getByRole('listitem');
const countSessions = ({ id }) => site.service.db.session.count({ where: { userId: id } });

t.test('sessions are grouped, say where and when they began, and can be searched', async (t) => {
  const [user, app] = [await addVisitor(site), await addApp(site)];
  await logInToApp(site, user.browser, app);
  const token = await addNamed(user, 'Backups', { flags: 2, ip: '203.0.113.9' });
  await site.sql(
    `UPDATE sessions SET created_at = created_at - interval '3 days', used_at = created_at WHERE id = $1`,
    [token.id],
  );
  await site.sql(`UPDATE sessions SET created_at = '2999-01-01' WHERE id = $1`, [user.sessionId]);
  await openAs(user, '/account/sessions');
  t.match(await rowsOf('Devices').first().textContent(), 'This device', 'before a newer one');
  t.match(await rowsOf('Apps').textContent(), app.name);
  await rowsOf('Tokens').waitFor();
  const [began, used] = await rowsOf('Tokens').locator('.facts').allTextContents();
  t.equal(began, 'Created 3 days ago from 203.0.113.9');
  t.match(used, /^Last used just now[^.]*$/);
  t.equal(requests.length, 5, requests.join());

  for (const search of ['113.9', 'backu']) {
    await tab.fill({ 'Search sessions': search });
    await tab.see('No devices match');
    await tab.see('No apps match');
    t.match(await rowsOf('Tokens').textContent(), 'Backups');
    await tab.fill({ 'Search sessions': '' });
    await tab.see('This device');
  }

  await openAs(await site.addUser({ staff: true }), `/admin/users/${user.id}`);
  await rowsOf('Devices').first().waitFor();
  t.equal(requests.filter((each) => each.endsWith('/sessions')).length, 1, 'one request for staff');
  await tab.fill({ 'Search sessions': 'Backups' });
  t.match(await rowsOf('Tokens').textContent(), 'Backups', 'a search opens the closed groups');
});

t.test('ticks survive paging and searching, and more than 50 can be ended', async (t) => {
  const user = await site.addUser();
  await inTurn(51, () => site.addSession(user));
  const token = await addNamed(user, 'Backups', { flags: 2 });
  await addNamed(user, 'Kept', { flags: 2 });
  await openAs(user, '/account/sessions');
  for (const range of ['1–20', '21–40', '41–53']) {
    await tab.see(`${range} of 53`);
    await rowsOf('Devices')
      .getByRole('checkbox')
      .evaluateAll((boxes) => boxes.forEach((box) => box.click()));
    if (range !== '41–53') await tab.press('Next page');
  }
  await tab.fill({ 'Search sessions': 'Backups' });
  await tab.see('No devices match');
  await tab.find('checkbox', 'Select Backups').check();
  await tab.press('End 53 selected');
  await tab.press('End now');
  await tab.see('Ended 53 sessions.');
  t.equal(await countSessions(user), 2);
  t.equal(await site.verify(token.token), '401 INVALID_SESSION');
  t.equal(await tab.find('button', /selected$/).count(), 0);
});

t.test('no ticks are left on sessions that ended with a lost response', async (t) => {
  const user = await site.addUser();
  await addNamed(user, 'Backups', { flags: 2 });
  await openAs(user, '/account/sessions');
  await tab.find('checkbox', 'Select Backups').check();
  await loseResponse(t, 'DELETE /api/users/me/sessions');
  await tab.press('End 1 selected');
  await tab.press('End now');
  await tab.press('Back to the page');
  await tab.find('checkbox', 'Select Backups').waitFor({ state: 'detached' });
  t.equal(await tab.find('button', /selected$/).count(), 0);
});

t.test('the history says who acted, how a login was made and why a session ended', async (t) => {
  const [user, staff] = [await site.addUser(), await site.addUser({ staff: true })];
  const [script, laptop, tablet] = [
    await addNamed(user, 'Script', { flags: 2 }),
    await addNamed(user, 'Laptop'),
    await addNamed(user, 'Tablet'),
  ];
  const end = async (owner, { id }, { token }) =>
    must(await site.call(`DELETE /api/users/${owner}/sessions/${id}`, { token }));
  await end('me', script, user);
  await end('me', laptop, laptop);
  await end(user.id, tablet, staff);

  // Entries with no actor, as a command writes them. Some lack details, as older or erased ones do.
  const stored = [
    [
      'session.ended',
      { name: 'A', kind: 'login', reason: 'revoked' },
      'Session “A” was ended on the server',
    ],
    [
      'session.ended',
      { name: 'B', reason: 'password_changed' },
      'Session or token “B” ended because the password changed',
    ],
    ['session.ended', { name: 'C', sessionId: script.id }, 'Token “C” ended'],
    ['session.ended', { kind: 'scoped' }, 'A token ended'],
    ['login.succeeded', { method: 'backup' }, 'Logged in with a password and a backup code'],
    ['factor.removed', { name: 'D', type: 'webauthn', passkey: true }, 'Passkey “D” was removed'],
    ['factor.removed', { name: 'E', type: 'webauthn' }, 'Second factor “E” was removed'],
    [
      'role.granted',
      { role: 'editor', invitationId: '1' },
      'Role “editor” was granted through an invitation',
    ],
    ['user.display_name_changed', {}, 'The display name changed'],
    ['user.banned', { reason: 'שלום \u202eabc' }, 'The account was banned: “\u2068שלום abc\u2069”'],
  ];
  await site.service.db.auditEvent.createMany({
    data: stored.map(([action, details]) => ({ action, details, userId: user.id, at: new Date() })),
  });

  await openAs(user, '/account');
  const rows = tab.find('region', 'History').locator('.row-text > p:first-child');
  await rows.first().waitFor();
  const lines = (await rows.allTextContents()).map((line) => line.trim());
  t.match(lines[0], /^Logged in on “.*” with a password$/);
  for (const line of [
    'Token “Script” was ended',
    'Logged out on “Laptop”',
    'Session “Tablet” was ended by staff By staff',
    ...stored.map(([, , sentence]) => `${sentence} On the server`),
  ])
    t.ok(lines.includes(line), line);
  t.equal(requests.length, 3, requests.join());
});

t.test('an unchanged or blank name is not sent, and the data can be downloaded', async (t) => {
  const user = await site.addUser();
  await openAs(user, '/account');
  for (const button of ['Change username', 'Change email address', 'Add display name']) {
    await tab.press(button);
    await tab.submit({});
    await tab.see('Nothing was changed.');
  }
  await tab.press('Add display name');
  await tab.submit({ 'Display name': '  ' });
  await tab.seeAlert('not just spaces');
  await tab.press('Cancel');
  t.equal(requests.length, 3, requests.join());
  t.match(await downloadWith('Download your data'), user.email);

  await addNamed(user, 'report \u202egpj.exe שלום');
  await tab.follow('Sessions');
  await tab.press('New token');
  await tab.field(/^ACCOUNT_READ/).check();
  await tab.submit({ Name: '  ' });
  await tab.seeAlert('not just spaces');
  await tab.press('Cancel');
  await tab.find('button', /^End .report/).click();
  t.equal(await tab.front.locator('h2').textContent(), 'End “\u2068report gpj.exe שלום\u2069”?');
  t.notMatch(await page.content(), '\u202e');
});

t.test('backup codes are counted, with a warning at three, and can be downloaded', async (t) => {
  const user = await site.addUser();
  await openAs(user, '/account');
  const { codes } = await site.addFactor(user);
  const keep = (count) =>
    site.sql(
      `DELETE FROM backup_codes WHERE hash IN (SELECT hash FROM backup_codes WHERE user_id = $1 OFFSET $2)`,
      [user.id, count],
    );
  await page.reload();
  await tab.press('Replace backup codes');
  await tab.submit({});
  await tab.prove(codes);
  const file = await downloadWith('Download codes');
  t.strictSame(file.trim().split('\n'), await tab.saveSecret());
  for (const left of [4, 3]) {
    await keep(left);
    await page.reload();
    await tab.see(`${left} left. Each works once`);
    t.equal(await page.getByText('before you run out').count(), left === 3 ? 1 : 0);
  }
});

async function beginEnrolment() {
  await tab.press('Add an authenticator app');
  await tab.prove();
  return (await tab.front.locator('code').textContent()).replaceAll(' ', '');
}

t.test('if the response to a first factor is lost, the page offers new codes', async (t) => {
  await openAs(await site.addUser(), '/account');
  const secret = await beginEnrolment();
  await tab.submit({ 'Six-digit code': totpCode(secret), Name: ' ' });
  await tab.seeAlert('not just spaces');
  await loseResponse(t, 'POST /api/users/me/2fa/totp/confirm');
  await tab.submit({ 'Six-digit code': totpCode(secret), Name: 'Phone' });
  await tab.seeHeading('Your backup codes were never shown');
  await tab.see('10 left');
  t.equal(await page.getByText('Only your password protects').count(), 0);
  await tab.press('Get new codes');
  await tab.prove();
  await tab.submit({ 'Six-digit code': totpCode(secret, 1) });
  const codes = await tab.saveSecret();
  t.equal(await page.getByText('may never have seen').count(), 0);

  await loseResponse(t, 'POST /api/users/me/2fa/backup');
  await tab.press('Replace backup codes');
  await tab.submit({});
  await tab.prove(codes);
  await tab.see('Any older codes no longer work.');
});

t.test('if the network stays down, the warning about unseen codes outlasts a reload', async (t) => {
  await openAs(await site.addUser(), '/account');
  const secret = await beginEnrolment();
  await loseResponse(t, 'POST /api/users/me/2fa/totp/confirm', () =>
    page.route('**/api/users/me/{audit,overview}*', (route) => route.abort()),
  );
  await tab.submit({ 'Six-digit code': totpCode(secret) });
  await tab.seeAlert('may or may not have happened');
  await page.unrouteAll({ behavior: 'ignoreErrors' });
  await page.reload();
  await tab.see('may never have seen your current backup codes');
});

t.test('a token whose response is lost can be ended, and no other with its name', async (t) => {
  const user = await site.addUser();
  const older = await site.addSession(user, 2);
  await openAs(user, '/account/sessions');
  async function create() {
    await tab.press('New token');
    await tab.field(/^ACCOUNT_READ/).check();
    await tab.submit({ Name: older.name });
    await tab.prove();
  }
  await page.route('**/me/sessions', (route) => route.abort(), { times: 1 });
  await create();
  await tab.seeAlert('may or may not have happened');
  await tab.press('Back to the page');

  await loseResponse(t, 'POST /api/users/me/sessions');
  await create();
  await tab.seeHeading('Your token was never shown');
  t.equal(await countSessions(user), 4);
  await tab.press('End token');
  await tab.see('The token is ended.');
  t.equal(await countSessions(user), 3);
  t.equal(await site.verify(older.token), '200');
});

t.test('a new password and a deletion are reported although the response is lost', async (t) => {
  const user = await site.addUser();
  await openAs(user, '/account');
  await loseResponse(t, 'PUT /api/users/me/password');
  await tab.press('Change password');
  await tab.submit(NEW_PASSWORDS);
  await tab.prove();
  await tab.see('Your password is changed.');

  async function deleteAccount() {
    await tab.press('Delete account');
    await tab.submit({});
    await tab.prove(undefined, NEW_PASSWORD);
  }
  await page.route('**/api/users/me', (route) =>
    route.request().method() === 'DELETE' ? route.abort() : route.fallback(),
  );
  await deleteAccount();
  await tab.seeAlert('may or may not have happened');
  await tab.press('Back to the page');

  await loseResponse(t, 'DELETE /api/users/me');
  await deleteAccount();
  await tab.see('Your account is deleted.');
  t.match(outcome(await site.logIn(user.username, NEW_PASSWORD)), /^40/);
});
