import t from 'tap';
import { startBrowser } from '../support/browser.js';
import { PASSWORD, totpCode } from '../support/client.js';
import { addLink, NEW_PASSWORD } from '../support/mail.js';
import { logInElsewhere, openTab, startSite } from '../support/pages.js';

const [site, browser] = await Promise.all([
  startSite(t, { REGISTRATION: 'open' }),
  startBrowser(t),
]);

const ONWARD = '?return=%2Faccount%2Fsessions';
const SWITCH = 'Log out and switch';
const CHANGED = 'Another tab has changed who is logged in';

/** Opens a tab at this path, and then logs in as `first` in another tab of the same browser. */
async function openStale(t, path, heading = 'Log in') {
  const [first, second] = [await site.addUser(), await site.addUser()];
  const tab = await openTab(t, browser, site);
  await tab.open(path);
  await tab.seeHeading(heading);
  return { tab, first, second, firstSession: await logInElsewhere(tab, site, first) };
}

const seeChoice = (tab, { username }) =>
  tab.front.getByText(`This browser is logged in as ${username}.`).waitFor();

const isActive = async (id) =>
  (await site.sql('SELECT FROM sessions WHERE id = $1', [id])).length === 1;

/** Waits for the return URL to load, and returns the username that is logged in. */
async function usernameAfterRedirect(tab) {
  await tab.page.waitForURL(`${site.url}/account/sessions`);
  const headers = { 'x-requested-with': 'sessiond' };
  const response = await tab.context.request.get(`${site.url}/api/users/me`, { headers });
  return (await response.json()).username;
}

async function turnOn(t, killSwitch) {
  await site.sql('INSERT INTO kill_switches VALUES ($1)', [killSwitch]);
  t.teardown(() => site.sql('DELETE FROM kill_switches'));
}

t.test(
  'a wrong password opens no account until the user chooses to continue with the current one',
  async (t) => {
    const { tab, first, second } = await openStale(t, `/login${ONWARD}`);
    await tab.logIn(second.username, 'not the password');
    await seeChoice(tab, first);
    await tab.see('What you entered has not been checked.');
    t.equal(tab.page.url(), `${site.url}/login${ONWARD}`);

    await tab.press('Cancel');
    t.equal(await tab.field('Username or email').inputValue(), second.username);
    await tab.submit({});
    await seeChoice(tab, first);
    await tab.context.clearCookies({ name: 'sessiond_pass' });
    await tab.press(`Continue as ${first.username}`);
    t.equal(await usernameAfterRedirect(tab), first.username);
    t.equal(
      (await tab.context.cookies()).length,
      2,
      'the SSO cookie, which the app needs, is set again',
    );
  },
);

t.test('switching ends the first session, and checks what was typed', async (t) => {
  const { tab, second, firstSession } = await openStale(t, `/login${ONWARD}`);
  await tab.logIn(second.username, 'not the password');
  await tab.press(SWITCH);
  await tab.seeAlert('That username or password is not right');
  t.equal(await isActive(firstSession), false);
  await tab.submit({ Password: PASSWORD });
  t.equal(await usernameAfterRedirect(tab), second.username);
});

t.test('switching at the password and at the second factor needs no retyping', async (t) => {
  const { tab, first, second } = await openStale(t, `/login${ONWARD}`);
  const { secret } = await site.addFactor(second);
  await tab.logIn(second.username);
  await tab.press(SWITCH);
  await tab.seeHeading('Confirm it’s you');
  await logInElsewhere(tab, site, first);
  await tab.submit({ 'Six-digit code': totpCode(secret) });
  await seeChoice(tab, first);
  await tab.press(SWITCH);
  t.equal(await usernameAfterRedirect(tab), second.username);
});

t.test('a passkey login offers the choice, both by button and by autofill', async (t) => {
  const [first, second] = [await site.addUser(), await site.addUser()];
  const tab = await openTab(t, browser, site);
  await tab.plugInKey({ holdsPasskeys: true });
  await tab.enter(second);
  await tab.press('Add a passkey');
  await tab.prove();
  await tab.field('Name').fill('Laptop');
  await tab.submit({});
  await tab.saveSecret();

  for (const way of ['button', 'autofill']) {
    await tab.context.clearCookies();
    // A virtual authenticator responds to autofill immediately, so delay the autofill challenge.
    const held = new Promise((resolve) =>
      tab.page.route('**/login/passkey', resolve, { times: 1 }),
    );
    await tab.open(`/login${ONWARD}`);
    const autofill = await held;
    await logInElsewhere(tab, site, first);
    await (way === 'button' ? tab.press('Log in with a passkey') : autofill.continue());
    await seeChoice(tab, first);
    await tab.press(SWITCH);
    t.equal(await usernameAfterRedirect(tab), second.username, way);
  }
});

