// Authenticates a request to the userinfo endpoint, which accepts only an access token. The token
// may be in the form (RFC 6750, section 2.2), so this runs after the body has been parsed.

import type { FastifyRequest } from 'fastify';
import fp from 'fastify-plugin';
import { isAccessToken } from '#domain/checks/audiences.js';
import { requireSwitchesOff } from '#domain/kill-switches/blocking.js';
import { invalidRequest } from '#domain/oauth/errors.js';
import { authorize } from '#domain/permissions/authorize.js';
import { appendHook, forEachRoute } from '#http/access/route-hooks.js';
import { tokenIn } from '#http/access/session.js';
import { bearerChallenge } from '#http/errors/www-authenticate.js';
import { queueCallerOf } from '#http/requests/ip-address.js';
import { formOf, hasForm } from '#http/requests/oauth-parameters.js';
import { ApiError } from '#platform/errors.js';

function accessTokenOf(request: FastifyRequest): string | null {
  const inHeader = tokenIn(request.headers.authorization);
  const inForm = hasForm(request) ? formOf(request).optional('access_token') : undefined;
  if (inHeader && inForm) throw invalidRequest('Send the access token in one place, not two.');
  return inForm ?? inHeader;
}

export default fp(
  async (app) => {
    forEachRoute(app, (route, { credentials, mayLease }) => {
      if (credentials !== 'access-token') return;
      appendHook(route, 'preValidation', async (request, reply) => {
        const token = accessTokenOf(request);
        const callerOf = (): string[] => queueCallerOf(request);
        const result = await app.identify(token, callerOf, mayLease, 'token', isAccessToken);
        const { session, shared } = result;
        requireSwitchesOff(shared.switchesOn, [], session);

        // RFC 6750 has no error for a ban, and an app should discard the token in either case.
        if (!session || session.isBanned) {
          const error = new ApiError('INVALID_SESSION_ERROR');
          reply.header('www-authenticate', bearerChallenge(error, token ?? ''));
          throw error;
        }
        request.session = session;
        await app.countForGrant(reply, session.id);
        authorize(session, { scopes: ['openid'], killSwitches: [] });
        app.usage.recordUse(session);
      });
    });
  },
  { name: 'access-tokens', dependencies: ['session', 'rate-limits'] },
);
