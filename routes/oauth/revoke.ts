import { Type } from '@sinclair/typebox';
import type { FastifyPluginAsync } from 'fastify';
import { revokeToken } from '#domain/oauth/revocation.js';
import { addPreflight } from '#http/browsers/cross-origin.js';
import { FORM_TYPE } from '#http/requests/bodies.js';
import { appRequestOf } from '#http/requests/oauth-parameters.js';
import { ClientFields, skipValidation } from '#http/schemas/oauth.js';

const routes: FastifyPluginAsync = async (app) => {
  app.post(
    '/revoke',
    {
      config: { access: { level: 'revocation' } },
      schema: {
        tags: ['OpenID Connect'],
        operationId: 'revokeOAuthToken',
        summary: 'End the grant of an access token or a refresh token (RFC 7009)',
        errors: ['INVALID_OAUTH_REQUEST_ERROR'],
        consumes: [FORM_TYPE],
        body: Type.Object({ token: Type.String(), ...ClientFields }),
        response: { 200: Type.Object({}, { title: 'Empty' }) },
      },
      validatorCompiler: skipValidation,
    },
    async (request) => {
      await revokeToken(app.service, appRequestOf(request));
      return {};
    },
  );

  addPreflight(app, '/revoke', 'POST');
};

export default routes;
