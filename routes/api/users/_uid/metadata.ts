import type { FastifyPluginAsyncTypebox } from '@fastify/type-provider-typebox';
import { Type } from '@sinclair/typebox';
import { parseMetadata, setMetadata } from '#domain/accounts/metadata.js';
import { Metadata, User } from '#http/schemas/users.js';
import { ANY_USER, schemaFor } from '../shared/owners.js';

const routes: FastifyPluginAsyncTypebox = async (app) => {
  app.put(
    '/metadata',
    {
      config: {
        access: { level: 'scope', scope: 'STAFF_MODIFY_ACCOUNTS', reverify: 'login-sessions' },
        nullableFields: ['metadata'],
      },
      schema: {
        ...schemaFor(ANY_USER, 'accounts'),
        operationId: 'setUserMetadata',
        summary: "Replace a user's metadata",
        body: Type.Object({ metadata: Metadata }),
        response: { 200: User },
      },
      preHandler: async ({ body }) => void parseMetadata(body.metadata),
    },
    (request) =>
      setMetadata(app.service, request.actor, ANY_USER.idOf(request), request.body.metadata),
  );
};

export default routes;
