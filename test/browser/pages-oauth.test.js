// The /authorize page.

import t from 'tap';
import { SWITCH_IDS } from '#platform/config/switch-ids.js';
import { PASSWORD, totpCode } from '../support/client.js';
import { startProvider } from '../support/oauth-pages.js';
import { addVisitor, logInToApp, newPkce } from '../support/oauth.js';

const { site, appUrl, visit, newApp, isActive, turnOn } = await startProvider(t, {
  APP_SCOPES: 'DOCS_READ:21',
  APP_ROLES: 'editor:DOCS_READ',
});
const wiki = await newApp({ name: 'Wiki' });
const notes = await newApp({ name: 'Notes', consent: true });

const CONSENT = 'Allow Notes to use your account?';
const SWITCH = 'Use another account';
const ACCESS_DENIED = { error: 'access_denied', state: 'kept', code: undefined };

const makeEditor = ({ id }) => site.sql(`INSERT INTO role_grants VALUES ($1, 'editor')`, [id]);

t.test('consent says who gets what, and where the user will be sent', async (t) => {
  const [name, resource] = ['<b>Docs</b> & Co', 'https://api.example.com/docs'];
  const app = await newApp({
    name,
    consent: true,
    redirectUris: ['https://docs.example.com/callback'],
    scopes: ['DOCS_READ'],
    resources: [resource],
  });
  const tab = await visit(t);
  await makeEditor(tab.user);
  await tab.start(app, { scope: 'openid profile email groups offline_access DOCS_READ', resource });
  await tab.check(`Allow ${name} to use your account?`, 'consent');
  await tab.see(`You are logged in as ${tab.user.username}.`);
  await tab.see('You will be sent to docs.example.com.');
  t.strictSame(await tab.find('listitem').allTextContents(), [
    'Know which account is yours',
    'See your username and display name',
    'See your email address',
    'See your roles',
    'Keep its access while you are away, even after you log out',
    'Act for you with the permission DOCS_READ',
    `Act for you at ${resource}`,
  ]);
});

t.test('Deny tells the app, and Allow is remembered', async (t) => {
  const tab = await visit(t);
  await tab.start(notes);
  await tab.see(`a program on this device (${new URL(appUrl).host})`);
  await tab.press('Deny');
  t.match(await tab.received(), ACCESS_DENIED);

  await tab.start(notes);
  await tab.seeHeading(CONSENT);
  const consentUrl = tab.page.url();
  await tab.press('Allow');
  t.equal((await tab.finish(notes)).sub, tab.user.id);

  await tab.start(notes);
  t.equal((await tab.finish(notes)).sub, tab.user.id, 'the second login asks nothing');
  await tab.page.goto(consentUrl);
  t.equal((await tab.finish(notes)).sub, tab.user.id, 'nor does the old page');
});

t.test('Allow ignores a click just after the page appears or gets the focus', async (t) => {
  const tab = await visit(t);
  await tab.page.clock.install({ time: 0 });
  await tab.page.clock.pauseAt(60_000);
  await tab.start(notes);
  const allow = tab.find('button', 'Allow');
  const isAcceptingClicks = async () => {
    await allow.dispatchEvent('click');
    return (await allow.getAttribute('aria-busy')) === 'true';
  };
  t.notOk(await isAcceptingClicks(), 'as it appears');
  await tab.page.clock.runFor(1000);
  await tab.page.evaluate(() => globalThis.dispatchEvent(new Event('focus')));
  t.notOk(await isAcceptingClicks(), 'as it gets the focus');
  await tab.page.clock.runFor(1000);
  await allow.dispatchEvent('click');
  t.equal((await tab.finish(notes)).sub, tab.user.id);
});

t.test('the consent page cannot be framed, even from the same site', async (t) => {
  const tab = await visit(t);
  await tab.start(notes);
  const consentUrl = tab.page.url();
  // This is a second page, because the first one fails the test on any policy violation.
  const framer = await tab.context.newPage();
  await framer.goto(appUrl.replace('127.0.0.1', 'localhost'));
  const failure = framer.waitForEvent('requestfailed');
  await framer.evaluate((src) => {
    const { document } = globalThis;
    document.body.append(Object.assign(document.createElement('iframe'), { src }));
  }, consentUrl);
  t.equal((await failure).failure().errorText, 'net::ERR_BLOCKED_BY_RESPONSE');
});

