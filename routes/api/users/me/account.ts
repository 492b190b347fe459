import type { FastifyPluginAsyncTypebox } from '@fastify/type-provider-typebox';
import { changeMyPassword, requirePasswordFor } from '#domain/accounts/password-changes.js';
import { listMyAudit } from '#domain/audit/listing.js';
import type { Access } from '#http/access-levels.js';
import { networkOf } from '#http/client.js';
import { NEW_PASSWORD_ERRORS } from '#http/openapi/route-errors.js';
import { AuditEntry, List, NewPassword, PagingQuery, User } from '#http/schemas.js';
import { accountRoutes } from '#http/user-routes/account.js';
import { ME } from '#http/user-routes/owners.js';

const read: Access = { level: 'scope', scope: 'ACCOUNT_READ' };
const modify: Access = {
  level: 'scope',
  scope: 'ACCOUNT_MODIFY',
  reverify: 'always',
  killSwitches: ['ACCOUNT_MODIFY'],
};
const remove: Access = {
  level: 'standard',
  reverify: 'standard',
  killSwitches: ['ACCOUNT_DELETE'],
};
const resend: Access = {
  level: 'scope',
  scope: 'ACCOUNT_MODIFY',
  killSwitches: ['ACCOUNT_MODIFY', 'ACCOUNT_EMAIL_VERIFY'],
};
const schema = { tags: ['accounts'], response: { 200: User } };

const routes: FastifyPluginAsyncTypebox = async (app) => {
  const { service } = app;

  await accountRoutes(app, { owner: ME, read, modify, remove, resend });

  app.get(
    '/audit',
    {
      config: { access: read },
      schema: {
        ...schema,
        operationId: 'listMyAuditEntries',
        summary: 'Read my audit trail',
        querystring: PagingQuery,
        response: { 200: List(AuditEntry) },
      },
    },
    ({ caller, query }) => listMyAudit(service, caller.userId, query),
  );

  app.put(
    '/password',
    {
      config: { access: modify },
      schema: {
        ...schema,
        operationId: 'changeMyPassword',
        summary: 'Change my password',
        body: NewPassword,
        errors: NEW_PASSWORD_ERRORS,
      },
      preHandler: async ({ caller, body }) =>
        requirePasswordFor(service, caller.userId, body.newPassword, body.confirmNewPassword),
    },
    (request) =>
      changeMyPassword(service, request.caller, request.body.newPassword, networkOf(request)),
  );
};

export default routes;
