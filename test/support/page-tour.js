import { PASSWORD, totpCode } from './client.js';
import { OWN_PAGE } from './cookies.js';
import { addLink, NEW_PASSWORD } from './mail.js';
import { addApp, logInToApp } from './oauth.js';
import { logInElsewhere } from './pages.js';

/** The settings that a site needs for `tourPages`. */
export const TOUR_SETTINGS = {
  REGISTRATION: 'open',
  APP_SCOPES: 'DOCS_READ:22,DOCS_WRITE:40',
  APP_ROLES: 'editor:DOCS_READ+DOCS_WRITE,viewer:DOCS_READ',
};

const NEW_PASSWORDS = { 'New password': NEW_PASSWORD, 'Repeat new password': NEW_PASSWORD };

const LONG_NAME = `A long name ${'w'.repeat(60)}`;
const LONG_URI = `https://wiki.example.com/${'w'.repeat(120)}/callback`;

/** Logs the tab's user in to an app, which then appears in their apps, sessions and history. */
async function useApp(site, { context }) {
  const app = await addApp(site, { name: LONG_NAME, redirectUris: [LONG_URI], consent: true });
  const scope = 'openid profile email offline_access';
  const cookie = (await context.cookies()).map(({ name, value }) => `${name}=${value}`).join('; ');
  await logInToApp(site, { page: { ...OWN_PAGE, cookie } }, app, { scope });
}

async function tourEntry(site, tab, stop) {
  await tab.open('/login');
  await stop('Log in', 'with no users');
  const user = await site.addUser({ username: `a-long-name-${'w'.repeat(52)}` });
  const { codes } = await site.addFactor(user);
  await tab.open('/login');
  await tab.logIn('nobody');
  await tab.seeAlert('not right');
  await stop('Log in', 'refused');
  await tab.logIn(user.username);
  await stop('Confirm it’s you', 'at login');
  await tab.press('Back to login');
  await tab.follow('Create an account');
  await stop('Create your account');
  await tab.open('/forgot');
  await stop('Reset your password');
  await tab.submit({ 'Username or email': 'nobody' });
  await stop('Check your email');
  await tab.open('/reset');
  await stop('This link is incomplete');
  await tab.open('/reset#token=unknown');
  await stop('This link no longer works');
  await tab.open(`/reset#token=${await addLink(site, user, 'reset')}`);
  await stop('Choose a new password');
  await tab.submit(NEW_PASSWORDS);
  await stop('Confirm it’s you', 'at a reset');
  await tab.press('Use a backup code');
  await tab.submit({ 'Backup code': codes.pop() });
  await stop('Your password is set');
  await tab.open(`/verify#token=${await addLink(site, user, 'verify')}`);
  await stop('Verify your email address');
  await tab.press('Verify email address');
  await stop('Your email address is verified');
  return user;
}

async function tourLoggedIn(site, tab, stop) {
  await tab.open('/login');
  await tab.seeHeading('Log in');
  await logInElsewhere(tab, site, await site.addUser({ username: `another-${'w'.repeat(56)}` }));
  await tab.logIn('nobody');
  await stop('Already logged in', 'over a form');
  await tab.open('/register');
  await stop('Already logged in');
  await site.sql('INSERT INTO kill_switches VALUES (1)');
  await tab.press('Log out and switch');
  await tab.seeAlert('paused');
  await stop('Already logged in', 'when logging out fails');
  await site.sql('DELETE FROM kill_switches');
  await tab.context.clearCookies();
}

async function tourClosed(site, tab, stop) {
  const { body } = await site.call('GET /site.json');
  const json = { ...body, registration: false, mail: false };
  await tab.page.route('**/site.json', (route) => route.fulfill({ json }));
  await tab.open('/register');
  await stop('Registration is closed');
  await tab.open('/forgot');
  await stop('Reset your password', 'with mail off');
  await tab.page.unrouteAll();
}

