import type { FastifyReply, FastifyRequest } from 'fastify';
import fp from 'fastify-plugin';
import type { Verdict } from '#domain/checks/types.js';
import { basicCredentialsOf, isClient, requireClient } from '#http/client-credentials.js';
import { askerOf } from '#http/client.js';
import { appendHook, forEachRoute } from '#http/route-hooks.js';

declare module 'fastify' {
  interface FastifyInstance {
    /** Joins the next round, and refuses a caller who is no client as of then. */
    confirmClient: (request: FastifyRequest, reply: FastifyReply) => Promise<Verdict>;
  }
}

/** A stranger's batch is never read. A known client is confirmed in the round that answers it. */
export default fp(
  async (app) => {
    app.decorate('confirmClient', async (request, reply) => {
      const verdict = await app.checker.check(null, () => askerOf(request));
      requireClient(basicCredentialsOf(request), verdict.shared, reply);
      return verdict;
    });

    forEachRoute(app, (route, { credentials }) => {
      if (credentials !== 'guard') return;
      appendHook(route, 'onRequest', async (request, reply) => {
        if (!isClient(basicCredentialsOf(request), app.checker.lastShared))
          await app.confirmClient(request, reply);
      });
    });
  },
  { name: 'guard-clients', dependencies: ['checks'] },
);
