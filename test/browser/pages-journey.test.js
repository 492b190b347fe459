import t from 'tap';
import { promote } from '#domain/accounts/changes.js';
import { OPERATOR } from '#domain/actors/actor.js';
import { startBrowser } from '../support/browser.js';
import { must, PASSWORD, totpCode } from '../support/client.js';
import { linkIn, NEW_PASSWORD } from '../support/mail.js';
import { openTab, startSite } from '../support/pages.js';

// Follows one account from registration to deletion. Each test depends on the previous ones.
t.bail = true;

const [site, browser] = await Promise.all([
  startSite(t, {
    REGISTRATION: 'open',
    APP_SCOPES: 'DOCS_READ:22,DOCS_WRITE:40',
    APP_ROLES: 'editor:DOCS_WRITE,everyone:DOCS_READ',
  }),
  startBrowser(t),
]);
const tab = await openTab(t, browser, site, { permissions: ['clipboard-read', 'clipboard-write'] });
const other = await openTab(t, browser, site);
const { page } = tab;

const mailedLink = async () => (await site.takeMail()).map(linkIn).findLast(Boolean);
const me = async () => (await site.sql(`SELECT * FROM users WHERE username = 'first'`))[0];

async function logOut() {
  await tab.press('Log out');
  await tab.seeHeading('Log in');
}

/** Completes the reverification dialog with the password and a security key. */
async function reverifyWithKey() {
  await tab.submit({ 'Your password': NEW_PASSWORD });
  await tab.press('Use your key');
}

let secret, codes, passkey;

t.test('register, and verify the email address with the emailed link', async (t) => {
  await tab.open('/');
  await tab.see('npx sessiond user add NAME --staff');
  t.equal(page.url(), `${site.url}/login`);
  await tab.follow('Create an account');
  await tab.submit({
    Username: 'first',
    'Email address': 'first@example.com',
    Password: PASSWORD,
    'Repeat password': PASSWORD,
  });
  await tab.press('Continue');
  await tab.see('Unverified');

  await page.goto(await mailedLink(), { waitUntil: 'networkidle' });
  t.equal((await me()).verified_at, null, 'opening the link changes nothing');
  await tab.press('Verify email address');
  await tab.follow('Go to your account');
  await tab.see(/^Verified$/);
  await tab.open('/');
  await page.waitForURL(`${site.url}/account`);
});

t.test('enrol an authenticator app, and keep the backup codes', async (t) => {
  await tab.press('Add an authenticator app');
  await tab.prove();
  await tab.find('img', 'QR code for your authenticator app').waitFor();
  secret = (await tab.front.locator('code').textContent()).replaceAll(' ', '');
  await tab.submit({ 'Six-digit code': totpCode(secret, 10) });
  await tab.seeAlert('That code is wrong');
  t.equal(await tab.field('Six-digit code').inputValue(), '');
  await tab.submit({ 'Six-digit code': totpCode(secret) });
  await tab.seeHeading('Save your backup codes');

  for (let presses = 0; presses < 3; presses++) await page.keyboard.press('Escape');
  await tab.press('Done');
  const mayLeave = () => globalThis.dispatchEvent(new Event('beforeunload', { cancelable: true }));
  t.equal(await page.evaluate(mayLeave), false);
  await tab.press('Copy codes');
  await tab.see('Copied.');
  codes = await tab.saveSecret();
  t.equal(codes.length, 10, 'pressing Escape or Done too early did not discard the codes');
  t.equal(await page.evaluate(() => navigator.clipboard.readText()), codes.join('\n'));
  await tab.find('button', 'Remove Authenticator app').waitFor();
  t.equal(
    await tab.focused(),
    'Add an authenticator app',
    'focus returns to the button after three dialogs',
  );
});

t.test('log in with a code from the app, and with a backup code', async (t) => {
  await logOut();
  await tab.field('Stay logged in').check();
  await tab.logIn('first@example.com');
  await tab.submit({ 'Six-digit code': totpCode(secret, 10) });
  await tab.seeAlert('That code is wrong');
  await tab.submit({ 'Six-digit code': totpCode(secret, 1) });
  await tab.seeHeading('Account');
  const arePersistent = async ({ context }) =>
    (await context.cookies()).map(({ expires }) => expires > 0);
  t.strictSame(await arePersistent(tab), [true, true]);

  await other.enter({ username: 'first' }, { codes });
  await other.see('A backup code was used');
  t.strictSame(await arePersistent(other), [false, false]);
});

t.test('enrol a security key, and log in with it', async () => {
  await other.plugInKey({ holdsPasskeys: false });
  await other.press('Add a security key');
  await other.prove(codes);
  await other.submit({ Name: 'Spare' });
  await other.find('button', 'Remove Spare').waitFor();
  await other.press('Log out');
  await other.logIn('first');
  await other.press('Use your key');
  await other.seeHeading('Account');
});

t.test('enrol a passkey, and log in with it by autofill and by button', async (t) => {
  passkey = await tab.plugInKey({ holdsPasskeys: true });
  await tab.press('Add a passkey');
  await tab.prove(codes);
  await tab.submit({ Name: 'Laptop' });
  await tab.see('Laptop Passkey');

  // A virtual authenticator that simulates a touch selects the autofill suggestion automatically.
  const login = page.waitForRequest('**/api/login');
  await tab.press('Log out');
  t.hasProp((await login).postDataJSON(), 'passkey');
  await tab.seeHeading('Account');

  // With no suggestion to pick, only the button can log in.
  await page.route('**/api/login/passkey', (route) => route.abort(), { times: 1 });
  await Promise.all([page.waitForEvent('requestfailed'), logOut()]);
  await tab.press('Log in with a passkey');
  await tab.seeHeading('Account');
});

