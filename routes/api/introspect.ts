import type { FastifyPluginAsyncTypebox } from '@fastify/type-provider-typebox';
import { Type } from '@sinclair/typebox';
import type { FastifyReply, FastifyRequest } from 'fastify';
import { introspectionJson } from '#http/access/verify-response.js';
import { JSON_TYPE } from '#http/errors/responses.js';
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

/** Writes directly to Node's response, for speed, as /api/verify does. */
function sendIntrospection({ session }: FastifyRequest, reply: FastifyReply): void {
  const body = session && !session.isBanned ? introspectionJson(session) : '{"active":false}';
  // prettier-ignore
  reply.raw.writeHead(200, [
    'content-type', JSON_TYPE,
    'content-length', String(Buffer.byteLength(body)),
    'cache-control', 'no-store',
  ]);
  reply.hijack().raw.end(body);
}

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
    sendIntrospection,
  );
};

export default routes;
