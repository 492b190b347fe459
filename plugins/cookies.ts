import fp from 'fastify-plugin';
import { clearCookies, readCookie } from '#http/browsers/cookies.js';
import { isForged } from '#http/browsers/visits.js';
import { askerOf } from '#http/client.js';
import { appendHook, forEachRoute } from '#http/route-hooks.js';
import { forbidden } from '#platform/errors.js';

const FORGED = 'This request did not come from a page of the same origin.';

/** What a cookie needs and a token does not: a browser sends it unasked, and no script can drop it. */
export default fp(
  async (app) => {
    forEachRoute(app, (route, { cookie, session }) => {
      if (cookie === 'pass') {
        appendHook(route, 'onRequest', (request, _reply, done) => {
          const refuses = request.credential === 'pass' && isForged(request.raw, !!request.session);
          done(refuses ? forbidden(FORGED) : undefined);
        });
      }
      if (cookie !== 'account' || session === 'refused') return;
      // Many changes can end their own caller's session, so it is looked at again after each.
      appendHook(route, 'onSend', async (request, reply) => {
        if (request.credential !== 'account' || ['GET', 'HEAD'].includes(request.method)) return;
        // Looking again would only make the caller wait out an outage twice.
        if (reply.statusCode >= 500) return;
        const value = readCookie(request, 'account');
        const verdict = await app
          .identify(value, () => askerOf(request), false, 'account')
          .catch(() => null);
        // With no verdict the session may well be alive.
        if (verdict?.session === null) clearCookies(reply);
      });
    });
  },
  { name: 'cookies', dependencies: ['session'] },
);
