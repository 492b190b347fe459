import { tourAccount } from './tour/account.js';
import { tourAdmin, tourApps } from './tour/admin.js';
import { tourAgents, tourDevices } from './tour/devices-and-agents.js';
import { tourClosed, tourEntry, tourLoggedIn } from './tour/entry.js';
import { tourErrors } from './tour/errors.js';
import { tourLists } from './tour/lists.js';
import { tourWebhooks } from './tour/webhooks.js';

/** The settings that a site needs for `tourPages`. */
export const TOUR_SETTINGS = {
  REGISTRATION: 'open',
  CLIENT_REGISTRATION: 'open',
  OUTBOUND_ALLOW: '127.0.0.1',
  APP_SCOPES: 'DOCS_READ:22,DOCS_WRITE:40',
  APP_ROLES: 'editor:DOCS_READ+DOCS_WRITE,viewer:DOCS_READ',
};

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
  await tourAdmin(site, tab, stop, user, staff);
  await tourLists(site, tab, stop, staff);
  await tourApps(site, tab, stop, staff);
  await tourWebhooks(site, tab, stop);
  await tourDevices(site, tab, stop);
  await tourAgents(site, tab, stop);
  await tourErrors(site, tab, stop, staff);
}
