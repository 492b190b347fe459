import type { FastifyPluginAsyncTypebox } from '@fastify/type-provider-typebox';
import { KEY_SET_MAX_AGE_SECONDS } from '#domain/keys/signing-keys.js';
import { queueCallerOf } from '#http/requests/ip-address.js';
import { KeySet } from '#http/schemas/common.js';

const routes: FastifyPluginAsyncTypebox = async (app) => {
  // Cached, because the route needs no token and serialising the document takes milliseconds.
  let document: Buffer | undefined;
  app.get(
    '/openapi.json',
    { config: { access: { level: 'open' } }, schema: { hide: true } },
    async (_request, reply) => {
      reply.type('application/json; charset=utf-8');
      return (document ??= Buffer.from(JSON.stringify(app.swagger())));
    },
  );

  app.get(
    '/.well-known/jwks.json',
    {
      config: { access: { level: 'open' } },
      schema: {
        tags: ['services'],
        operationId: 'getKeySet',
        summary: 'Get the public keys that verify token signatures',
        errors: ['SERVICE_UNAVAILABLE_ERROR'],
        response: { 200: KeySet },
      },
    },
    async (request, reply) => {
      const { shared } = await app.checker.check(null, () => queueCallerOf(request));
      reply.header('cache-control', `public, max-age=${KEY_SET_MAX_AGE_SECONDS}`);
      return { keys: [...shared.keys.values()].map(({ jwk }) => jwk) };
    },
  );
};

export default routes;
