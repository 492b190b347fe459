import { addApp } from '../oauth.js';
import { LONG_URI, openDialogs } from './shared.js';

export async function tourApps(site, tab, stop, { codes }) {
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

export async function tourAdmin(tab, stop, user, { codes }) {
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
}
