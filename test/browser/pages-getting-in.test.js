// Invitations, registration, emailed links and return URLs, when something is in the way.

import t from 'tap';
import { startBrowser } from '../support/browser.js';
import { outcome, PASSWORD, totpCode } from '../support/client.js';
import { forwarded, NAVIGATION } from '../support/cookies.js';
import { addLink, linkIn, NEW_PASSWORD, mailInvitation } from '../support/mail.js';
import { logInElsewhere, openTab, startSite } from '../support/pages.js';

const [site, browser] = await Promise.all([
  startSite(t, { REGISTRATION: 'open', APP_ROLES: 'editor' }),
  startBrowser(t),
]);
const tab = await openTab(t, browser, site);
const { page, context } = tab;

t.beforeEach(async () => {
  await page.unrouteAll();
  await context.clearCookies();
  await page.goto('about:blank');
});

const ONWARD = '?return=%2Faccount%2Fsessions';
const PASSWORDS = { Password: NEW_PASSWORD, 'Repeat password': NEW_PASSWORD };
const SWITCH = 'Log out and switch';
const ALREADY_VERIFIED = 'Your email address is already verified';

/** Waits for the page at `path`, and returns the user who is logged in. */
async function userAt(path) {
  await page.waitForURL(site.url + path);
  const headers = { 'x-requested-with': 'sessiond' };
  return (await context.request.get(`${site.url}/api/users/me`, { headers })).json();
}

async function openInvitation(email, roles) {
  await page.goto(await mailInvitation(site, email, roles));
}

async function changeSite(changes) {
  const { body } = await site.call('GET /site.json');
  await page.route('**/site.json', (route) => route.fulfill({ json: { ...body, ...changes } }));
}

/** Lets the server act on the next request to `path`, and then drops the connection. */
const loseResponse = (path, { keepsCookies = false, afterwards } = {}) =>
  page.route(
    site.url + path,
    async (route) => {
      await route.fetch();
      if (!keepsCookies) await context.clearCookies();
      await afterwards?.();
      await route.abort();
    },
    { times: 1 },
  );

const invalidFields = () =>
  page.locator('[aria-invalid=true]').evaluateAll((all) => all.map(({ name }) => name));

t.test('an invitation creates an account once, while registration is closed', async (t) => {
  await changeSite({ registration: false });
  await site.addUser({ username: 'new.colleague' });
  const link = await mailInvitation(site, 'New.Colleague+work@example.com', ['editor']);
  await page.goto(link);
  await tab.see('Create your account for New.Colleague+work@example.com.');
  t.equal(await tab.field('Username').inputValue(), 'new.colleague');
  await tab.submit({ 'Display name': 'New Colleague', ...PASSWORDS });
  await tab.seeAlert('That username is taken');
  t.equal(await tab.focused(), 'Username');
  await tab.submit({ Username: 'colleague' });
  t.match(await userAt('/account'), {
    username: 'colleague',
    displayName: 'New Colleague',
    roles: ['editor'],
    verifiedAt: String,
  });

  await page.goto(link);
  await tab.seeHeading('This invitation no longer works');
  await page.context().clearCookies();
  await tab.follow('Log in');
  await tab.logIn('colleague', PASSWORDS.Password);
  t.equal((await userAt('/account')).username, 'colleague');
});

t.test('an invitation that stops working while its form is open says why', async (t) => {
  await openInvitation('expired@example.com');
  await tab.fill(PASSWORDS);
  await site.sql(`UPDATE invitations SET expires_at = now() AT TIME ZONE 'UTC'`);
  await tab.submit({});
  await tab.seeHeading('This invitation no longer works');

  await openInvitation('meanwhile@example.com');
  await tab.fill(PASSWORDS);
  await site.addUser({ username: 'meanwhile' });
  await tab.submit({});
  await tab.seeHeading('You already have an account');
  await tab.follow('Log in');
  t.equal(await tab.field('Username or email').inputValue(), 'meanwhile@example.com');
  await page.goBack();
  await page.reload();
  await tab.seeHeading('You already have an account');
});

t.test('an invitation never replaces a login unasked, and survives logging out', async (t) => {
  const [user, banned] = [await site.addUser(), await site.addUser()];
  await logInElsewhere(tab, site, banned);
  await site.sql('UPDATE users SET banned_at = now() WHERE id = $1', [banned.id]);
  await openInvitation('switcher@example.com');
  await tab.press('Use another account');
  await tab.seeHeading('Accept your invitation');

  await logInElsewhere(tab, site, user);
  await page.reload();
  await tab.see('Log out to accept the invitation for switcher@example.com');
  await tab.press(SWITCH);
  await tab.fill(PASSWORDS);

  await logInElsewhere(tab, site, user);
  await tab.submit({});
  await tab.see('The new account has not been created.');
  await tab.press(SWITCH);
  t.equal((await userAt('/account')).username, 'switcher');
});

