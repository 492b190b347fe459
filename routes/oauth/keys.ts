import type { FastifyPluginAsyncTypebox } from '@fastify/type-provider-typebox';
import { KEY_SET_MAX_AGE_SECONDS } from '#domain/keys/signing-keys.js';
import { addPreflight } from '#http/browsers/cross-origin.js';
import { queueCallerOf } from '#http/requests/ip-address.js';
import { KeySet } from '#http/schemas/common.js';

const routes: FastifyPluginAsyncTypebox = async (app) => {
  app.get(
    '/keys',
    {
      config: { access: { level: 'metadata' } },
      schema: {
        tags: ['OpenID Connect'],
        operationId: 'getOAuthKeySet',
        summary: 'Get the public keys that verify ID tokens and access tokens',
        errors: ['SERVICE_UNAVAILABLE_ERROR'],
        response: { 200: KeySet },
      },
    },
    async (request, reply) => {
      const { shared } = await app.checker.check(null, () => queueCallerOf(request));
      const keys = (await app.oauthKeysIn(shared)).map(({ id, publicKey }) => ({
        ...publicKey.export({ format: 'jwk' }),
        kid: id,
        alg: 'RS256',
        use: 'sig',
      }));
      reply.header('cache-control', `public, max-age=${KEY_SET_MAX_AGE_SECONDS}`);
      return { keys };
    },
  );

  addPreflight(app, '/keys', 'GET');
};

export default routes;
