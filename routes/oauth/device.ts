import { Type } from '@sinclair/typebox';
import type { FastifyPluginAsync } from 'fastify';
import { startDeviceAuthorization } from '#domain/oauth/device/requests.js';
import { addPreflight } from '#http/browsers/cross-origin.js';
import { FORM_TYPE } from '#http/requests/bodies.js';
import { appRequestOf } from '#http/requests/oauth-parameters.js';
import { ClientFields, optionalText, skipValidation } from '#http/schemas/oauth.js';

const DeviceAuthorization = Type.Object(
  {
    device_code: Type.String({ description: 'Send this to the token endpoint. Never show it' }),
    user_code: Type.String({ description: 'Show this to the user' }),
    verification_uri: Type.String(),
    verification_uri_complete: Type.String({
      description: 'The same page, with the code filled in',
    }),
    expires_in: Type.Integer(),
    interval: Type.Integer({ description: 'How many seconds to wait between polls' }),
  },
  { title: 'DeviceAuthorization' },
);

const routes: FastifyPluginAsync = async (app) => {
  app.post(
    '/device',
    {
      config: { access: { level: 'device-authorization', killSwitches: ['ACCOUNT_LOGIN'] } },
      schema: {
        tags: ['OpenID Connect'],
        operationId: 'startDeviceAuthorization',
        summary: 'Start the device flow (RFC 8628)',
        errors: ['INVALID_OAUTH_REQUEST_ERROR'],
        consumes: [FORM_TYPE],
        body: Type.Object({
          scope: optionalText(),
          resource: optionalText("An API for the access token's audience. May be repeated"),
          ...ClientFields,
        }),
        response: { 200: DeviceAuthorization },
      },
      validatorCompiler: skipValidation,
    },
    (request) => startDeviceAuthorization(app.service, appRequestOf(request)),
  );

  addPreflight(app, '/device', 'POST');
};

export default routes;
