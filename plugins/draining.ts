import { Server } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import fp from 'fastify-plugin';

const IDLE_GRACE_MS = 1000;

/**
 * Node's own close drops idle connections at once, along with any request already on its way down
 * one. Here they get a moment to deliver it, and Fastify answers with `Connection: close`.
 */
export default fp(
  async (app) => {
    app.addHook('preClose', async () => {
      const { server } = app;
      if (!server.listening) return;
      const drained = new Promise<true>((resolve) => {
        Server.prototype.close.call(server, () => resolve(true));
      });
      while (!(await Promise.race([drained, sleep(IDLE_GRACE_MS, false, { ref: false })]))) {
        server.closeIdleConnections();
      }
    });
  },
  { name: 'draining' },
);