t.test('after opening an app by its own URI scheme, the page stops waiting', async (t) => {
  const app = await newApp({ name: 'Mobile', public: true, redirectUris: ['com.example.app:/cb'] });
  const tab = await visit(t);
  await tab.start(app, newPkce().fields);
  await tab.see('a program on this device (com.example.app:)');
  await tab.check('Allow Mobile to use your account?', 'consent on this device');
  const redirect = tab.page.waitForResponse(`${site.url}/oauth/authorize/resume?*`);
  await tab.press('Allow');
  t.match((await redirect).headers().location, /^com\.example\.app:\/cb\?code=/);
  await tab.check('Returning to the app');
});

t.test('select_account offers to continue, or to switch and keep the request', async (t) => {
  const [tab, other] = [await visit(t), await site.addUser()];
  await tab.start(wiki, { prompt: 'select_account' });
  await tab.check('Choose an account');
  await tab.press(`Continue as ${tab.user.username}`);
  t.equal((await tab.finish(wiki)).sub, tab.user.id);

  await tab.start(wiki, { prompt: 'select_account' });
  await tab.press(SWITCH);
  await tab.see('Log in to continue to Wiki.');
  t.notOk(await isActive(tab.sessionId));
  await tab.logIn(other.username);
  t.equal((await tab.finish(wiki)).sub, other.id);
});

t.test('a choice never applies to a user whom the page did not show', async (t) => {
  const tab = await visit(t);
  await tab.start(notes);
  await tab.seeHeading(CONSENT);
  for (const button of ['Allow', SWITCH]) {
    const other = await site.addUser();
    const sessionId = await tab.logInAs(other);
    await tab.press(button);
    await tab.see(`You are logged in as ${other.username}.`);
    t.ok(await isActive(sessionId));
  }

  await tab.context.clearCookies();
  await tab.press('Allow');
  await tab.see('Log in to continue to Notes.');
});

t.test('if a kill switch blocks the logout, the browser can forget the session', async (t) => {
  const tab = await visit(t);
  await tab.start(notes);
  await tab.seeHeading(CONSENT);
  await turnOn(t, SWITCH_IDS.GLOBAL);
  await tab.press(SWITCH);
  await tab.seeAlert('Staff have paused this');
  await tab.check(CONSENT, 'consent after a failed logout');
  await tab.press('Forget it on this browser');
  await tab.seeHeading('Log in');
  t.strictSame(await tab.context.cookies(), []);
});

t.test('prompt=login asks a logged-in user for their password and second factor', async (t) => {
  const tab = await visit(t);
  const { secret } = await site.addFactor(tab.user);
  await tab.start(wiki, { prompt: 'login' });
  await tab.press('Cancel');
  t.match(await tab.received(), ACCESS_DENIED);

  await tab.start(wiki, { prompt: 'login' });
  await tab.check('Confirm it’s you', 'reauthenticate');
  await tab.submit({ Password: 'not the password' });
  await tab.seeAlert('That password is not right');
  await tab.submit({ Password: PASSWORD });
  await tab.field('Six-digit code').waitFor();
  await tab.check('Confirm it’s you', 'reauthenticate by second factor');
  await tab.submit({ 'Six-digit code': totpCode(secret) });
  t.ok((await tab.finish(wiki)).amr.includes('otp'));
  t.ok(await isActive(tab.sessionId), 'the login is the same one');
});

t.test('a user who lacks the app’s role is told so', async (t) => {
  const app = await newApp({ name: 'Payroll', roles: ['editor'] });
  const [tab, editor] = [await visit(t), await site.addUser()];
  await makeEditor(editor);
  await tab.start(app);
  await tab.check('You do not have access to Payroll', 'denied');
  await tab.press('Back to the app');
  t.match(await tab.received(), ACCESS_DENIED);

  await tab.start(app);
  await tab.press(SWITCH);
  await tab.logIn(editor.username);
  t.equal((await tab.finish(app)).sub, editor.id);
});

t.test('if the app asked for another user, the page offers to switch', async (t) => {
  const [tab, wanted] = [await visit(t), await addVisitor(site)];
  const { id_token } = await logInToApp(site, wanted.browser, wiki);
  await tab.start(wiki, { id_token_hint: id_token });
  await tab.check('This needs another account');
  await tab.press(SWITCH);
  await tab.logIn(wanted.username);
  t.equal((await tab.finish(wiki)).sub, wanted.id);
});

t.test('the page sends a logged-out browser to log in, and explains a bad link', async (t) => {
  const tab = await visit(t);
  await tab.start(notes);
  const consentUrl = tab.page.url();
  await tab.seeHeading(CONSENT);
  await tab.context.clearCookies();
  await tab.page.reload();
  await tab.see('Log in to continue to Notes.');

  await tab.page.goto(consentUrl.slice(0, -8));
  await tab.see('This link is incomplete or too old.');
  await tab.check('This login request is not valid');
  await tab.open('/authorize');
  await tab.see('This link is incomplete.');
});
