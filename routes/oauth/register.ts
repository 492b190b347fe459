import { Type } from '@sinclair/typebox';
import type { FastifyPluginAsync } from 'fastify';
import { AUTH_METHODS } from '#domain/oauth/metadata.js';
import { invalidMetadata } from '#domain/oauth/registration/client-metadata.js';
import { registerClient } from '#domain/oauth/registration/dynamic.js';
import { addPreflight } from '#http/browsers/cross-origin.js';
import { UnreadableBody } from '#http/requests/bodies.js';
import { rawBodyOf } from '#http/requests/required-fields.js';
import { stringList, UnixTime } from '#http/schemas/common.js';
import { optionalText, skipValidation } from '#http/schemas/oauth.js';

const Metadata = Type.Object({
  redirect_uris: stringList('Each must use https, or http on loopback'),
  client_name: optionalText('The default is the host of the first redirect URI'),
  token_endpoint_auth_method: Type.Optional(Type.String({ enum: AUTH_METHODS })),
  grant_types: Type.Optional(stringList('It must include authorization_code')),
  response_types: Type.Optional(stringList('It must include code')),
});

const RegisteredClient = Type.Object(
  {
    client_id: Type.String(),
    client_id_issued_at: UnixTime,
    client_secret: optionalText('Absent with the method none. It cannot be read again'),
    client_secret_expires_at: Type.Optional(Type.Integer({ description: '0, which means never' })),
    ...Type.Required(Metadata).properties,
  },
  { title: 'RegisteredClient' },
);

const routes: FastifyPluginAsync = async (app) => {
  app.post(
    '/register',
    {
      config: { access: { level: 'client-registration', killSwitches: ['ACCOUNT_LOGIN'] } },
      schema: {
        tags: ['OpenID Connect'],
        operationId: 'registerOAuthClient',
        summary: 'Let a client register itself (RFC 7591)',
        errors: ['INVALID_OAUTH_REQUEST_ERROR', 'INVALID_ENDPOINT_ERROR'],
        body: Metadata,
        response: { 201: RegisteredClient },
      },
      validatorCompiler: skipValidation,
    },
    async (request, reply) => {
      if (request.body instanceof UnreadableBody) throw invalidMetadata(request.body.reason);
      reply.code(201).header('pragma', 'no-cache');
      return registerClient(app.service, rawBodyOf(request));
    },
  );

  addPreflight(app, '/register', 'POST');
};

export default routes;
