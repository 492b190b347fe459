// Adds the CORS, security and Cache-Control headers, unless the route's access level sets
// `browserHeaders: false`.

import cors from '@fastify/cors';
import fp from 'fastify-plugin';
import helmet from 'helmet';
import { levelOf } from '#http/access/levels.js';
import {
  ANY_ORIGIN,
  EXPOSED_HEADERS,
  keepOpener,
  PREFLIGHT_MAX_AGE_SECONDS,
} from '#http/browsers/cross-origin.js';

const setSecurityHeaders = helmet({
  // The operator's proxy terminates TLS, so HSTS and upgrades to https are left to the proxy.
  strictTransportSecurity: false,
  contentSecurityPolicy: { directives: { upgradeInsecureRequests: null } },
});

export default fp(
  async (app) => {
    app.addHook('onRoute', ({ config }) => {
      const level = levelOf(config);
      if (config && level && (!level.browserHeaders || level.cors === 'any'))
        Object.assign(config, { cors: false });
    });

    // This is not a route hook, because the CORS plugin responds to a preflight before those run.
    app.addHook('onRequest', (request, reply, done) => {
      const level = levelOf(request.routeOptions.config);
      if (level?.browserHeaders === false) {
        done();
        return;
      }
      reply.header('cache-control', 'no-store');
      if (level?.cors === 'any') reply.headers(ANY_ORIGIN);
      if (level?.cookie === 'navigation') keepOpener(reply);
      setSecurityHeaders(request.raw, reply.raw, () => done());
    });

    const { corsOrigins } = app.service.settings;
    if (corsOrigins.length === 0) return;
    await app.register(cors, {
      origin: corsOrigins,
      methods: ['GET', 'POST', 'PUT', 'PATCH', 'DELETE'],
      // Never allow X-Requested-With or credentials, which would let these origins use our cookies.
      allowedHeaders: ['Authorization', 'Content-Type', 'User-Agent', 'X-Session-Name'],
      exposedHeaders: EXPOSED_HEADERS,
      maxAge: PREFLIGHT_MAX_AGE_SECONDS,
      // Strict mode sends its error as plain text, and all of our errors are JSON.
      strictPreflight: false,
    });
  },
  { name: 'browser-headers' },
);
