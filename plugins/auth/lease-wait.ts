// Delays the response to a write until every lease from before the write has expired. See "Why
// changes wait 55 ms" in docs/concepts.md.
//
// Error responses wait too: the 401 for a retried logout also tells the caller that the token is
// revoked. The request has already released its queue slot, so the wait blocks no other request.

import fp from 'fastify-plugin';
import { appendHook, forEachRoute } from '#http/access/route-hooks.js';
import { READ_METHODS } from '#http/requests/methods.js';

declare module 'fastify' {
  interface FastifyInstance {
    waitOutLeases: () => Promise<void>;
  }
  interface FastifyRequest {
    /** With `leaseWait: 'if-needed'`, the handler sets this if it may have ended a session. */
    needsLeaseWait: boolean;
  }
}

export default fp(
  async (app) => {
    const isCapped = app.service.settings.sessionsPerUser !== null;
    app.decorateRequest('needsLeaseWait', false);

    forEachRoute(app, (route, { leaseWait }) => {
      if (leaseWait === 'if-needed') {
        appendHook(route, 'onSend', async ({ needsLeaseWait }) => {
          if (needsLeaseWait) await app.waitOutLeases();
        });
        return;
      }
      if (leaseWait === 'never' || (leaseWait === 'if-sessions-capped' && !isCapped)) return;
      if ([route.method].flat().every((method) => READ_METHODS.includes(method))) return;
      appendHook(route, 'onSend', async ({ method }) => {
        // One route may handle both read and write methods.
        if (!READ_METHODS.includes(method)) await app.waitOutLeases();
      });
    });
  },
  { name: 'lease-wait', dependencies: ['load-shedding'] },
);
