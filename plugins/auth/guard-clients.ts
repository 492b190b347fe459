// Authenticates the client that calls /api/guard, before the body is parsed. To avoid an extra
// database read, credentials that match the cached client list are accepted at this stage. The
// route then calls `confirmClient`, which shares a batch with the guard's questions.

import type { FastifyReply, FastifyRequest } from 'fastify';
import fp from 'fastify-plugin';
import type { CheckResult } from '#domain/checks/types.js';
import { basicCredentialsOf, invalidClient, isBackend } from '#http/access/client-credentials.js';
import { appendHook, forEachRoute } from '#http/access/route-hooks.js';
import { queueCallerOf } from '#http/requests/ip-address.js';

declare module 'fastify' {
  interface FastifyInstance {
    /** Waits for the checker's next batch, and throws unless the client is still valid then. */
    confirmClient: (request: FastifyRequest, reply: FastifyReply) => Promise<CheckResult>;
  }
}

export default fp(
  async (app) => {
    app.decorate('confirmClient', async (request, reply) => {
      const result = await app.checker.check(null, () => queueCallerOf(request));
      if (!isBackend(basicCredentialsOf(request), result.shared)) throw invalidClient(reply);
      return result;
    });

    forEachRoute(app, (route, { credentials }) => {
      if (credentials !== 'guard') return;
      appendHook(route, 'onRequest', async (request, reply) => {
        if (!isBackend(basicCredentialsOf(request), app.checker.lastShared))
          await app.confirmClient(request, reply);
      });
    });
  },
  { name: 'guard-clients', dependencies: ['checker'] },
);
