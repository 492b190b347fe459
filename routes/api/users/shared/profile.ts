// PATCH /api/users/me and PATCH /api/users/:uid.

import type { FastifyPluginAsyncTypebox } from '@fastify/type-provider-typebox';
import { Type } from '@sinclair/typebox';
import type { FastifyRequest } from 'fastify';
import { setDisplayName } from '#domain/accounts/changes.js';
import { parseDisplayName } from '#domain/accounts/display-names.js';
import { getUser } from '#domain/accounts/users.js';
import type { Access } from '#http/access/levels.js';
import { charsetOf, parseJsonBody, UnreadableBody } from '#http/requests/bodies.js';
import { DisplayName, User } from '#http/schemas/users.js';
import { decodeText } from '#platform/text.js';
import { type Owner, schemaFor } from './owners.js';

/** The usual parser treats `null` as absent, but here it clears the display name. */
async function parseKeepingNull({ headers }: FastifyRequest, bytes: Buffer): Promise<object> {
  const contentType = headers['content-type'] ?? '';
  const body = parseJsonBody(bytes, contentType);
  if (body instanceof UnreadableBody || 'displayName' in body) return body;
  const text = decodeText(bytes, charsetOf(contentType))?.trim() || '{}';
  const sent = JSON.parse(text) as { displayName?: null } | null;
  return { ...body, displayName: sent?.displayName };
}

/** Add this with `register`, so that its body parser applies to no other route. */
export const profileRoute: FastifyPluginAsyncTypebox<{ owner: Owner; access: Access }> = async (
  app,
  { owner, access },
) => {
  const { service } = app;
  const { name, whose, idOf } = owner;

  app.removeAllContentTypeParsers();
  app.addContentTypeParser('*', { parseAs: 'buffer' }, parseKeepingNull);

  app.patch(
    '/',
    {
      config: { access },
      schema: {
        ...schemaFor(owner, 'accounts'),
        operationId: `update${name}Account`,
        summary: `Change ${whose} display name`,
        body: Type.Object({ displayName: Type.Optional(DisplayName) }),
        errors: ['INVALID_USER_ERROR'],
        response: { 200: User },
      },
      preHandler: async ({ body }) => void parseDisplayName(body.displayName ?? null),
    },
    (request) => {
      const { displayName } = request.body;
      return displayName === undefined
        ? getUser(service, idOf(request))
        : setDisplayName(service, request.actor, idOf(request), displayName);
    },
  );
};
