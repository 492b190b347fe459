import { addLink, NEW_PASSWORD, mailInvitation } from '../mail.js';
import { logInElsewhere } from '../pages.js';
import { NEW_PASSWORDS } from './shared.js';

const PASSWORDS = { Password: NEW_PASSWORD, 'Repeat password': NEW_PASSWORD };

export async function tourEntry(site, tab, stop) {
  await tab.open('/login');
  await stop('Log in', 'with no users');
  const user = await site.addUser({ username: `a-long-name-${'w'.repeat(52)}` });
  const { codes } = await site.addFactor(user);
  await tab.open('/login?return=ftp:');
  await tab.logIn('nobody');
  await tab.seeAlert('not right');
  await stop('Log in', 'refused, with a rejected return URL');
  await tab.logIn(user.username);
  await stop('Confirm it’s you', 'at login');
  await tab.open('/register');
  await tab.submit({ Username: user.username, 'Email address': user.email, ...PASSWORDS });
  await tab.seeAlert('taken');
  await stop('Create your account', 'with taken names');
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
  // The reset has verified the email address.
  await site.sql('UPDATE users SET verified_at = NULL');
  await tab.open(`/verify#token=${await addLink(site, user, 'verify')}`);
  await stop('Verify your email address');
  await tab.press('Verify email address');
  await stop('Your email address is verified');
  await tab.page.reload();
  await stop('Your email address is already verified');
  await tab.open('/verify#token=unknown');
  await stop('This link no longer works', 'for verification');
  await tourInvitation(site, tab, stop);
  return user;
}

async function tourInvitation(site, tab, stop) {
  const email = `invited-${'w'.repeat(48)}@example.com`;
  const link = await mailInvitation(site, email);
  await tab.open('/register');
  await tab.submit({ Username: 'registered', 'Email address': email, ...PASSWORDS });
  await stop('Your account is ready');
  await tab.page.goto(link);
  await stop('You already have an account');
  await tab.page.goto(await mailInvitation(site, `other-${email}`));
  await stop('Already logged in', 'at an invitation');
  await tab.press('Log out and switch');
  await stop('Accept your invitation');
  await tab.open('/invite#token=unknown');
  await stop('This invitation no longer works');
  // The rest of the tour should not see these.
  await site.sql(`DELETE FROM users WHERE username = 'registered'`);
  await site.sql('DELETE FROM invitations');
}

export async function tourLoggedIn(site, tab, stop) {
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

export async function tourClosed(site, tab, stop) {
  const { body } = await site.call('GET /site.json');
  const json = { ...body, registration: false, mail: false };
  await tab.page.route('**/site.json', (route) => route.fulfill({ json }));
  await tab.open('/register');
  await stop('Registration is closed');
  await tab.open('/forgot');
  await stop('Reset your password', 'with mail off');
  await tab.page.unrouteAll();
}
