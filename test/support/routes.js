/**
 * Resolves to all the app's routes, as sorted "METHOD /path" strings. Call it before the app is
 * ready.
 */
export function collectRoutes(app) {
  const routes = new Set();
  app.addHook('onRoute', ({ method, url }) => {
    for (const each of [method].flat()) routes.add(`${each} ${url.replace(/(.)\/$/, '$1')}`);
  });
  return app.ready().then(() => [...routes].sort());
}

/** Whether a path belongs to the web pages or their assets, rather than to the API. */
export const isPageRoute = (path) =>
  /^\/($|(login|logout|authorize|device|register|forgot|reset|verify|invite|account|admin|assets)(\/|$))/.test(
    path,
  );
