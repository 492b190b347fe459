import { OPERATOR } from '#domain/actors/actor.js';
import { addResource } from '#domain/clients/resources.js';
import { must } from '../client.js';
import {
  addApp,
  addMachine,
  addSelfRegistered,
  encode,
  newPkce,
  requestFor,
  startDeviceFlow,
} from '../oauth.js';
import { LONG_NAME, LONG_URI } from './shared.js';

const LONG_HOST = `wiki.example.com.${'w'.repeat(60)}.example.net`;

export async function tourDevices(site, tab, stop) {
  const app = await addApp(site, { name: 'Terminal', public: true, device: true });
  const { user_code } = must(await startDeviceFlow(site, app, { scope: 'openid email' }));
  await tab.open('/device');
  await tab.submit({ Code: 'BBBB' });
  await tab.seeAlert('eight letters');
  await stop('Connect a device', 'with a wrong code');
  await tab.submit({ Code: user_code });
  await stop('Allow Terminal to use your account?');
  await tab.press('Allow');
  await stop('Return to your device');
}

export async function tourAgents(site, tab, stop) {
  await addResource(site.service, OPERATOR, LONG_URI, ['DOCS_READ']);
  const app = await addSelfRegistered(site, {
    client_name: LONG_NAME,
    redirect_uris: [`https://${LONG_HOST}/callback`],
  });
  const request = requestFor(app, { ...newPkce().fields, resource: LONG_URI });
  await tab.open(`/oauth/authorize?${encode(request)}`);
  await stop('Allow an unverified app to use your account?');

  await addMachine(site, { name: 'Nightly job' });
  await tab.open('/admin/apps');
  await tab.see(LONG_HOST);
  await stop('Apps', 'with a machine and a self-registered app');
  await tab.front.getByText(LONG_HOST).click();
  await stop(LONG_NAME, 'self-registered');
  await tab.follow('All apps');
  await tab.front.getByText('Nightly job').click();
  await stop('Nightly job');
  await tab.front.getByText('Roles, bans and history').click();
  await stop(/^nightly.job$/i, 'service account');
}
