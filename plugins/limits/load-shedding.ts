// Makes each request hold a slot in a request queue while its handler runs, so that a flood slows
// mostly the caller who sends it. The queues are defined in src/domain/limits/queues.ts.

import type { FastifyInstance, FastifyRequest } from 'fastify';
import fp from 'fastify-plugin';
import { leaveCoreFree, type RequestQueues } from '#domain/limits/queues.js';
import { appendHook, forEachRoute } from '#http/access/route-hooks.js';
import { sessionOf } from '#http/access/session.js';
import { networkOf } from '#http/requests/ip-address.js';
import { rawBodyOf } from '#http/requests/required-fields.js';
import type { Release } from '#platform/queues/task-queue.js';

declare module 'fastify' {
  interface FastifyInstance {
    requestQueues: RequestQueues;
    /**
     * Frees a request's slot while `work` waits in a slower queue or for another server, and then
     * takes a slot in the anonymous queue.
     */
    withoutQueueSlot<Result>(request: FastifyRequest, work: () => Promise<Result>): Promise<Result>;
  }
}

const SAMPLE_MS = 250;
const BUSY_CHECKS_PER_SECOND = 1000;

/**
 * While there are many token checks, hashing leaves a core free for them, so that a flood of logins
 * slows only logins.
 */
function prioritiseChecks(app: FastifyInstance): void {
  const { counts } = app.checker;
  let checksBefore = 0;
  const timer = setInterval(() => {
    const checks = counts.hits + counts.misses;
    leaveCoreFree(((checks - checksBefore) * 1000) / SAMPLE_MS > BUSY_CHECKS_PER_SECOND);
    checksBefore = checks;
  }, SAMPLE_MS).unref();
  app.addHook('onClose', async () => clearInterval(timer));
}

export default fp(
  async (app) => {
    prioritiseChecks(app);

    const { anonymous, oauth, machines, registrations, users, staff } = app.requestQueues;
    const acquire = {
      anonymous: (request: FastifyRequest) => anonymous.acquire(networkOf(request)),
      oauth: (request: FastifyRequest) => oauth.acquire(networkOf(request), request.session?.id),
      tokens: (request: FastifyRequest) =>
        (rawBodyOf(request).grant_type === 'client_credentials' ? machines : oauth).acquire(
          networkOf(request),
        ),
      registrations: (request: FastifyRequest) => registrations.acquire(networkOf(request)),
      users(request: FastifyRequest) {
        const { id, userId, meetsStaffRules } = sessionOf(request);
        // Sessions take turns, and staff have a quota per route. So a logout or a kill switch does
        // not wait behind a script, or a stolen token, of the same user.
        return meetsStaffRules
          ? staff.acquire(`${userId} ${request.method} ${String(request.routeOptions.url)}`, id)
          : users.acquire(userId, id);
      },
    };
    const slots = new WeakMap<FastifyRequest, Release>();
    const release = (request: FastifyRequest): void => {
      slots.get(request)?.();
      slots.delete(request);
    };

    app.decorate('withoutQueueSlot', async (request, work) => {
      release(request);
      try {
        return await work();
      } finally {
        // If the queue is full, carry on without a slot: the result of the work must be recorded.
        await acquire.anonymous(request).then(
          (slot) => slots.set(request, slot),
          () => undefined,
        );
      }
    });

    forEachRoute(app, (route, { queue }) => {
      if (queue === 'none') return;
      // After the body has been read, so that a slow upload holds no slot.
      appendHook(route, 'preValidation', async (request) => {
        slots.set(request, await acquire[queue](request));
      });
      // onSend runs when the handler has finished, even if the client has disconnected.
      appendHook(route, 'onSend', (request, _reply, _payload, done) => {
        release(request);
        done();
      });
    });
  },
  { name: 'load-shedding', dependencies: ['checker', 'session'] },
);
