import fp from 'fastify-plugin';
import { appendHook, forEachRoute } from '#http/route-hooks.js';

declare module 'fastify' {
  interface FastifyInstance {
    outlastLeases: () => Promise<void>;
  }
}

const READS = ['GET', 'HEAD'];

/**
 * Holds back an answer until no lease can predate it. A refusal waits too: a retried logout's 401
 * also tells its caller that the token is dead. By now the request has given up its place in its queue.
 */
export default fp(
  async (app) => {
    const isCapped = app.service.settings.sessionsPerUser !== null;

    forEachRoute(app, (route, { waits }) => {
      if (waits === 'never' || (waits === 'if-capped' && !isCapped)) return;
      if ([route.method].flat().every((method) => READS.includes(method))) return;
      appendHook(route, 'onSend', async ({ method }) => {
        // A route may serve reads and writes alike.
        if (!READS.includes(method)) await app.outlastLeases();
      });
    });
  },
  { name: 'writers-wait', dependencies: ['fair-shares'] },
);
