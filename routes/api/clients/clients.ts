// Staff manage apps and backend clients here. Each change is validated in its `preHandler` too, so
// that invalid input does not use up a one-time code.

import type { FastifyPluginAsyncTypebox } from '@fastify/type-provider-typebox';
import { Type } from '@sinclair/typebox';
import { requireAllowedLogoutUri } from '#domain/clients/client-settings.js';
import {
  addClient,
  parseNewClient,
  parseUpdate,
  removeClient,
  updateClient,
} from '#domain/clients/clients.js';
import { getClient, listClients, listSelfRegistered } from '#domain/clients/directory.js';
import { requireRotatable, rotateSecret } from '#domain/clients/secret-rotation.js';
import { DEFAULT_OVERLAP_SECONDS } from '#domain/clients/secrets.js';
import type { Access } from '#http/access/levels.js';
import { Client, ClientSettings, ClientWithSecret } from '#http/schemas/clients.js';
import { Deleted, deleted, List, Name, PagingQuery, Rotation, Text } from '#http/schemas/common.js';

// No scope allows these, because whoever controls a redirect URI can get any user's tokens.
const read: Access = { level: 'login-session', staff: true };
const modify: Access = { ...read, reverify: 'always' };

const tags = ['clients'];
const one = {
  tags,
  params: Type.Object({ id: Type.String({ description: 'The client id' }) }),
  errors: ['INVALID_CLIENT_ERROR'],
} as const;

const ClientList = List(Client);

const NewClient = Type.Object({
  name: Name,
  public: Type.Optional(Type.Boolean({ description: 'The app has no secret, and must use PKCE' })),
  machine: Type.Optional(
    Type.Boolean({
      description: 'It gets tokens for its own service account, by the client credentials grant',
    }),
  ),
  ...ClientSettings.properties,
});

const Changes = Type.Object({ name: Type.Optional(Name), ...ClientSettings.properties });

const routes: FastifyPluginAsyncTypebox = async (app) => {
  const { service } = app;
  const { db } = service;

  app.get(
    '/',
    {
      config: { access: read },
      schema: {
        tags,
        operationId: 'listClients',
        summary: 'List the apps, machines and backend clients that staff added',
        response: { 200: ClientList },
      },
    },
    async () => {
      const items = await listClients(service);
      return { count: items.length, items };
    },
  );

  app.get(
    '/self-registered',
    {
      config: { access: read },
      schema: {
        tags,
        operationId: 'listSelfRegisteredClients',
        summary: 'List the self-registered clients, the most recently approved first',
        querystring: Type.Object({
          q: Type.Optional({
            ...Text,
            description: "An id, or part of a name or a document's URL",
          }),
          ...PagingQuery.properties,
        }),
        response: { 200: ClientList },
      },
    },
    ({ query }) => listSelfRegistered(service, query),
  );

  app.post(
    '/',
    {
      config: { access: modify },
      schema: {
        tags,
        operationId: 'addClient',
        summary: 'Add an app or a machine or, with none of their settings, a backend client',
        errors: ['CLIENT_EXISTS_ERROR', 'USER_EXISTS_ERROR'],
        body: NewClient,
        response: { 201: ClientWithSecret },
      },
      preHandler: async ({ body }) => {
        await parseNewClient(db, service, body.name, body);
        await requireAllowedLogoutUri(service.settings, body);
      },
    },
    async ({ actor, body }, reply) => {
      reply.code(201);
      return addClient(service, actor, body.name, body);
    },
  );

  app.get(
    '/:id',
    {
      config: { access: read },
      schema: {
        ...one,
        operationId: 'getClient',
        summary: 'Get a client',
        response: { 200: Client },
      },
    },
    ({ params }) => getClient(db, params.id),
  );

  app.patch(
    '/:id',
    {
      config: { access: modify, nullableFields: ['backchannelLogoutUri'] },
      schema: {
        ...one,
        operationId: 'updateClient',
        summary: "Change some of a client's settings. A list replaces the stored list",
        errors: [...one.errors, 'CLIENT_EXISTS_ERROR'],
        body: Changes,
        response: { 200: Client },
      },
      preHandler: async ({ params, body }) => {
        await parseUpdate(db, service, params.id, body);
        await requireAllowedLogoutUri(service.settings, body);
      },
    },
    ({ actor, params, body }) => updateClient(service, actor, params.id, body),
  );

  app.post(
    '/:id/secret',
    {
      config: { access: modify },
      schema: {
        ...one,
        operationId: 'rotateClientSecret',
        summary: 'Give a client a new secret',
        body: Rotation,
        response: { 200: ClientWithSecret },
      },
      preHandler: async ({ params, body }) => {
        await requireRotatable(db, params.id, body.overlap ?? DEFAULT_OVERLAP_SECONDS);
      },
    },
    ({ actor, params, body }) =>
      rotateSecret(service, actor, params.id, body.overlap ?? DEFAULT_OVERLAP_SECONDS),
  );

  app.delete(
    '/:id',
    {
      config: { access: modify },
      schema: {
        ...one,
        operationId: 'removeClient',
        summary: "Remove a client, end its grants, and delete a machine's account",
        response: { 200: Deleted },
      },
      preHandler: async ({ params }) => {
        await getClient(db, params.id);
      },
    },
    async ({ actor, params }) => {
      await removeClient(service, actor, params.id);
      return deleted('CLIENT');
    },
  );
};

export default routes;
