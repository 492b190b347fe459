// The routes for the apps that have access to an account, under /api/users/me and /api/users/:uid.

import type { FastifyPluginAsyncTypebox } from '@fastify/type-provider-typebox';
import { Type } from '@sinclair/typebox';
import { listAuthorizedApps, removeAuthorizedApp } from '#domain/oauth/authorized-apps.js';
import { Deleted, deleted, List } from '#http/schemas/common.js';
import { AuthorizedApp } from '#http/schemas/sessions.js';
import { schemaFor, type UserRoutesOptions } from './owners.js';

export const appRoutes: FastifyPluginAsyncTypebox<UserRoutesOptions> = async (
  app,
  { owner, read, modify },
) => {
  const { service } = app;
  const { name, whose, idOf, existingIdOf } = owner;
  const schema = schemaFor(owner, 'sessions');

  app.get(
    '/apps',
    {
      config: { access: read },
      schema: {
        ...schema,
        operationId: `list${name}Apps`,
        summary: `List the apps that have access to ${whose} account`,
        response: { 200: List(AuthorizedApp) },
      },
    },
    async (request) => listAuthorizedApps(service, await existingIdOf(request)),
  );

  app.delete(
    '/apps/:clientId',
    {
      config: { access: modify },
      schema: {
        ...schema,
        operationId: `remove${name}App`,
        summary: `End an app's access to ${whose} account`,
        params: Type.Object({ ...owner.params, clientId: Type.String() }),
        errors: [...owner.errors, 'INVALID_CLIENT_ERROR'],
        response: { 200: Deleted },
      },
    },
    async (request) => {
      await removeAuthorizedApp(service, request.actor, idOf(request), request.params.clientId);
      return deleted('APP_ACCESS');
    },
  );
};
