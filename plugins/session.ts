import fp from 'fastify-plugin';
import type { Caller } from '#domain/actors/actor.js';
import type { LiveSession, SharedState } from '#domain/checks/types.js';
import { isForStaff } from '#domain/permissions/rules.js';
import { askerOf, ipOf } from '#http/client.js';
import { appendHook, forEachRoute } from '#http/route-hooks.js';
import { sessionOf, tokenIn } from '#http/session.js';

declare module 'fastify' {
  interface FastifyRequest {
    /** Null if the request has no good token. */
    session: LiveSession | null;
    /** As fresh as `session`, from the same round. */
    shared: SharedState;
    /** Set once the caller has been reverified. */
    provenVersion: number | null;
    /** The session as the author of a change. */
    readonly caller: Caller;
  }
}

/** Identifies, and refuses nobody: a request with a bad token must still reach the rate limit. */
export default fp(
  async (app) => {
    const { identify, usage } = app;
    app
      .decorateRequest('session', null)
      .decorateRequest('shared')
      .decorateRequest('provenVersion', null);
    app.decorateRequest('caller', {
      getter(): Caller {
        const { id, userId } = sessionOf(this);
        const { demand, provenVersion } = this;
        return {
          kind: 'session',
          userId,
          sessionId: id,
          ip: ipOf(this),
          asStaff: isForStaff(demand),
          provenVersion,
        };
      },
    });

    forEachRoute(app, (route, { credentials, mayLease }) => {
      if (credentials !== 'token') return;
      appendHook(route, 'onRequest', (request, _reply, done) => {
        const token = tokenIn(request.raw.headers.authorization);
        identify(token, () => askerOf(request), mayLease).then(({ session, shared }) => {
          request.session = session;
          request.shared = shared;
          if (session) usage.note(session);
          done();
        }, done);
      });
    });
  },
  { name: 'session', dependencies: ['demand', 'checks'] },
);
