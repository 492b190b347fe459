import t from 'tap';
import { startBrowser } from '../support/browser.js';
import { totpCode } from '../support/client.js';
import { lockOut, logInElsewhere, loseResponse, openTab, startSite } from '../support/pages.js';
import { freePort } from '../support/postgres.js';

const [site, browser] = await Promise.all([
  startSite(t, { APP_SCOPES: 'DOCS_READ:22', APP_ROLES: 'editor:DOCS_READ' }),
  startBrowser(t),
]);

const WINDOW_IS_OPEN = 'Confirmed for staff changes until';
const END_WINDOW = /^End now, and ask/;

/** A staff member with a second factor, on the page of a new user. `prepare` runs before it loads. */
async function openUserPage(t, { url = site.url, prepare } = {}) {
  const [staff, user] = [await site.addUser({ staff: true }), await site.addUser()];
  const tab = await openTab(t, browser, { url });
  const sessionId = await logInElsewhere(tab, site, staff);
  const factor = await site.addFactor(staff);
  await site.sql(`UPDATE sessions SET proof = 'factor' WHERE id = $1`, [sessionId]);
  await prepare?.({ ...tab, user, sessionId });
  await tab.open(`/admin/users/${user.id}`);
  await tab.seeHeading(user.username);
  return { ...tab, ...factor, staff, user, sessionId };
}

const openWindow = ({ sessionId }) =>
  site.sql(
    `INSERT INTO reverification_windows SELECT sessions.id, password_version, now() AT TIME ZONE 'UTC'
     FROM sessions JOIN users ON users.id = user_id WHERE sessions.id = $1`,
    [sessionId],
  );

const expireWindows = () =>
  site.sql(
    `UPDATE reverification_windows SET opened_at = now() AT TIME ZONE 'UTC' - interval '6 minutes'`,
  );

const stored = async ({ id }) => (await site.sql('SELECT * FROM users WHERE id = $1', [id]))[0];

const gone = (tab, text) => tab.page.getByText(text).waitFor({ state: 'detached' });

t.test('one code makes five changes, and invalid input does not use it up', async (t) => {
  // The browser's clock is a day ahead, so by that clock every window has already ended.
  const prepare = ({ page }) => page.clock.setFixedTime(Date.now() + 86_400_000);
  const tab = await openUserPage(t, { prepare });
  const { user, staff } = tab;

  await tab.see('They must add a second factor first');
  t.ok(await tab.find('button', 'Make staff').isDisabled());

  await tab.press('Change username');
  await tab.submit({ Username: staff.username });
  await tab.see('will not ask again for 5 minutes');
  await tab.prove();
  await tab.seeAlert('That username is taken');
  await tab.submit({ Username: 'renamed' });
  await tab.prove();
  await tab.submit({ 'Six-digit code': totpCode(tab.secret) });
  await tab.seeHeading('renamed');

  await tab.press('Grant editor');
  await tab.confirm();
  await tab.press('Mark verified');
  await tab.confirm();
  await tab.see('is marked as verified');
  await tab.page.reload();
  await tab.see(WINDOW_IS_OPEN);
  await tab.press('Add display name');
  await tab.submit({ 'Display name': 'Spammer' });
  await tab.press('Ban');
  await tab.submit({ Reason: 'Spam' });
  await tab.see(new RegExp(`Banned .* by ${staff.username}: “Spam”`));
  t.match(await stored(user), { username: 'renamed', display_name: 'Spammer', verified_at: Date });
  await tab.find('button', 'Revoke editor').waitFor();

  const sent = [];
  tab.page.on('request', (each) => each.method() === 'GET' || sent.push(each.url()));
  for (const path of [`/admin/users/${staff.id}`, '/account']) {
    await tab.open(path);
    await tab.press('Change username');
    await tab.submit({ Username: 'myself' });
    await tab.field('Your password').waitFor();
    t.notMatch(await tab.front.textContent(), /ask again|run out/, `${path} always asks`);
  }
  t.strictSame(sent, []);
});

t.test('when the window has ended, a change asks again and keeps its input', async (t) => {
  const tab = await openUserPage(t, { prepare: openWindow });
  await tab.press('Ban');
  await expireWindows();
  await tab.submit({ Reason: 'Typed once' });
  await tab.seeAlert('has run out');
  await gone(tab, WINDOW_IS_OPEN);
  // With a second factor, the password alone changes nothing, so it is safe to send again.
  await loseResponse(tab.page, '**/ban');
  await tab.prove();
  await tab.seeAlert('cannot be reached');
  await tab.prove(tab.codes);
  await tab.see('“Typed once”');

  await tab.press('Lift ban');
  await expireWindows();
  await tab.confirm();
  await tab.prove();
  await tab.press('Use a backup code');
  await tab.page.route('**/ban', (route) => route.fulfill({ status: 429 }), { times: 1 });
  await tab.submit({ 'Backup code': tab.codes.pop() });
  await tab.seeAlert('Too many attempts');
  await tab.confirm();
  await tab.see('The ban is lifted.');

  await tab.press(END_WINDOW);
  await gone(tab, WINDOW_IS_OPEN);
  const windows = 'SELECT FROM reverification_windows WHERE session_id = $1';
  t.strictSame(await site.sql(windows, [tab.sessionId]), []);
  await tab.press('Grant editor');
  await tab.field('Your password').waitFor();
});

