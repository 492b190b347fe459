import type { FastifyPluginAsyncTypebox } from '@fastify/type-provider-typebox';
import { Type } from '@sinclair/typebox';
import { AuthHeaders, sendVerification, Verification } from '#http/verification.js';

const Query = Type.Object({
  scope: Type.Optional(
    Type.String({ description: 'Scope names, comma-separated. All are needed' }),
  ),
  role: Type.Optional(
    Type.Array(Type.String(), {
      description: 'Role names, comma-separated, of which any one will do. Each `role` is needed',
    }),
  ),
  staff: Type.Optional(Type.Boolean({ description: 'The token must hold some STAFF_ scope' })),
  mfa: Type.Optional(Type.Boolean({ description: 'A second factor must stand behind the token' })),
  switch: Type.Optional(Type.String({ description: 'Kill-switch names, comma-separated' })),
  browser: Type.Optional(
    Type.Boolean({
      description:
        'With no token, read the pass cookie and the X-Forwarded- headers. A navigation is then sent to log in, or gets its refusal as a page',
    }),
  ),
  redirect: Type.Optional(
    Type.Boolean({ description: 'With false, a 401 with `Location` takes the place of the 302' }),
  ),
});

const Ask = Type.Object({
  ask: Type.String({ description: 'The query of /api/verify, or `-` for none' }),
});

const FORMS = [
  {
    url: '/verify',
    level: 'asked',
    operationId: 'verifyToken',
    summary: "Check a caller's token",
    querystring: Query,
  },
  // `routedUrl` has cut off whatever followed.
  {
    url: '/verify/with/:ask',
    level: 'asked-in-path',
    operationId: 'verifyTokenByPath',
    summary: "Check a caller's token, for a proxy that appends the caller's path",
    params: Ask,
  },
] as const;

const routes: FastifyPluginAsyncTypebox = async (app) => {
  const otherMethods = app.supportedMethods.filter((each) => each !== 'GET' && each !== 'HEAD');

  for (const { url, level, ...described } of FORMS) {
    const route = { url, config: { access: { level } }, handler: sendVerification };
    app.route({
      ...route,
      method: 'GET',
      schema: {
        ...described,
        tags: ['services'],
        response: { 200: Verification },
        describedHeaders: { response: AuthHeaders },
      },
      // The demand plugin has read the question already, and more strictly.
      validatorCompiler: () => () => true,
    });
    app.route({ ...route, method: otherMethods, schema: { hide: true } });
  }
};

export default routes;
