// The session routes that exist under both /api/users/me and /api/users/:uid.

import type { FastifyPluginAsyncTypebox } from '@fastify/type-provider-typebox';
import { Type } from '@sinclair/typebox';
import type { FastifyRequest } from 'fastify';
import { revokeSession, revokeSessions } from '#domain/sessions/revoking.js';
import { getSession, listSessions } from '#domain/sessions/sessions.js';
import {
  Deleted,
  deleted,
  DeletedMany,
  deletedMany,
  IdsBody,
  List,
  PagingQuery,
  Text,
} from '#http/schemas/common.js';
import { Session } from '#http/schemas/sessions.js';
import { ME, schemaFor, type UserRoutesOptions } from './owners.js';

const Search = Type.Object({
  ...PagingQuery.properties,
  kind: Type.Optional(
    Type.Union([Type.Literal('login'), Type.Literal('scoped'), Type.Literal('grant')], {
      description: "Only login sessions, scoped tokens or apps' grants",
      'x-rule': 'login, scoped or grant',
    }),
  ),
  q: Type.Optional({ ...Text, description: 'An id, or any part of the name or the IP address' }),
  currentFirst: Type.Optional(
    Type.Boolean({ description: "Put the caller's own session before the others" }),
  ),
});

export const sessionRoutes: FastifyPluginAsyncTypebox<UserRoutesOptions> = async (
  app,
  { owner, read, modify },
) => {
  const { service } = app;
  const { name, whose, idOf, existingIdOf } = owner;
  const acceptsMeAlias = owner === ME;
  const sidOf = (id: unknown, { actor }: FastifyRequest): string =>
    acceptsMeAlias && id === 'me' ? actor.sessionId : String(id);

  const many = schemaFor(owner, 'sessions');
  const sid = Type.String(
    acceptsMeAlias ? { description: "A session id, or `me` for the caller's own session" } : {},
  );
  const one = {
    ...many,
    params: Type.Object({ ...owner.params, sid }),
    errors: [...owner.errors, ['INVALID_SESSION_ERROR', 404] as const],
  };

  app.get(
    '/',
    {
      config: { access: read },
      schema: {
        ...many,
        operationId: `list${name}Sessions`,
        summary: `List ${whose} sessions`,
        querystring: Search,
        response: { 200: List(Session) },
      },
    },
    async (request) =>
      listSessions(service, request.actor, await existingIdOf(request), request.query),
  );

  app.get(
    '/:sid',
    {
      config: { access: read },
      schema: {
        ...one,
        operationId: `get${name}Session`,
        summary: `Get one of ${whose} sessions`,
        response: { 200: Session },
      },
    },
    async (request) =>
      getSession(
        service,
        request.actor,
        await existingIdOf(request),
        sidOf(request.params.sid, request),
      ),
  );

  app.delete(
    '/:sid',
    {
      config: { access: modify },
      schema: {
        ...one,
        operationId: `revoke${name}Session`,
        summary: `End one of ${whose} sessions`,
        response: { 200: Deleted },
      },
    },
    async (request) => {
      const id = sidOf(request.params.sid, request);
      await revokeSession(service, request.actor, idOf(request), id);
      return deleted('SESSION');
    },
  );

  app.delete(
    '/',
    {
      config: { access: modify },
      schema: {
        ...many,
        operationId: `revoke${name}Sessions`,
        summary: `End some of ${whose} sessions`,
        body: IdsBody,
        response: { 200: DeletedMany },
      },
    },
    async (request) => {
      const ids = request.body.ids.map((id) => sidOf(id, request));
      const count = await revokeSessions(service, request.actor, idOf(request), ids);
      return deletedMany('SESSION', count);
    },
  );
};
