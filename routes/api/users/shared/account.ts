// The account routes that exist under both /api/users/me and /api/users/:uid.

import type { FastifyPluginAsyncTypebox } from '@fastify/type-provider-typebox';
import { Type } from '@sinclair/typebox';
import type { FastifyRequest } from 'fastify';
import { setEmail, setUsername } from '#domain/accounts/changes.js';
import { parseEmail } from '#domain/accounts/email-addresses.js';
import { deleteUser } from '#domain/accounts/lifecycle.js';
import { parseUsername } from '#domain/accounts/rules.js';
import { type NameKeys, requireFreeNames } from '#domain/accounts/taken-names.js';
import { getUser } from '#domain/accounts/users.js';
import { sendVerification } from '#domain/accounts/verification.js';
import { eraseUser, refuseSelfErasure } from '#domain/erasure/erasure.js';
import { sessionKindOf } from '#domain/permissions/session-kind.js';
import type { Access } from '#http/access/levels.js';
import { sessionOf } from '#http/access/session.js';
import { Deleted, deleted, Success } from '#http/schemas/common.js';
import { EraseQuery, User } from '#http/schemas/users.js';
import { forbidden } from '#platform/errors.js';
import { schemaFor, type UserRoutesOptions } from './owners.js';

export const accountRoutes: FastifyPluginAsyncTypebox<
  UserRoutesOptions & { remove: Access; resend: Access }
> = async (app, { owner, read, modify, remove, resend }) => {
  const { service } = app;
  const { name, whose, idOf, existingIdOf } = owner;
  const schema = { ...schemaFor(owner, 'accounts'), response: { 200: User } };

  /** This comes before the password is checked, so a user's scoped token must not learn the answer. */
  async function refuseTakenEarly(request: FastifyRequest, names: NameKeys): Promise<void> {
    if (request.actor.asStaff || sessionKindOf(sessionOf(request)) === 'login')
      await requireFreeNames(service, names, await existingIdOf(request));
  }

  app.get(
    '/',
    {
      config: { access: read },
      schema: {
        ...schema,
        operationId: `get${name}Account`,
        summary: `Get ${whose} account`,
        // This applies to `me` too, because the account can be deleted during the request.
        errors: ['INVALID_USER_ERROR'],
      },
    },
    (request) => getUser(service, idOf(request)),
  );

  app.put(
    '/username',
    {
      config: { access: modify },
      schema: {
        ...schema,
        operationId: `change${name}Username`,
        summary: `Change ${whose} username`,
        body: Type.Object({ username: Type.String() }),
        errors: [...owner.errors, 'INVALID_USERNAME_ERROR', 'USER_EXISTS_ERROR'],
      },
      preHandler: async (request) => {
        const { body, scopes } = request;
        const isFixed = service.settings.usernames === 'fixed';
        if (isFixed && !scopes.includes('STAFF_MODIFY_ACCOUNTS'))
          throw forbidden('Only staff can change a username here.');
        await refuseTakenEarly(request, parseUsername(body.username));
      },
    },
    (request) => setUsername(service, request.actor, idOf(request), request.body.username),
  );

  app.put(
    '/email',
    {
      config: { access: modify },
      schema: {
        ...schema,
        operationId: `change${name}Email`,
        summary: `Change ${whose} email address`,
        body: Type.Object({ email: Type.String() }),
        errors: [...owner.errors, 'INVALID_EMAIL_ERROR', 'USER_EXISTS_ERROR'],
      },
      preHandler: async (request) => refuseTakenEarly(request, parseEmail(request.body.email)),
    },
    (request) => setEmail(service, request.actor, idOf(request), request.body.email),
  );

  app.get(
    '/verify',
    {
      config: { access: resend },
      // This GET sends an email, which a HEAD request must not do.
      exposeHeadRoute: false,
      schema: {
        ...schema,
        operationId: `send${name}VerificationEmail`,
        summary: `Send a link to verify ${whose} email address`,
        errors: [...owner.errors, 'INVALID_EMAIL_ERROR', 'EMAIL_ALREADY_VERIFIED_ERROR'],
        response: { 201: Success },
      },
    },
    async (request, reply) => {
      await sendVerification(service, request.actor, idOf(request));
      reply.code(201);
      return {
        code: 'SEND_VERIFICATION_EMAIL_SUCCESS',
        message: 'Verification Email Successfully Sent',
      };
    },
  );

  app.delete(
    '/',
    {
      config: { access: remove },
      schema: {
        ...schema,
        operationId: `delete${name}Account`,
        summary: `Delete ${whose} account`,
        querystring: EraseQuery,
        response: { 200: Deleted },
      },
      preHandler: async (request) => {
        if (request.query.erase) refuseSelfErasure(request.actor, [idOf(request)]);
      },
    },
    async (request) => {
      await (request.query.erase ? eraseUser : deleteUser)(service, request.actor, idOf(request));
      return deleted('USER');
    },
  );
};