t.test('submitting the registration form offers the choice', async (t) => {
  const { tab, first } = await openStale(t, `/register${ONWARD}`, 'Create your account');
  await tab.submit({
    Username: 'newcomer',
    'Email address': 'newcomer@example.com',
    Password: NEW_PASSWORD,
    'Repeat password': NEW_PASSWORD,
  });
  await seeChoice(tab, first);
  await tab.see('The new account has not been created.');
  await tab.press(SWITCH);
  await tab.seeHeading('Your account is ready');
  await tab.press('Continue');
  t.equal(await usernameAfterRedirect(tab), 'newcomer');
});

t.test(
  'opening the login or registration page offers the choice, unless an app redirected to login',
  async (t) => {
    const { tab, first, second } = await openStale(t, `/forgot${ONWARD}`, 'Reset your password');
    await tab.follow('Back to login');
    await seeChoice(tab, first);
    await tab.open('/login');
    await seeChoice(tab, first);
    await tab.open(`/login${ONWARD}`);
    t.equal(await usernameAfterRedirect(tab), first.username, 'no choice is shown');

    await tab.open(`/register${ONWARD}`);
    await tab.press(`Continue as ${first.username}`);
    t.equal(await usernameAfterRedirect(tab), first.username);
    await tab.open(`/register${ONWARD}`);
    await tab.press(SWITCH);
    await tab.seeHeading('Create your account');
    await tab.follow('Log in');
    await tab.logIn(second.username);
    t.equal(await usernameAfterRedirect(tab), second.username);
  },
);

t.test('"Log in" offers the choice after a password reset for another account', async (t) => {
  const { tab, first, second } = await openStale(t, '/login');
  await tab.open(`/reset#token=${await addLink(site, second, 'reset')}`);
  await tab.submit({ 'New password': NEW_PASSWORD, 'Repeat new password': NEW_PASSWORD });
  await tab.follow('Log in');
  await seeChoice(tab, first);
  await tab.press(SWITCH);
  t.equal(await tab.field('Username or email').inputValue(), second.username);
});

t.test('a choice applies only to the account that it named', async (t) => {
  const { tab, first, second } = await openStale(t, `/login${ONWARD}`);
  const third = await site.addUser();
  await tab.logIn(second.username);
  await seeChoice(tab, first);
  const thirdSession = await logInElsewhere(tab, site, third);
  await tab.press(SWITCH);
  await tab.seeAlert(CHANGED);
  t.equal(await isActive(thirdSession), true);

  await tab.submit({});
  await seeChoice(tab, third);
  await logInElsewhere(tab, site, first);
  await tab.press(`Continue as ${third.username}`);
  await tab.seeAlert(CHANGED);

  await tab.submit({});
  await seeChoice(tab, first);
  await tab.context.clearCookies();
  await tab.press(SWITCH);
  t.equal(
    await usernameAfterRedirect(tab),
    second.username,
    'switching still works if the browser has logged out in the meantime',
  );
});

t.test(
  'if the existing session ends just after it blocks a login, the page shows an error',
  async (t) => {
    const { tab, second } = await openStale(t, `/login${ONWARD}`);
    await tab.page.route('**/api/users/me', (route) =>
      route.fulfill({ status: 401, json: { code: 'INVALID_SESSION_ERROR' } }),
    );
    await tab.logIn(second.username);
    t.match(await tab.front.getByRole('alert').textContent(), CHANGED);
  },
);

t.test('a browser logged in to a banned account can switch but cannot continue', async (t) => {
  const { tab, first, second } = await openStale(t, `/login${ONWARD}`);
  await site.sql('UPDATE users SET banned_at = now() WHERE id = $1', [first.id]);
  await tab.logIn(second.username);
  await tab.see('This browser is logged in to a suspended account.');
  t.equal(await tab.find('button', /^Continue/).count(), 0);
  await tab.press(SWITCH);
  t.equal(await usernameAfterRedirect(tab), second.username);
});

t.test('if logging out is paused, the browser can still forget the session', async (t) => {
  const { tab, second, firstSession } = await openStale(t, `/login${ONWARD}`);
  await turnOn(t, 1);
  await tab.logIn(second.username);
  await tab.press(SWITCH);
  await tab.seeAlert('Staff have paused this');
  await tab.press('Forget it on this browser');
  t.equal(await usernameAfterRedirect(tab), second.username);
  t.equal(await isActive(firstSession), true);
});

t.test('while logging in is paused, staff can switch and others are warned', async (t) => {
  const { tab, first, second } = await openStale(t, `/login${ONWARD}`);
  const staff = await site.addUser({ staff: true });
  await turnOn(t, 4);
  await tab.logIn(second.username);
  await tab.see('Logging in is paused, so only staff can switch.');
  await tab.press(SWITCH);
  await tab.seeAlert('Logging in is paused for everyone except staff');

  await site.sql('DELETE FROM kill_switches');
  await logInElsewhere(tab, site, first);
  await turnOn(t, 4);
  await tab.logIn(staff.username);
  await tab.press(SWITCH);
  t.equal(await usernameAfterRedirect(tab), staff.username);
});
