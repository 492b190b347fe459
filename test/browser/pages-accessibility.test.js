import t from 'tap';
import { checkAccessibility } from '../support/accessibility.js';
import { startBrowser } from '../support/browser.js';
import { TOUR_SETTINGS, tourPages } from '../support/page-tour.js';
import { openTab, startSite } from '../support/pages.js';

const [site, browser] = await Promise.all([startSite(t, TOUR_SETTINGS), startBrowser(t)]);

t.test('every page and dialog passes axe, fits its screen and holds the focus', async (t) => {
  const tab = await openTab(t, browser, site);
  await tourPages(site, tab, (name) => checkAccessibility(t, tab.page, name));
});
