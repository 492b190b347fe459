import type { FastifyPluginAsyncTypebox } from '@fastify/type-provider-typebox';
import { Type } from '@sinclair/typebox';
import { audienceClaimOf } from '#domain/oauth/tokens.js';
import { FORM_TYPE } from '#http/requests/bodies.js';
import { CheckedUser } from '#http/schemas/checks.js';

const IntrospectionRequest = Type.Object({
  token: Type.String(),
  client_id: Type.Optional(Type.String()),
  client_secret: Type.Optional(Type.String()),
});

const Claims = Type.Object({
  sub: Type.String(),
  username: Type.String(),
  sid: Type.String(),
  scope: Type.String(),
  exp: Type.Integer(),
  iat: Type.Integer(),
  iss: Type.String(),
  ...CheckedUser,
  client_id: Type.String({ description: 'This and the next two are only for an access token' }),
  aud: Type.Unsafe<string | string[]>({ type: ['string', 'array'], items: Type.String() }),
  token_type: Type.String(),
});

const Introspection = Type.Object(
  { active: Type.Boolean(), ...Type.Partial(Claims).properties },
  { title: 'Introspection' },
);

const routes: FastifyPluginAsyncTypebox = async (app) => {
  app.post(
    '/introspect',
    {
      config: { access: { level: 'introspection' } },
      schema: {
        tags: ['services'],
        operationId: 'introspectToken',
        summary: 'Introspect a token (RFC 7662)',
        consumes: [FORM_TYPE],
        body: IntrospectionRequest,
        response: { 200: Introspection },
      },
    },
    async ({ session }, reply) => {
      reply.header('cache-control', 'no-store');
      if (!session || session.isBanned) return { active: false };
      const { userId: sub, username, id: sid, permissions, exp, iat, iss, email } = session;
      const [scope, roles] = [permissions.scopes.names.join(' '), [...permissions.roles.names]];
      const claims = { active: true, sub, username, sid, scope, exp, iat, iss, roles, email };
      if (!session.grant) return claims;
      const aud = audienceClaimOf(session);
      return { ...claims, client_id: session.grant.appId, aud, token_type: 'Bearer' };
    },
  );
};

export default routes;
