import swagger from '@fastify/swagger';
import { Type } from '@sinclair/typebox';
import fp from 'fastify-plugin';
import { isStaffScope } from '#domain/permissions/scopes.js';
import {
  type Access,
  LEVELS,
  needsClient,
  needsSession,
  type Reverify,
} from '#http/access-levels.js';
import { finishDocument } from '#http/openapi/finishing.js';
import { responsesOf } from '#http/openapi/responses.js';
import type { Settings } from '#platform/config/settings.js';
import { VERSION } from '#platform/package.js';

const REVERIFY: Record<Reverify, string> = {
  standard: 'A standard session must add `password` or `2fa`.',
  always: 'Every session must add `password` or `2fa`.',
  'always-for-staff':
    'A standard session must add `password` or `2fa`. So must a scoped one, if the target is staff.',
};

function describe(access: Access): string {
  const sentences = [
    'scope' in access
      ? `Needs ${isStaffScope(access.scope) ? 'a staff user and ' : ''}the scope \`${access.scope}\`.`
      : LEVELS[access.level].description,
    'secondFactor' in access && 'The user must have a second factor.',
    'reverify' in access && access.reverify && REVERIFY[access.reverify],
    'killSwitches' in access && `Kill switches: ${String(access.killSwitches?.join(', '))}.`,
  ];
  return sentences.filter(Boolean).join(' ');
}

function securityOf(access: Access): Record<string, string[]>[] {
  const level = LEVELS[access.level];
  if (needsClient(level)) return [{ client: [] }];
  return needsSession(level) ? [{ token: [] }] : [];
}

/** The default PUBLIC_URL is only a guess: a container's port, for one, is often mapped to another. */
const serverUrlOf = ({ publicUrl, port }: Settings): string =>
  publicUrl === new URL(`http://localhost:${port}`).origin ? '/' : publicUrl;

/** Writes the OpenAPI document from the routes' schemas and access. */
export default fp(
  async (app) => {
    // The document is written on first use, which is too late to find this out.
    app.addHook('onRoute', ({ method, url, config, schema }) => {
      if (config?.access && !schema?.hide && !(schema?.operationId && schema.response))
        throw new Error(
          `${String(method)} ${url} must state schema.operationId and schema.response`,
        );
    });

    await app.register(swagger, {
      openapi: {
        openapi: '3.1.0',
        info: { title: 'sessiond', version: VERSION },
        servers: [{ url: serverUrlOf(app.service.settings) }],
        components: {
          securitySchemes: {
            token: { type: 'http', scheme: 'bearer', bearerFormat: 'JWT' },
            client: { type: 'http', scheme: 'basic' },
          },
        },
      },
      transform({ schema, url, route }) {
        const access = route.config?.access;
        if (!access || schema.hide) return { url, schema: { hide: true } };
        const headers = schema.describedHeaders?.request;
        return {
          url: url.replace(/(.)\/$/, '$1'),
          schema: {
            ...schema,
            description: describe(access),
            security: securityOf(access),
            'x-access': access,
            headers: headers && Type.Object(headers),
            response: responsesOf(route, access),
          },
        };
      },
      transformObject: (document) =>
        'openapiObject' in document
          ? finishDocument(document.openapiObject)
          : document.swaggerObject,
    });
  },
  { name: 'openapi' },
);
