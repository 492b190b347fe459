import swaggerUi from '@fastify/swagger-ui';
import type { FastifyRequest } from 'fastify';
import fp from 'fastify-plugin';

/** The way up from a file in some folder to that folder's parent. A trailing slash adds a step. */
const parentOf = ({ url }: FastifyRequest): string => (url.endsWith('/') ? '../..' : '..');

/**
 * Serves /docs. Every link is relative, so the page works under a proxy's prefix and by any host
 * name, and "Try it out" sends a token only to where the page came from.
 */
export default fp(
  async (app) => {
    await app.register(swaggerUi, {
      routePrefix: '/docs',
      indexPrefix: '.',
      theme: { title: 'sessiond' },
      uiHooks: {
        onRequest(request, reply, done) {
          // The library looks for a trailing slash at the end of the query, which nothing here reads.
          request.raw.url = request.url.replace(/\?.*/s, '');
          // Its own redirect is to an absolute path.
          if (request.routeOptions.url === '/docs/static/index.html')
            void reply.redirect(`${parentOf(request)}/`);
          else done();
        },
      },
      transformSpecificationClone: false,
      transformSpecification: (document, request) => ({
        ...document,
        servers: [{ url: parentOf(request) }],
      }),
    });
  },
  { name: 'reference-page', dependencies: ['openapi'] },
);
