import cors from '@fastify/cors';
import helmet from '@fastify/helmet';
import fp from 'fastify-plugin';

/** The headers that browsers and caches act on. */
export default fp(
  async (app) => {
    await app.register(helmet, {
      // TLS ends at the operator's proxy, so policy on it is the proxy's to set.
      strictTransportSecurity: false,
      contentSecurityPolicy: { directives: { upgradeInsecureRequests: null } },
    });

    app.addHook('onRequest', async (_request, reply) => {
      reply.header('cache-control', 'no-store');
    });

    const { corsOrigins } = app.service.settings;
    if (corsOrigins.length === 0) return;
    await app.register(cors, {
      origin: corsOrigins,
      methods: ['GET', 'POST', 'PUT', 'DELETE'],
      allowedHeaders: ['Authorization', 'Content-Type', 'User-Agent', 'X-Session-Name'],
      exposedHeaders: [
        'RateLimit-Limit',
        'RateLimit-Remaining',
        'RateLimit-Reset',
        'Retry-After',
        'WWW-Authenticate',
        'X-Request-Id',
      ],
      maxAge: 600,
      // The strict mode's refusal is plain text, and all of ours are JSON.
      strictPreflight: false,
    });
  },
  { name: 'browsers' },
);
