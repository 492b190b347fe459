import { Type } from '@sinclair/typebox';
import type { FastifyPluginAsync } from 'fastify';
import { readUserInfo } from '#domain/oauth/claims.js';
import { sessionOf } from '#http/access/session.js';
import { addPreflight } from '#http/browsers/cross-origin.js';
import { FORM_TYPE } from '#http/requests/bodies.js';
import { optionalText, skipValidation } from '#http/schemas/oauth.js';

const UserInfo = Type.Object(
  {
    sub: Type.String({ description: "The user's id" }),
    preferred_username: optionalText('With the scope profile'),
    name: optionalText('With the scope profile, if the user has a display name'),
    email: optionalText('With the scope email. Left out if unverified, unless the app opts in'),
    email_verified: Type.Optional(Type.Boolean()),
    groups: Type.Optional(
      Type.Array(Type.String(), { description: "With the scope groups: the user's roles" }),
    ),
  },
  { title: 'UserInfo' },
);

const VARIANTS = {
  GET: { operationId: 'getUserInfo' },
  POST: {
    operationId: 'getUserInfoByPost',
    consumes: [FORM_TYPE],
    body: Type.Object({ access_token: optionalText('Instead of the Authorization header') }),
  },
};

const routes: FastifyPluginAsync = async (app) => {
  for (const [method, variant] of Object.entries(VARIANTS)) {
    app.route({
      method,
      url: '/userinfo',
      config: { access: { level: 'userinfo' } },
      schema: {
        ...variant,
        tags: ['OpenID Connect'],
        summary: "Get the claims about an access token's user",
        errors: ['INVALID_SESSION_ERROR', 'INSUFFICIENT_PERMISSIONS_ERROR'],
        response: { 200: UserInfo },
      },
      validatorCompiler: skipValidation,
      handler: (request) => readUserInfo(app.service, sessionOf(request)),
    });
  }

  addPreflight(app, '/userinfo', 'GET, POST');
};

export default routes;
