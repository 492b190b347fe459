// PATCH /api/users/me and PATCH /api/users/:uid.

import type { FastifyPluginAsyncTypebox } from '@fastify/type-provider-typebox';
import { Type } from '@sinclair/typebox';
import { setDisplayName } from '#domain/accounts/changes.js';
import { parseDisplayName } from '#domain/accounts/display-names.js';
import { getUser } from '#domain/accounts/users.js';
import type { Access } from '#http/access/levels.js';
import { DisplayName, User } from '#http/schemas/users.js';
import { type Owner, schemaFor } from './owners.js';

export const profileRoute: FastifyPluginAsyncTypebox<{ owner: Owner; access: Access }> = async (
  app,
  { owner, access },
) => {
  const { service } = app;
  const { name, whose, idOf } = owner;

  app.patch(
    '/',
    {
      config: { access, nullableFields: ['displayName'] },
      schema: {
        ...schemaFor(owner, 'accounts'),
        operationId: `update${name}Account`,
        summary: `Change ${whose} display name`,
        body: Type.Object({ displayName: Type.Optional(DisplayName) }),
        errors: ['INVALID_USER_ERROR'],
        response: { 200: User },
      },
      preHandler: async ({ body }) => void parseDisplayName(body.displayName ?? null),
    },
    (request) => {
      const { displayName } = request.body;
      return displayName === undefined
        ? getUser(service, idOf(request))
        : setDisplayName(service, request.actor, idOf(request), displayName);
    },
  );
};
