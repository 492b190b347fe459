// Authenticates the client that calls /api/introspect, and sets `request.session` to the session of
// the token in the body. One check does both.

import type { FastifyRequest } from 'fastify';
import fp from 'fastify-plugin';
import { isVisibleTo } from '#domain/checks/audiences.js';
import { authenticateApp, isAppId } from '#domain/clients/apps.js';
import { type ClientCredentials, matchesSecret } from '#domain/clients/secrets.js';
import { requireSwitchesOff } from '#domain/kill-switches/blocking.js';
import { clientCredentialsOf, invalidClient, isBackend } from '#http/access/client-credentials.js';
import { appendHook, forEachRoute } from '#http/access/route-hooks.js';
import { networkOf, queueCallerOf } from '#http/requests/ip-address.js';
import { rawBodyOf } from '#http/requests/required-fields.js';

export default fp(
  async (app) => {
    /** Apps are not cached, so this query is needed when the token is not one of the app's own. */
    async function isAppWithSecret(
      request: FastifyRequest,
      client: ClientCredentials,
    ): Promise<boolean> {
      if (!isAppId(client.id)) return false;
      const authenticate = () => authenticateApp(app.service, client);
      const found = await app.requestQueues.oauth.run(authenticate, networkOf(request));
      return found !== null && found.secretHash !== null;
    }

    forEachRoute(app, (route, { credentials, mayLease }) => {
      if (credentials !== 'introspection') return;
      appendHook(route, 'preValidation', async (request, reply) => {
        const client = clientCredentialsOf(request);
        const { token } = rawBodyOf(request);
        const { session, shared } = await app.identify(
          typeof token === 'string' ? token : null,
          () => queueCallerOf(request),
          mayLease,
          'token',
          isVisibleTo(client.id),
        );

        const isAuthentic =
          session?.grant?.appId === client.id
            ? matchesSecret(session.grant.appSecrets, client.secret)
            : isBackend(client, shared) || (await isAppWithSecret(request, client));
        if (!isAuthentic) throw invalidClient(reply);
        requireSwitchesOff(shared.switchesOn, [], session);

        request.session = session;
        if (session) app.usage.recordUse(session);
      });
    });
  },
  { name: 'introspection-clients', dependencies: ['session'] },
);
