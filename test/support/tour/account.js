import { PASSWORD, totpCode } from '../client.js';
import { OWN_PAGE } from '../cookies.js';
import { addApp, logInToApp } from '../oauth.js';
import { LONG_NAME, LONG_URI, NEW_PASSWORDS, openDialogs } from './shared.js';

/** Logs the tab's user in to an app, which then appears in their apps, sessions and history. */
async function useApp(site, { context }) {
  const app = await addApp(site, { name: LONG_NAME, redirectUris: [LONG_URI], consent: true });
  const scope = 'openid profile email offline_access';
  const cookie = (await context.cookies()).map(({ name, value }) => `${name}=${value}`).join('; ');
  await logInToApp(site, { page: { ...OWN_PAGE, cookie } }, app, { scope });
}

export async function tourAccount(site, tab, stop) {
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
  await tab.page.route('**/totp/confirm', (route) => route.fetch().then(() => route.abort()));
  await tab.submit({ 'Six-digit code': totpCode(secret), Name: 'Phone' });
  await stop('Your backup codes were never shown');
  await tab.press('Cancel');
  await tab.seeHeading('Users');
  await tab.follow('Account');
  await stop('Account', 'with a warning about backup codes');
  await tab.press('Replace backup codes');
  await stop('Replace your backup codes?');
  await tab.submit({});
  await tab.prove();
  await tab.submit({ 'Six-digit code': totpCode(secret, 1) });
  await stop('Save your backup codes');
  const codes = await tab.saveSecret();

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
  await tab.find('checkbox', 'Select Nightly report').check();
  await tab.find('checkbox', `Select ${LONG_NAME}`).check();
  await tab.fill({ 'Search sessions': 'nightly' });
  await tab.see('No devices match');
  await stop('Sessions', 'searched, with a selection');
  await openDialogs(tab, stop, { 'End 2 selected': 'End 2 sessions?' });
  await tab.press('Clear selection');
  await openDialogs(tab, stop, { 'End all others': 'End all other sessions?' });
  return { ...staff, codes };
}
