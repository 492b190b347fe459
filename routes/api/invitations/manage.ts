import type { FastifyPluginAsyncTypebox } from '@fastify/type-provider-typebox';
import { Type } from '@sinclair/typebox';
import {
  cancelInvitation,
  invite,
  listInvitations,
  parseInvitation,
  requireResendable,
  resendInvitation,
} from '#domain/invitations/invitations.js';
import type { Access } from '#http/access/levels.js';
import { Deleted, deleted, List, OrNull, PagingQuery, Time } from '#http/schemas/common.js';
import { Person } from '#http/schemas/staff.js';

const tags = ['staff'];
const params = Type.Object({ id: Type.String() });

const modify: Access = { level: 'scope', scope: 'STAFF_MODIFY_ACCOUNTS' };
const send: Access = { ...modify, reverify: 'login-sessions' };

const Invitation = Type.Object(
  {
    id: Type.String(),
    email: Type.String(),
    roles: Type.Array(Type.String()),
    mailed: Type.Boolean({ description: 'False if mail was off, and the link was shown instead' }),
    invitedBy: { ...OrNull(Person), description: 'Null for the command line' },
    expiresAt: Time,
    createdAt: Time,
  },
  { title: 'Invitation' },
);

const SentInvitation = Type.Object(
  {
    ...Invitation.properties,
    url: Type.Optional(Type.String({ description: 'The link. Present only if mail is off' })),
  },
  { title: 'SentInvitation' },
);

const NewInvitation = Type.Object({
  email: Type.String(),
  roles: Type.Optional(Type.Array(Type.String(), { maxItems: 100, 'x-rule': 'a list of roles' })),
});

const routes: FastifyPluginAsyncTypebox = async (app) => {
  const { service } = app;

  app.get(
    '/',
    {
      config: { access: { level: 'scope', scope: 'STAFF_READ_ACCOUNTS' } },
      schema: {
        tags,
        operationId: 'listInvitations',
        summary: 'List the invitations that have not been accepted',
        querystring: PagingQuery,
        response: { 200: List(Invitation) },
      },
    },
    ({ query }) => listInvitations(service, query),
  );

  app.post(
    '/',
    {
      config: { access: send },
      schema: {
        tags,
        operationId: 'createInvitation',
        summary: 'Invite someone to create an account',
        errors: [
          'INVALID_EMAIL_ERROR',
          'INVALID_ROLE_ERROR',
          'USER_EXISTS_ERROR',
          'LIMIT_REACHED_ERROR',
        ],
        body: NewInvitation,
        response: { 201: SentInvitation },
      },
      preHandler: async ({ body }) => {
        await parseInvitation(service, body.email, body.roles ?? []);
      },
    },
    async ({ actor, body }, reply) =>
      reply.code(201).send(await invite(service, actor, body.email, body.roles)),
  );

  app.post(
    '/:id/resend',
    {
      config: { access: send },
      schema: {
        tags,
        operationId: 'resendInvitation',
        summary: 'Send an invitation again, with a new link',
        params,
        errors: ['INVALID_INVITATION_ERROR', 'USER_EXISTS_ERROR'],
        response: { 200: SentInvitation },
      },
      preHandler: async ({ params: { id } }) => requireResendable(service, id),
    },
    ({ actor, params: { id } }) => resendInvitation(service, actor, id),
  );

  app.delete(
    '/:id',
    {
      config: { access: modify },
      schema: {
        tags,
        operationId: 'cancelInvitation',
        summary: 'Cancel an invitation',
        params,
        errors: ['INVALID_INVITATION_ERROR'],
        response: { 200: Deleted },
      },
    },
    async ({ actor, params: { id } }) => {
      await cancelInvitation(service, actor, id);
      return deleted('INVITATION');
    },
  );
};

export default routes;
