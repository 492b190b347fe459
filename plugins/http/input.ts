// Parses request bodies, and validates bodies and query strings against the route's schema.

import type { FastifyRequest } from 'fastify';
import fp from 'fastify-plugin';
import { appendHook, forEachRoute } from '#http/access/route-hooks.js';
import { charsetOf, FORM_TYPE, parseJsonBody } from '#http/requests/bodies.js';
import { parseForm } from '#http/requests/forms.js';
import { compileValidator } from '#http/requests/validation.js';

declare module 'fastify' {
  interface FastifyContextConfig {
    /** The body's fields in which `null` is a value, at any depth. Elsewhere it counts as absent. */
    nullableFields?: string[];
  }
}

export default fp(
  async (app) => {
    app.setValidatorCompiler(compileValidator);
    app.removeAllContentTypeParsers();
    app.addContentTypeParser(
      '*',
      { parseAs: 'buffer' },
      async (request: FastifyRequest, bytes: Buffer) =>
        parseJsonBody(
          bytes,
          request.headers['content-type'],
          request.routeOptions.config.nullableFields,
        ),
    );
    // Only a level with `body: 'form'` reaches this. The hooks below replace the type for the others.
    app.addContentTypeParser(FORM_TYPE, { parseAs: 'string' }, (_request, text, done) =>
      done(null, parseForm(String(text))),
    );

    forEachRoute(app, (route, { body }) => {
      if (route.method === 'GET' || route.method === 'HEAD' || body === 'form') return;
      if (body === 'json') {
        // Every body is parsed as JSON, so keep only the charset. Fastify would reject a
        // Content-Type that it cannot parse.
        appendHook(route, 'onRequest', async ({ raw: { headers } }) => {
          if (headers['content-type'] === undefined) return;
          headers['content-type'] =
            `application/json; charset=${charsetOf(headers['content-type']) ?? 'utf-8'}`;
        });
        return;
      }
      // A proxy may forward its caller's body, or only the headers that describe it. Remove those
      // headers, so that Fastify does not try to read a body.
      appendHook(route, 'onRequest', ({ raw: { headers } }, _reply, done) => {
        delete headers['content-type'];
        delete headers['content-length'];
        delete headers['transfer-encoding'];
        done();
      });
    });
  },
  { name: 'input' },
);
