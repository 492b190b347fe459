import type { FastifyPluginAsyncTypebox } from '@fastify/type-provider-typebox';
import { grantableScopes } from '#domain/permissions/scopes.js';
import { List } from '#http/schemas/common.js';
import { Scope } from '#http/schemas/sessions.js';

const routes: FastifyPluginAsyncTypebox = async (app) => {
  const { scopes } = app.service.settings;

  app.get(
    '/scopes',
    {
      config: { access: { level: 'login-session' } },
      schema: {
        tags: ['sessions'],
        operationId: 'listMyScopes',
        summary: 'List the scopes that I have and can give to a scoped token',
        response: { 200: List(Scope) },
      },
    },
    async (request) => {
      const items = grantableScopes(scopes, request.scopes);
      return { count: items.length, items };
    },
  );
};

export default routes;
