/** Every route that the app's router holds, as "METHOD /path". Call it before the app is ready. */
export function collectRoutes(app) {
  const routes = new Set();
  app.addHook('onRoute', ({ method, url }) => {
    for (const each of [method].flat()) routes.add(`${each} ${url.replace(/(.)\/$/, '$1')}`);
  });
  return app.ready().then(() => [...routes].sort());
}

/** The pages and their assets, which are no part of the API. */
export const isPageRoute = (path) =>
  /^\/($|(login|register|forgot|reset|verify|account|admin|assets)(\/|$))/.test(path);
