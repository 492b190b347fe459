// An app's authorization request must survive everything that a user may do to log in.

import t from 'tap';
import { SWITCH_IDS } from '#platform/config/switch-ids.js';
import { PASSWORD, totpCode } from '../support/client.js';
import { addLink, linkIn, NEW_PASSWORD } from '../support/mail.js';
import { startProvider } from '../support/oauth-pages.js';

const { site, appUrl, authorizeUrl, visit, newApp, ban, turnOn } = await startProvider(t, {
  REGISTRATION: 'open',
});
const wiki = await newApp({ name: 'Wiki' });

const LOGGED_OUT = { isLoggedIn: false };
const NEW_PASSWORDS = { 'New password': NEW_PASSWORD, 'Repeat new password': NEW_PASSWORD };

t.test('the login page names the app, takes its hint, and asks for a second factor', async (t) => {
  const tab = await visit(t, LOGGED_OUT);
  const { secret } = await site.addFactor(tab.user);
  await tab.start(wiki, { login_hint: tab.user.email });
  await tab.see('Log in to continue to Wiki.');
  await tab.check('Log in');
  t.equal(await tab.field('Username or email').inputValue(), tab.user.email);
  await tab.submit({ Password: PASSWORD });
  await tab.submit({ 'Six-digit code': totpCode(secret) });
  t.equal((await tab.finish(wiki)).sub, tab.user.id);
});

t.test('the request survives registration, and Back does not repeat it', async (t) => {
  const tab = await visit(t, LOGGED_OUT);
  await tab.start(wiki, { scope: 'openid profile' });
  await tab.follow('Create an account');
  await tab.see('Then continue to Wiki.');
  await tab.check('Create your account');
  await tab.submit({
    Username: 'newcomer',
    'Email address': 'newcomer@example.com',
    Password: PASSWORD,
    'Repeat password': PASSWORD,
  });
  await tab.press('Continue');
  t.equal((await tab.finish(wiki)).preferred_username, 'newcomer');

  await tab.page.goBack();
  await tab.seeHeading('Already logged in');
});

t.test('the request survives a login by passkey', async (t) => {
  const tab = await visit(t);
  await tab.plugInKey({ holdsPasskeys: true });
  await tab.open('/account');
  await tab.press('Add a passkey');
  await tab.prove();
  await tab.submit({ Name: 'Laptop' });
  await tab.saveSecret();
  await tab.context.clearCookies();
  // The virtual authenticator picks the passkey that autofill offers.
  await tab.start(wiki);
  t.equal((await tab.finish(wiki)).sub, tab.user.id);
});

async function askForReset(t) {
  const tab = await visit(t, LOGGED_OUT);
  await tab.start(wiki);
  await tab.follow('Forgot password?');
  await tab.submit({ 'Username or email': tab.user.username });
  await tab.seeHeading('Check your email');
  const link = (await site.takeMail()).map(linkIn).findLast(Boolean);
  return { tab, link };
}

async function resetAndLogIn(tab, link) {
  await tab.page.goto(link);
  await tab.submit(NEW_PASSWORDS);
  await tab.follow('Log in');
  await tab.submit({ Password: NEW_PASSWORD });
}

t.test('the request survives a password reset, once', async (t) => {
  const { tab, link } = await askForReset(t);
  // A tab that a mail program opens has nothing in sessionStorage.
  await tab.page.evaluate(() => globalThis.sessionStorage.clear());
  await resetAndLogIn(tab, link);
  t.equal((await tab.finish(wiki)).sub, tab.user.id);

  await resetAndLogIn(tab, `${site.url}/reset#token=${await addLink(site, tab.user, 'reset')}`);
  await tab.seeHeading('Account');
});

for (const [name, change] of [
  ['has expired', { at: Date.now() - 61 * 60_000 }],
  ['is on another site', { returnUrl: appUrl }],
]) {
  t.test(`a password reset ignores a saved return URL that ${name}`, async (t) => {
    const { tab, link } = await askForReset(t);
    await tab.page.evaluate((change) => {
      const { localStorage } = globalThis;
      const saved = JSON.parse(localStorage['sessiond.return']);
      localStorage['sessiond.return'] = JSON.stringify({ ...saved, ...change });
    }, change);
    await resetAndLogIn(tab, link);
    await tab.seeHeading('Account');
    t.equal(tab.page.url(), `${site.url}/account`);
  });
}

t.test('a banned user is told so, and can continue as someone else', async (t) => {
  const [tab, other] = [await visit(t), await site.addUser()];
  await ban(tab.user);
  await tab.start(wiki);
  await tab.seeHeading('This account is suspended');
  await tab.press('Use another account');
  await tab.logIn(other.username);
  t.equal((await tab.finish(wiki)).sub, other.id);
});

t.test('staff can log in to an app while a kill switch hides its name', async (t) => {
  const [tab, staff] = [await visit(t, LOGGED_OUT), await site.addUser({ staff: true })];
  const { secret } = await site.addFactor(staff);
  await turnOn(t, SWITCH_IDS.GLOBAL);
  await tab.start(wiki);
  await tab.see('Log in to continue to the app.');
  await tab.logIn(staff.username);
  await tab.submit({ 'Six-digit code': totpCode(secret) });
  t.equal((await tab.finish(wiki)).sub, staff.id);
});

t.test('the login page stops a loop, although the request’s URL changes each time', async (t) => {
  const tab = await visit(t);
  // This plays a proxy that drops the cookies on their way to the authorization endpoint.
  const withoutCookies = async (route) => {
    const { headers } = await site.call(`GET ${route.request().url().slice(site.url.length)}`);
    await route.fulfill({ status: 302, headers: { location: headers.location } });
  };
  await tab.page.route(`${site.url}/oauth/**`, withoutCookies);
  await tab.start(wiki);
  await tab.seeHeading('The app keeps sending you back');
  t.match(tab.page.url(), `${site.url}/login?return=`);
});

t.test('a popup keeps its opener, and form_post posts the response to the app', async (t) => {
  const tab = await visit(t, LOGGED_OUT);
  await tab.page.goto(appUrl);
  const [popup] = await Promise.all([
    tab.page.waitForEvent('popup'),
    tab.page.evaluate(
      (url) => void globalThis.open(url, '', 'popup'),
      authorizeUrl(wiki, { prompt: 'consent', response_mode: 'form_post' }),
    ),
  ]);
  await popup.getByLabel('Username or email').fill(tab.user.username);
  await popup.getByLabel('Password').fill(PASSWORD);
  await popup.keyboard.press('Enter');
  await popup.getByRole('button', { name: 'Allow' }).click();
  t.match(await tab.finish(wiki, popup), { method: 'POST', sub: tab.user.id });
  t.equal(popup.url(), `${appUrl}/callback`);
  t.equal(await popup.evaluate(() => globalThis.opener?.location.origin), appUrl);
});
