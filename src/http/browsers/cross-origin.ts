// The headers that let an app on another origin use the OAuth endpoints from a browser.

import type { FastifyInstance, FastifyReply } from 'fastify';

export const PREFLIGHT_MAX_AGE_SECONDS = 600;

export const EXPOSED_HEADERS = [
  'RateLimit-Limit',
  'RateLimit-Remaining',
  'RateLimit-Reset',
  'Retry-After',
  'WWW-Authenticate',
  'X-Request-Id',
];

/** Safe only for a route that reads no cookie. */
export const ANY_ORIGIN = {
  'access-control-allow-origin': '*',
  'access-control-expose-headers': EXPOSED_HEADERS.join(', '),
};

/** Responds to CORS preflights for a route whose level has `cors: 'any'`. */
export function addPreflight(app: FastifyInstance, url: string, methods: string): void {
  const options = { config: { access: { level: 'metadata' } }, schema: { hide: true } } as const;
  app.options(url, options, (_request, reply) =>
    reply
      .code(204)
      .headers({
        'access-control-allow-methods': methods,
        // The wildcard does not cover Authorization. Some libraries add headers of their own.
        'access-control-allow-headers': 'Authorization, Content-Type, *',
        'access-control-max-age': PREFLIGHT_MAX_AGE_SECONDS,
      })
      .send(),
  );
}

/** An app that logs in through a popup needs every page on the way to keep `window.opener`. */
export const keepOpener = (reply: FastifyReply): FastifyReply =>
  reply.header('cross-origin-opener-policy', 'unsafe-none');