async function tourAccount(site, tab, stop) {
  const staff = await site.addUser({ username: 'root', staff: true });
  await tab.enter(staff);
  const key = await tab.plugInKey({ holdsPasskeys: true });
  await stop('Account', 'with no factor');
  await tab.follow('Set up');
  await stop('Staff need a second factor');
  await tab.press('Add an authenticator app');
  await stop('Add an authenticator app', 'reverifying');
  await tab.prove();
  await tab.find('img', 'QR code for your authenticator app').waitFor();
  await stop('Add an authenticator app');
  const secret = (await tab.front.locator('code').textContent()).replaceAll(' ', '');
  await tab.submit({ 'Six-digit code': totpCode(secret), Name: 'Phone' });
  await stop('Save your backup codes');
  const codes = await tab.saveSecret();
  await tab.seeHeading('Users');

  await tab.follow('Account');
  await tab.press('Add a passkey');
  await tab.prove(codes);
  await tab.field('Name').fill('Laptop');
  await stop('Add a passkey');
  await tab.submit({});
  await tab.find('button', 'Remove Laptop').waitFor();
  await key.release();
  await useApp(site, tab);
  await tab.press('Add display name');
  await stop('Add a display name');
  await tab.submit({ 'Display name': LONG_NAME });
  await tab.see('Consent was given');
  await stop('Account');
  await openDialogs(tab, stop, {
    [`Remove ${LONG_NAME}`]: `Remove the access of ${LONG_NAME}?`,
  });
  await tab.press('Change password');
  await tab.fill(NEW_PASSWORDS);
  await stop('Change password');
  await tab.submit({});
  await tab.submit({ 'Your password': PASSWORD });
  await tab.find('button', 'Use your key').waitFor();
  await stop('Confirm it’s you', 'over a form');
  await tab.press('Cancel');
  await tab.press('Cancel');
  await openDialogs(tab, stop, {
    'Change username': 'Change username',
    'Change email address': 'Change email address',
    'Delete account': 'Delete your account?',
  });

  await site.addSession(staff);
  await tab.follow('Sessions');
  await tab.press('New token');
  await tab.field('Name').fill('Nightly report');
  await tab.field(/^ACCOUNT_READ/).check();
  await stop('New token');
  await tab.submit({});
  await tab.prove(codes);
  await stop('Save your token');
  await tab.saveSecret();
  await stop('Sessions');
  await openDialogs(tab, stop, { 'End all others': 'End all other sessions?' });
  return { ...staff, codes };
}

async function openDialogs(tab, stop, headingsByButton) {
  for (const [button, heading] of Object.entries(headingsByButton)) {
    await tab.press(button);
    await stop(heading);
    await tab.press('Cancel');
  }
}

async function tourApps(site, tab, stop, { codes }) {
  await tab.follow('Apps');
  await stop('Apps');
  await tab.press('Add app');
  await stop('Add an app');
  await tab.front.getByText('More settings').click();
  await tab.submit({ Name: 'Wiki', 'Redirect URIs': LONG_URI, Resources: `${LONG_URI}#` });
  await tab.prove();
  await tab.seeAlert('no fragment');
  await stop('Add an app', 'with every setting and an error');
  await tab.submit({ Resources: LONG_URI });
  await tab.prove(codes);
  await tab.seeHeading('Save the client secret');
  await tab.saveSecret();
  await tab.front.getByText('Endpoints').click();
  await stop('Wiki');
  await openDialogs(tab, stop, {
    'Edit settings': 'Edit Wiki',
    'Rotate secret': 'Rotate the client secret',
  });
  await addApp(site, { name: 'Gateway', redirectUris: undefined, audiences: [LONG_URI] });
  await tab.follow('All apps');
  await tab.front.getByText('Gateway').click();
  await stop('Gateway');
}

async function tourAdmin(tab, stop, user, { codes }) {
  await tab.follow('Users');
  await stop('Users');
  await openDialogs(tab, stop, { 'Add user': 'Add a user' });
  await tab.front.getByRole('link', { name: user.username }).click();
  await stop(user.username);
  await openDialogs(tab, stop, {
    Ban: `Ban ${user.username}?`,
    'Reset password': `Reset the password of ${user.username}`,
  });
  await tab.follow('Switches');
  await tab.find('switch', 'ACCOUNT_CREATE').click();
  await tab.prove(codes);
  await tab.see('A kill switch is on');
  await stop('Kill switches');
  await tab.follow('Audit');
  await stop('Audit log');
}

async function tourErrors(site, tab, stop, staff) {
  const onward = '/login?return=%2Fbounce';
  const bouncing = {
    contentType: 'text/html',
    body: `<meta http-equiv="refresh" content="0;${onward}">`,
  };
  await tab.page.route('**/bounce', (route) => route.fulfill(bouncing));
  await tab.open(onward);
  await stop('The app keeps sending you back');
  await tab.page.unrouteAll();
  await site.sql('UPDATE users SET staff = false WHERE id = $1', [staff.id]);
  await tab.open('/admin');
  await stop('This page is for staff');
  await site.sql('INSERT INTO kill_switches VALUES (8)');
  await tab.press('Log out');
  await stop('You are still logged in');
  await tab.open('/account');
  await stop('Not available just now');
  await tab.follow('Log in as staff');
  await stop('Log in', 'while paused');
  await site.sql('DELETE FROM kill_switches');
  await site.sql('UPDATE users SET banned_at = now() WHERE id = $1', [staff.id]);
  await tab.open('/account');
  await stop('This account is suspended');
}

/**
 * Opens every page and every kind of dialog, and calls `look(name)` once each has rendered. The
 * site must start with no users.
 */
export async function tourPages(site, tab, look) {
  async function stop(heading, state = '') {
    await tab.seeHeading(heading);
    await tab.front.locator('[aria-busy=true]').first().waitFor({ state: 'detached' });
    await look(`${heading} ${state}`.trim());
  }
  const user = await tourEntry(site, tab, stop);
  await tourLoggedIn(site, tab, stop);
  await tourClosed(site, tab, stop);
  const staff = await tourAccount(site, tab, stop);
  await tourAdmin(tab, stop, user, staff);
  await tourApps(site, tab, stop, staff);
  await tourErrors(site, tab, stop, staff);
}