t.test('an invitation’s token stays out of the link for staff while it is paused', async (t) => {
  const json = { code: 'SERVICE_UNAVAILABLE_ERROR', feature: 'ACCOUNT_CREATE' };
  await page.route('**/invitations/lookup', (route) => route.fulfill({ status: 503, json }));
  await tab.open('/invite#token=secret');
  t.notMatch(await tab.find('link', 'Log in as staff').getAttribute('href'), 'secret');
});

t.test('after a lost response, the page finds out whether the account exists', async (t) => {
  await openInvitation('lost@example.com');
  await page.route('**/invitations/accept', (route) => route.abort(), { times: 1 });
  await tab.submit(PASSWORDS);
  await tab.seeAlert('The server cannot be reached');

  const goOffline = () => page.route('**/api/users/me', (route) => route.abort(), { times: 1 });
  await loseResponse('/api/invitations/accept', { afterwards: goOffline });
  await tab.submit({});
  await tab.seeAlert('may or may not have been created');
  await tab.submit({});
  t.equal((await userAt('/account')).username, 'lost');
  await tab.see(/^Logged in on .* by accepting an invitation/);

  await context.clearCookies();
  await tab.open('/register');
  await loseResponse('/api/register', { keepsCookies: true });
  await tab.submit({ Username: 'lost2', 'Email address': 'lost2@example.com', ...PASSWORDS });
  await tab.seeHeading('Your account is ready');
});

t.test('after a lost response, a login goes on only if it is the typed user’s', async (t) => {
  const [user, other] = [await site.addUser(), await site.addUser()];
  await tab.open('/login');
  await tab.seeHeading('Log in');
  await logInElsewhere(tab, site, other);
  await loseResponse('/api/login', { keepsCookies: true });
  await tab.logIn(user.username);
  await tab.seeAlert('The server cannot be reached');

  await context.clearCookies();
  await loseResponse('/api/login', { keepsCookies: true });
  await tab.logIn(user.email.toUpperCase());
  t.equal((await userAt('/account')).id, user.id);
});

t.test('after a lost response, the reset page does not say that it failed', async (t) => {
  const user = await site.addUser();
  await tab.open(`/reset#token=${await addLink(site, user, 'reset')}`);
  await page.route('**/password-reset/confirm', (route) => route.abort(), { times: 1 });
  await tab.submit({ 'New password': NEW_PASSWORD, 'Repeat new password': NEW_PASSWORD });
  await tab.seeAlert('may or may not have been set');

  await loseResponse('/api/password-reset/confirm');
  await tab.submit({});
  await tab.seeHeading('Your password is probably set');
  await tab.follow('Log in');
  await tab.logIn(user.username, NEW_PASSWORD);
  t.equal((await userAt('/account')).id, user.id);
});

t.test('registration marks what is taken, and mentions the email before it leaves', async (t) => {
  const { username, email } = await site.addUser();
  await tab.open(`/register${ONWARD}`);
  await tab.submit({ Username: username, 'Email address': email, ...PASSWORDS });
  await tab.seeAlert('That username is taken');
  t.strictSame([await invalidFields(), await tab.focused()], [['username', 'email'], 'Username']);
  await tab.fill({ Username: 'registrant' });
  t.strictSame(await invalidFields(), ['email']);
  await tab.submit({});
  await page.locator('[name=email]:focus').waitFor();

  await tab.follow('reset your password');
  t.equal(await tab.field('Username or email').inputValue(), email);
  await page.goBack();
  await tab.submit({ Username: 'registrant', 'Email address': 'own@example.com', ...PASSWORDS });
  await tab.see('A link to verify own@example.com is on its way');
  await tab.press('Continue');
  t.equal((await userAt('/account/sessions')).username, 'registrant');
});

t.test('with mail off, registration promises no email', async (t) => {
  await changeSite({ mail: false });
  await tab.open('/register');
  await tab.submit({ Username: 'no-mail', 'Email address': 'no-mail@example.com', ...PASSWORDS });
  t.equal((await userAt('/account')).username, 'no-mail');
  await tab.see(/^Logged in on .* by registering/);
});

t.test('a verification link says what state it is in, and needs a click', async (t) => {
  const user = await site.addUser();
  const token = await addLink(site, user, 'verify');
  const lookUp = () => site.call('POST /api/users/verify/lookup', { body: { token } });
  await tab.open(`/verify#token=${token}`);
  await tab.see(`Confirm that ${user.email} is yours.`);
  t.equal(outcome(await lookUp()), '200', 'opening the link does not use it up');
  await loseResponse('/api/users/verify');
  await tab.press('Verify email address');
  await tab.seeHeading(ALREADY_VERIFIED);
  await page.reload();
  await tab.seeHeading(ALREADY_VERIFIED);

  await logInElsewhere(tab, site, await site.addUser());
  await tab.open('/verify#token=unknown');
  await tab.seeHeading('This link no longer works');
  await logInElsewhere(tab, site, user);
  await page.reload();
  await tab.seeHeading(ALREADY_VERIFIED);
  await tab.see(`${user.email} does not need it`);
});

