// Starts a provider and a stand-in for an app, for tests that drive the OAuth pages in a browser.

import { once } from 'node:events';
import { createServer, request as forward } from 'node:http';
import { text } from 'node:stream/consumers';
import { checkAccessibility } from './accessibility.js';
import { startBrowser } from './browser.js';
import { claimsOf, must } from './client.js';
import { addApp, encode, redeem, requestFor } from './oauth.js';
import { logInElsewhere, openTab, startSite } from './pages.js';

async function listen(t, handler) {
  const server = createServer(handler);
  await once(server.listen(0, '127.0.0.1'), 'listening');
  t.teardown(() => server.close().closeAllConnections());
  return server.address().port;
}

/** PUBLIC_URL has a path, which a proxy strips. Anything that works here also works without one. */
async function startSiteUnderPath(t, settings) {
  const port = await listen(t, (request, response) => {
    const { method, url, headers } = request;
    if (!url.startsWith('/auth/')) return response.writeHead(404).end();
    const target = site.url + url.slice('/auth'.length);
    request.pipe(
      forward(target, { method, headers, agent: false }, (upstream) =>
        upstream.pipe(response.writeHead(upstream.statusCode, upstream.headers)),
      ).on('error', () => response.destroy()),
    );
  });
  const url = `http://localhost:${port}/auth`;
  const site = await startSite(t, { ...settings, PUBLIC_URL: url });
  return { ...site, url };
}

/** The app is on another site. Each of its pages shows the method and the fields that it got. */
async function startAppServer(t) {
  const port = await listen(t, async (request, response) => {
    const form = request.method === 'POST' ? await text(request) : request.url.split('?')[1];
    const received = { method: request.method, ...Object.fromEntries(new URLSearchParams(form)) };
    response.writeHead(200, { 'content-type': 'text/plain' }).end(JSON.stringify(received));
  });
  return `http://127.0.0.1:${port}`;
}

export async function startProvider(t, settings) {
  const [site, browser, appUrl] = await Promise.all([
    startSiteUnderPath(t, settings),
    startBrowser(t),
    startAppServer(t),
  ]);

  const authorizeUrl = (app, more) =>
    `${site.url}/oauth/authorize?${encode(requestFor(app, { state: 'kept', ...more }))}`;

  /** Waits until the page is at the app, and returns what the app received. */
  async function received(page) {
    await page.waitForURL(`${appUrl}/**`);
    return JSON.parse(await page.locator('pre').textContent());
  }

  /** Adds a user, and opens a tab that is logged in as them unless `isLoggedIn` is false. */
  async function visit(t, { isLoggedIn = true } = {}) {
    const [user, tab] = await Promise.all([site.addUser(), openTab(t, browser, site)]);
    // Cookies for the root of the site, as the server sets them.
    const root = { ...site, url: new URL(site.url).origin };
    const logInAs = (someone) => logInElsewhere(tab, root, someone);
    const sessionId = isLoggedIn && (await logInAs(user));

    /** Waits for a code to reach the app, and redeems it. Returns the ID token and its claims. */
    async function finish(app, page = tab.page) {
      const { code, state, method } = await received(page);
      t.equal(state, 'kept');
      const idToken = must(await redeem(site, app, code)).id_token;
      return { ...claimsOf(idToken), idToken, method };
    }

    return {
      ...tab,
      user,
      sessionId,
      logInAs,
      finish,
      start: (app, more) => tab.page.goto(authorizeUrl(app, more)),
      received: () => received(tab.page),
      /** Waits for the heading, and runs the accessibility checks. */
      async check(heading, name = heading) {
        await tab.seeHeading(heading);
        await checkAccessibility(t, tab.page, name);
      },
    };
  }

  return {
    site,
    appUrl,
    authorizeUrl,
    visit,
    newApp: (more) => addApp(site, { redirectUris: [`${appUrl}/callback`], ...more }),
    isActive: async (id) =>
      (await site.sql('SELECT FROM sessions WHERE id = $1', [id])).length === 1,
    ban: ({ id }) => site.sql('UPDATE users SET banned_at = now() WHERE id = $1', [id]),
    async turnOn(t, killSwitch) {
      await site.sql('INSERT INTO kill_switches VALUES ($1)', [killSwitch]);
      t.teardown(() => site.sql('DELETE FROM kill_switches'));
    },
  };
}
