// Rejects a request with a 503 while a kill switch that covers its route is on. Staff are exempt.

import fp from 'fastify-plugin';
import { blockingSwitch, switchedOff } from '#domain/kill-switches/blocking.js';
import { appendErrorHandler, appendHook, forEachRoute } from '#http/access/route-hooks.js';
import { toApiError } from '#http/errors/responses.js';
import { SWITCH_IDS } from '#platform/config/switch-ids.js';
import { isApiError } from '#platform/errors.js';

declare module 'fastify' {
  interface FastifyRequest {
    /**
     * The id of the kill switch that blocks this caller. The handler runs with it set only under
     * `deny-unless-staff`.
     */
    killSwitch: number | null;
  }
}

export default fp(
  async (app) => {
    app.decorateRequest('killSwitch', null);

    forEachRoute(app, (route, { killSwitches, credentials }) => {
      // If the token may be in the body, the plugin that reads it applies the switch.
      const mayHaveTokenInBody = credentials === 'introspection' || credentials === 'access-token';
      if (killSwitches === 'exempt' || mayHaveTokenInBody) return;
      const allowsStaffLogin = killSwitches === 'deny-unless-staff';
      const isClosed =
        killSwitches === 'registration' && app.service.settings.registration === 'closed';

      appendHook(route, 'onRequest', (request, _reply, done) => {
        const { shared, requirements, session } = request;
        const id = blockingSwitch(shared.switchesOn, requirements.killSwitches, session);
        request.killSwitch = id;
        if (isClosed && id !== SWITCH_IDS.GLOBAL)
          done(switchedOff(SWITCH_IDS.ACCOUNT_CREATE, 'Registration is closed.'));
        else done(id === null || allowsStaffLogin ? undefined : switchedOff(id));
      });

      if (!allowsStaffLogin) return;
      // Only the handler can tell whether a login or a grant is a staff user's. So it runs, and
      // its errors are replaced by the kill switch's 503, except for those listed here.
      appendErrorHandler(route, async (error, { killSwitch }) => {
        const keepsError =
          toApiError(error).status >= 500 ||
          isApiError(error, 'SECOND_FACTOR_CHALLENGE_REQUIRED_ERROR', 'RATELIMITED_ERROR');
        throw killSwitch === null || keepsError ? error : switchedOff(killSwitch);
      });
    });
  },
  { name: 'kill-switches', dependencies: ['requirements', 'session'] },
);
