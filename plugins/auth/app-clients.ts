// Authenticates the app or machine that calls an OAuth endpoint, and sets `request.appClient`.

import fp from 'fastify-plugin';
import { type AuthenticatedApp, authenticateApp } from '#domain/clients/apps.js';
import { invalidRequest } from '#domain/oauth/errors.js';
import { clientCredentialsOf, invalidClient } from '#http/access/client-credentials.js';
import { appendHook, forEachRoute } from '#http/access/route-hooks.js';
import { queueCallerOf } from '#http/requests/ip-address.js';
import { formOf } from '#http/requests/oauth-parameters.js';

declare module 'fastify' {
  interface FastifyRequest {
    appClient: AuthenticatedApp | null;
  }
}

export default fp(
  async (app) => {
    app.decorateRequest('appClient', null);

    forEachRoute(app, (route, { credentials }) => {
      if (credentials !== 'app') return;
      appendHook(route, 'onRequest', async (request) => {
        request.shared = (await app.checker.check(null, () => queueCallerOf(request))).shared;
      });
      // This queries the database, so it runs once the request has a slot in its queue.
      appendHook(route, 'preHandler', async (request, reply) => {
        const form = formOf(request);
        form.rejectRepeated('client_secret');
        const idInForm = form.optional('client_id');
        const client = clientCredentialsOf(request);
        if (idInForm !== undefined && idInForm !== client.id)
          throw invalidRequest('client_id differs from the id in the Authorization header.');
        request.appClient = await authenticateApp(app.service, client);
        if (!request.appClient) throw invalidClient(reply);
      });
    });
  },
  { name: 'app-clients', dependencies: ['session'] },
);
