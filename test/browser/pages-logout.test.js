import t from 'tap';
import { SWITCH_IDS } from '#platform/config/switch-ids.js';
import { startProvider } from '../support/oauth-pages.js';
import { addVisitor, encode, logInToApp } from '../support/oauth.js';

const { site, appUrl, visit, newApp, isActive, ban, turnOn } = await startProvider(t);
const goodbye = `${appUrl}/goodbye`;
const wiki = await newApp({ postLogoutUris: [goodbye] });

const LOGGED_OUT = 'You are logged out';
const ONWARD = `${site.url}/forgot`;

const logoutFor = (idToken, uri = goodbye) =>
  `/logout?${encode({ id_token_hint: idToken, post_logout_redirect_uri: uri, state: 'bye' })}`;

async function logInToWiki(t) {
  const tab = await visit(t);
  await tab.start(wiki);
  return { tab, idToken: (await tab.finish(wiki)).idToken };
}

t.test('the page asks first, and never follows a return URL to another site', async (t) => {
  const tab = await visit(t);
  await tab.open(`/logout?${encode({ return: goodbye })}`);
  await tab.check('Log out?');
  await tab.see(`This browser is logged in as ${tab.user.username}.`);
  t.ok(await isActive(tab.sessionId));
  await tab.press('Log out');
  await tab.check(LOGGED_OUT);
  t.notOk(await isActive(tab.sessionId));
  t.strictSame(await tab.context.cookies(), []);

  await tab.page.reload();
  await tab.seeHeading(LOGGED_OUT);
});

t.test('a browser that has only its SSO cookie left loses that too', async (t) => {
  const tab = await visit(t);
  await tab.context.clearCookies({ name: /sessiond_account/ });
  await tab.open('/logout');
  await tab.seeHeading(LOGGED_OUT);
  t.strictSame(await tab.context.cookies(), []);
});

t.test('a valid return URL is followed after the logout, or at once if logged out', async (t) => {
  const tab = await visit(t);
  await tab.open(`/logout?${encode({ return: ONWARD })}`);
  await tab.press('Log out');
  await tab.page.waitForURL(ONWARD);
  t.notOk(await isActive(tab.sessionId));

  await tab.open(`/logout?${encode({ return: ONWARD })}`);
  await tab.page.waitForURL(ONWARD);
});

t.test('a return URL that keeps coming back is not followed for ever', async (t) => {
  const tab = await visit(t, { isLoggedIn: false });
  const location = `${site.url}/logout?${encode({ return: ONWARD })}`;
  await tab.page.route(ONWARD, (route) => route.fulfill({ status: 302, headers: { location } }));
  await tab.page.goto(location);
  await tab.seeHeading(LOGGED_OUT);
  t.equal(tab.page.url(), location);
});

t.test('a hint for this browser’s login logs out without asking', async (t) => {
  const { tab, idToken } = await logInToWiki(t);
  await tab.open(logoutFor(idToken));
  t.strictSame(await tab.received(), { method: 'GET', state: 'bye' });
  t.notOk(await isActive(tab.sessionId));
});

t.test('a hint for another login asks, and returns to the app only after a logout', async (t) => {
  const [tab, other] = [await visit(t), await addVisitor(site)];
  const path = logoutFor((await logInToApp(site, other.browser, wiki)).id_token);
  await tab.open(path);
  await tab.press('Stay logged in');
  await tab.check('You are still logged in');
  t.ok(await isActive(tab.sessionId));

  await tab.open(path);
  await tab.press('Log out');
  t.strictSame(await tab.received(), { method: 'GET', state: 'bye' });
  t.notOk(await isActive(tab.sessionId));
});

t.test('a bad request is explained, still asks, and never redirects', async (t) => {
  const { tab, idToken } = await logInToWiki(t);
  for (const [path, reason] of [
    [`/oauth${logoutFor(undefined)}`, 'it did not say which login to end.'],
    [logoutFor('nonsense'), 'the login that it named could not be verified.'],
    [logoutFor([idToken, idToken]), 'its request was not valid.'],
    [logoutFor(idToken, `${appUrl}/<b>call us`), `is not registered: ${appUrl}/<b>call%20us`],
  ]) {
    await tab.open(path);
    await tab.see(reason);
    t.ok(await isActive(tab.sessionId), reason);
  }
  await tab.check('Log out?', 'logout with a problem');

  await tab.page.goto(`${tab.page.url()}&${encode({ return: ONWARD })}`);
  await tab.press('Log out');
  await tab.check(LOGGED_OUT, 'logged out with a problem');
  await tab.see('You will not be sent back to the app');
});

t.test('a banned user can log out', async (t) => {
  const { tab, idToken } = await logInToWiki(t);
  await ban(tab.user);
  await tab.open(logoutFor(idToken));
  await tab.see('logged in to a suspended account');
  await tab.press('Log out');
  t.match(await tab.received(), { state: 'bye' });
  t.strictSame(await tab.context.cookies(), []);
});

t.test('under a kill switch, the browser can forget the session', async (t) => {
  const tab = await visit(t);
  await turnOn(t, SWITCH_IDS.GLOBAL);
  await tab.open('/logout');
  await tab.press('Log out');
  await tab.seeAlert('Staff have paused this');
  await tab.check('Log out?', 'failed logout');
  await tab.press('Forget it on this browser');
  await tab.see('has forgotten the session, which has not ended');
  t.strictSame(await tab.context.cookies(), []);
  t.ok(await isActive(tab.sessionId));
});