t.test('with REVERIFICATION_WINDOW=off, every change asks', async (t) => {
  const url = `http://localhost:${await freePort()}`;
  const { app } = site.sibling(t, { PUBLIC_URL: url, REVERIFICATION_WINDOW: 'off' });
  await app.listen({ host: '127.0.0.1', port: Number(new URL(url).port) });
  const tab = await openUserPage(t, { url });
  for (const button of ['Grant editor', 'Revoke editor']) {
    await tab.press(button);
    t.notMatch(await tab.front.textContent(), 'ask again');
    await tab.prove(tab.codes);
  }
  await tab.see('no longer holds editor');
});

t.test('after a lost response, the page shows the truth and invites no repeat', async (t) => {
  const tab = await openUserPage(t, { prepare: openWindow });
  const { page } = tab;
  await page.clock.install();
  async function seeUnknownOutcome() {
    await tab.seeAlert('may or may not have happened');
    t.strictSame(await tab.front.getByRole('button').allTextContents(), ['Back to the page']);
    await tab.press('Back to the page');
  }

  await tab.press('Ban');
  await page.route('**/api/users/me', (route) => route.abort(), { times: 1 });
  await tab.submit({ Reason: 'Spam' });
  await tab.seeAlert('cannot be reached');
  t.equal((await stored(tab.user)).banned_at, null, 'a change that was never sent can be retried');

  await loseResponse(page, '**/ban');
  await page.route('**/overview', (route) => route.abort());
  await tab.submit({});
  await seeUnknownOutcome();
  await tab.seeAlert('This page may be out of date');
  // Let the planned second reload fail too, so that only a retry can bring the truth.
  await Promise.all([page.waitForEvent('requestfailed'), page.clock.fastForward(5000)]);
  await page.unrouteAll();
  await tab.find('button', 'Lift ban').waitFor();
  await gone(tab, 'out of date');

  await tab.press('Lift ban');
  const paused = { status: 503, json: { code: 'SERVICE_UNAVAILABLE_ERROR', feature: 8 } };
  await page.route('**/ban', (route) => route.fulfill(paused), { times: 1 });
  await tab.confirm();
  await tab.seeAlert('Staff have paused this');
  await loseResponse(page, '**/ban', (route) => route.fulfill({ status: 502 }));
  await tab.confirm();
  await seeUnknownOutcome();
  await tab.find('button', 'Ban').waitFor();
});

t.test('the user page shows the whole account in five requests, even once deleted', async (t) => {
  const requests = [];
  const tab = await openUserPage(t, {
    async prepare({ page, user, sessionId }) {
      await Promise.all([openWindow({ sessionId }), lockOut(site, user)]);
      await site.sql(`UPDATE users SET password_hash = '!', metadata = $2 WHERE id = $1`, [
        user.id,
        '{"plan":"<b>\\u202e"}',
      ]);
      page.on('request', (each) => each.resourceType() === 'fetch' && requests.push(each.url()));
    },
  });
  const { page, user } = tab;
  async function checkRequests() {
    await page.locator('.event').first().waitFor();
    await page.locator('[aria-busy=true]').first().waitFor({ state: 'detached' });
    t.ok(requests.length <= 5, requests.join(' '));
  }
  await checkRequests();
  await tab.see('This account has no password, passkey or second factor');
  t.equal(await page.locator('pre').textContent(), '{\n  "plan": "<b>\\u202e"\n}');
  const href = await tab.find('link', 'What they did').getAttribute('href');
  t.equal(href, `${site.url}/admin/audit?actor=${user.id}`);

  await tab.press('Unlock');
  await tab.confirm();
  await gone(tab, /^Locked out$/);
  t.strictSame(await site.sql('SELECT FROM counters WHERE user_id = $1', [user.id]), []);

  await tab.press('Delete user');
  await tab.confirm();
  await tab.seeHeading('Users');
  await page.goto('about:blank');
  requests.length = 0;
  await tab.open(`/admin/users/${user.id}`);
  await tab.seeHeading(user.username);
  await checkRequests();
  await tab.press('Erase');
  await tab.confirm();
  await tab.see('They have been erased');
  await tab.seeHeading('Deleted user');

  const other = await site.addUser();
  await tab.open(`/admin/users/${other.id}`);
  await tab.press('Delete user');
  await tab.field(/^Also erase/).check();
  await tab.confirm();
  await tab.see('is deleted and erased');
  const entries = await site.sql('SELECT details FROM audit_events WHERE user_id = $1', [other.id]);
  t.notMatch(JSON.stringify(entries), other.username);
});

t.test('the Switches page follows changes made elsewhere, until it is unattended', async (t) => {
  const tab = await openUserPage(t, { prepare: ({ page }) => page.clock.install() });
  const { page } = tab;
  /** Skips ahead until the page shows the text. */
  async function seeSoon(text) {
    for (let tries = 0; tries < 200 && !(await page.getByText(text).count()); tries++)
      await page.clock.fastForward(1000);
    t.equal(await page.getByText(text).count(), 1, text);
  }
  await tab.follow('Switches');
  await tab.seeHeading('Kill switches');
  await site.sql('INSERT INTO kill_switches VALUES (8)');
  t.teardown(() => site.sql('DELETE FROM kill_switches'));
  await seeSoon('A kill switch is on');
  t.ok(await tab.find('switch', 'GLOBAL').isChecked());

  await page.clock.fastForward('11:00');
  await seeSoon('stopped updating');
  await site.sql('DELETE FROM kill_switches');
  await page.keyboard.press('Shift');
  await gone(tab, 'A kill switch is on');
  t.notOk(await tab.find('switch', 'GLOBAL').isChecked());
});