t.test('reset the password, after which the passkey is only a second factor', async (t) => {
  await passkey.release();
  await logOut();
  await tab.follow('Forgot password?');
  await tab.submit({ 'Username or email': 'first' });
  await tab.seeHeading('Check your email');
  await page.goto(await mailedLink());
  await passkey.touch();
  await tab.submit({ 'New password': NEW_PASSWORD, 'Repeat new password': NEW_PASSWORD });
  await tab.press('Use your key');

  let logins = 0;
  page.on('request', (request) => (logins += request.url().endsWith('/api/login')));
  await tab.follow('Log in');
  await tab.seeAlert('only a second factor');
  await tab.logIn('first', NEW_PASSWORD);
  await tab.press('Use your key');
  await tab.see('Laptop Second factor only');
  t.equal(logins, 3, 'the rejected passkey was not retried, which would use up login attempts');
});

t.test('create a token, which is shown only once', async (t) => {
  await site.sql(`INSERT INTO role_grants VALUES ($1, 'editor')`, [(await me()).id]);
  await tab.follow('Sessions');
  await tab.press('New token');
  await tab.submit({ Name: 'Deploys' });
  await tab.seeAlert('Tick at least one scope');
  t.equal(await tab.field('STAFF_READ_ACCOUNTS').count(), 0);
  for (const scope of [/^DOCS_WRITE/, /^SESSION_READ/]) await tab.field(scope).check();
  await tab.submit({});
  await reverifyWithKey();
  const [token] = await tab.saveSecret();
  await tab.see('SESSION_READ, DOCS_WRITE');
  t.equal(await site.verify(token, '?scope=DOCS_WRITE'), '200', 'a scope above bit 32 works');
  t.equal(await site.verify(token, '?scope=DOCS_READ'), '403 INSUFFICIENT_PERMISSIONS');
  t.notMatch(await page.content(), token);
});

t.test(
  "revoke another browser's session, which sends that browser to the login page",
  async (t) => {
    await other.open('/account');
    await other.logIn('first', NEW_PASSWORD);
    await other.press('Use your key');
    await other.seeHeading('Account');

    await page.reload();
    await tab.see('This device');
    await tab.find('button', /^End .*Chrom/).click();
    await tab.press('End now');
    await tab.see('Ended 1 session.');
    await tab.find('button', /^End .*Chrom/).waitFor({ state: 'detached' });
    t.equal(
      await tab.focused(),
      'Devices, apps and tokens',
      'focus is not lost when the row is removed',
    );

    await other.follow('Sessions');
    await other.see('Your session has ended');
    t.equal(other.page.url(), `${site.url}/login?return=%2Faccount%2Fsessions`);
  },
);

t.test('as staff, add a user, reset their password, grant them a role and ban them', async (t) => {
  await promote(site.service, OPERATOR, (await me()).id);
  await tab.open('/admin');
  await tab.press('Add user');
  await tab.submit({ Username: 'second', Password: NEW_PASSWORD, 'Repeat password': NEW_PASSWORD });
  await reverifyWithKey();
  await tab.press('Reset password');
  await tab.submit({ 'New password': PASSWORD, 'Repeat new password': PASSWORD });
  await tab.see('The password is reset.');
  const { token } = must(await site.logIn('second'));
  await other.enter({ username: 'second' });

  await tab.follow('All users');
  await tab.field('Search users').fill('sec');
  await tab.find('link', /first@example/).waitFor({ state: 'detached' });
  await tab.find('link', /^second/).click();
  await tab.press('Grant editor');
  await tab.confirm();
  await tab.find('button', 'Revoke editor').waitFor();
  t.equal(await site.verify(token, '?role=editor'), '200');

  await tab.press('Ban');
  await tab.submit({ Reason: 'Spam' });
  await tab.see('The account was banned: “Spam”');
  t.equal(await site.verify(token), '403 BANNED');

  await other.follow('Sessions');
  await other.press('Use another account');
  await other.seeHeading('Log in');
});

t.test('as staff, turn on a kill switch, and still log in', async (t) => {
  await tab.follow('Switches');
  await tab.find('switch', 'GLOBAL').click();
  await tab.confirm();
  await tab.see('A kill switch is on: GLOBAL');
  t.equal((await site.call('GET /api')).status, 503);

  await passkey.release();
  await logOut();
  await tab.see('only staff can log in');
  await tab.logIn('first', NEW_PASSWORD);
  await tab.press('Use a backup code');
  await tab.submit({ 'Backup code': codes.pop() });
  await tab.see('A kill switch is on: GLOBAL');
  await tab.follow('Audit');
  await tab.see('Kill switch “GLOBAL” was turned on');

  await passkey.touch();
  await tab.follow('Review');
  await tab.press('Turn all off');
  await reverifyWithKey();
  await page.getByText('A kill switch is on').waitFor({ state: 'detached' });
  t.equal((await site.call('GET /api')).status, 200);
});

t.test('remove a factor, and delete the account', async (t) => {
  await tab.follow('Account');
  await tab.press('Remove Spare');
  await reverifyWithKey();
  await tab.see('Security key “Spare” was removed');
  await tab.press('Delete account');
  await tab.submit({});
  await reverifyWithKey();
  await tab.see('Your account is deleted.');
  t.equal(await me(), undefined);
  t.strictSame(await tab.context.cookies(), []);
});