t.test('the return URL survives a password reset in a new tab, and a used link', async (t) => {
  const user = await site.addUser();
  await tab.open(`/login${ONWARD}`);
  await tab.follow('Forgot password?');
  await tab.submit({ 'Username or email': 'mistyped' });
  await tab.seeHeading('If nothing comes in a few minutes');
  await tab.press('Try again');
  t.equal(await tab.field('Username or email').inputValue(), 'mistyped');
  await tab.submit({ 'Username or email': user.username });
  await tab.seeHeading('Check your email');

  const link = (await site.takeMail()).map(linkIn).find((each) => each?.includes('/reset#'));
  const newPage = await context.newPage();
  const loginLink = newPage.getByRole('link', { name: 'Log in' });
  await newPage.goto(`${site.url}/reset#token=used`);
  t.equal(await loginLink.getAttribute('href'), loginReturningTo('/account/sessions'));
  await newPage.goto(link);
  await newPage.getByLabel('New password', { exact: true }).fill(NEW_PASSWORD);
  await newPage.getByLabel('Repeat new password').fill(NEW_PASSWORD);
  await newPage.keyboard.press('Enter');
  t.equal(await loginLink.getAttribute('href'), loginReturningTo('/account/sessions'));
  await newPage.close();
});

function loginReturningTo(path) {
  return `${site.url}/login?return=${encodeURIComponent(site.url + path)}`;
}

t.test('the access-denied page leads through another account back to the app', async (t) => {
  const [outsider, editor] = [await site.addUser(), await site.addUser()];
  await site.sql(`INSERT INTO role_grants (user_id, role) VALUES ($1, 'editor')`, [editor.id]);
  const appUrl = `${site.url}/wiki?page=a%20b`;
  // This plays the app's proxy.
  await page.route(appUrl, async (route) => {
    const { cookie } = await route.request().allHeaders();
    const { status, body } = await site.call('GET /api/verify?browser=true&role=editor', {
      headers: { ...forwarded('GET', appUrl), ...NAVIGATION, cookie },
    });
    await route.fulfill({ contentType: 'text/html', body: status === 200 ? 'The app' : body });
  });
  await logInElsewhere(tab, site, outsider);
  await page.goto(appUrl);
  await tab.follow('Use another account');
  await tab.press(SWITCH);
  await tab.logIn(editor.username);
  await tab.see(/^The app$/);
  t.equal(page.url(), appUrl);
});

t.test('a staff page leads through another account back to that page', async (t) => {
  const [outsider, other] = [await site.addUser(), await site.addUser()];
  await logInElsewhere(tab, site, outsider);
  await tab.open('/admin?q=ada');
  await tab.follow('use another account');
  await tab.press(SWITCH);
  await tab.logIn(other.username);
  t.equal((await userAt('/admin?q=ada')).id, other.id);
});

t.test('a banned user who uses another account comes back to the same page', async (t) => {
  const [banned, user] = [await site.addUser(), await site.addUser()];
  await logInElsewhere(tab, site, banned);
  await site.sql('UPDATE users SET banned_at = now() WHERE id = $1', [banned.id]);
  await tab.open('/account/sessions');
  await tab.press('Use another account');
  await tab.logIn(user.username);
  t.equal((await userAt('/account/sessions')).id, user.id);
});

t.test('a rejected return URL is reported, and is neither shown nor followed', async (t) => {
  const rejected = `?return=${encodeURIComponent('http://elsewhere.localhost/')}`;
  const notice = page.getByText('You will not be sent back');
  await tab.open(`/login${ONWARD}`);
  await tab.seeHeading('Log in');
  t.equal(await notice.count(), 0);
  for (const path of ['/login', '/register', '/logout']) {
    await tab.open(path + rejected);
    await notice.waitFor();
    t.notMatch(await page.locator('main').textContent(), 'elsewhere', path);
  }

  const user = await site.addUser();
  await logInElsewhere(tab, site, user);
  await tab.open(`/login${rejected}`);
  await notice.waitFor();
  await tab.press(`Continue as ${user.username}`);
  t.equal((await userAt('/account')).id, user.id);
});

t.test('a wrong code is cleared from its field, which has the focus', async (t) => {
  const user = await site.addUser();
  const { secret } = await site.addFactor(user);
  await tab.open('/login');
  await tab.logIn(user.username, PASSWORD);
  for (const [way, label] of [
    ['Use a backup code', 'Backup code'],
    ['Use an authenticator app', 'Six-digit code'],
  ]) {
    await tab.press(way);
    await tab.submit({ [label]: '000000' });
    await tab.seeAlert('That code is wrong');
    t.strictSame([await tab.field(label).inputValue(), await tab.focused()], ['', label]);
  }
  await page.keyboard.type(totpCode(secret));
  await page.keyboard.press('Enter');
  t.equal((await userAt('/account')).id, user.id);
});
