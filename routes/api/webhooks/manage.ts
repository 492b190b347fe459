// Staff manage webhooks here. Each change is validated in its `preHandler` too, so that invalid input
// does not use up a one-time code.

import type { FastifyPluginAsyncTypebox } from '@fastify/type-provider-typebox';
import { Type } from '@sinclair/typebox';
import { DEFAULT_OVERLAP_SECONDS, requireOverlap } from '#domain/clients/secrets.js';
import { getWebhook, listWebhooks, showWebhook } from '#domain/events/webhooks/directory.js';
import {
  addWebhook,
  parseWebhookChanges,
  removeWebhook,
  requireRoomForWebhook,
  rotateWebhookSecret,
  updateWebhook,
} from '#domain/events/webhooks/webhooks.js';
import { Deleted, deleted, List, Rotation } from '#http/schemas/common.js';
import { Webhook, WebhookSettings, WebhookWithSecret } from '#http/schemas/webhooks.js';
import { oneWebhook, reverifiedStaff, staff, tags } from './shared/options.js';

const Changes = Type.Partial(WebhookSettings);

const routes: FastifyPluginAsyncTypebox = async (app) => {
  const { service } = app;
  const { db } = service;

  app.get(
    '/',
    {
      config: { access: staff },
      schema: {
        tags,
        operationId: 'listWebhooks',
        summary: 'List the webhooks',
        response: { 200: List(Webhook) },
      },
    },
    async () => {
      const items = await listWebhooks(service);
      return { count: items.length, items };
    },
  );

  app.post(
    '/',
    {
      config: { access: reverifiedStaff },
      schema: {
        tags,
        operationId: 'addWebhook',
        summary: 'Add a webhook, which receives the events from now on',
        errors: ['LIMIT_REACHED_ERROR'],
        body: Type.Object({ ...Changes.properties, url: WebhookSettings.properties.url }),
        response: { 201: WebhookWithSecret },
      },
      preHandler: async ({ body }) => {
        await parseWebhookChanges(service, body);
        await requireRoomForWebhook(db);
      },
    },
    async ({ actor, body }, reply) => reply.code(201).send(await addWebhook(service, actor, body)),
  );

  app.get(
    '/:id',
    {
      config: { access: staff },
      schema: {
        ...oneWebhook,
        operationId: 'getWebhook',
        summary: 'Get a webhook',
        response: { 200: Webhook },
      },
    },
    ({ params }) => showWebhook(db, params.id),
  );

  app.patch(
    '/:id',
    {
      config: { access: reverifiedStaff },
      schema: {
        ...oneWebhook,
        operationId: 'updateWebhook',
        summary: "Change a webhook's URL or events. It keeps its secret and its backlog",
        body: Changes,
        response: { 200: Webhook },
      },
      preHandler: async ({ params, body }) => {
        await getWebhook(db, params.id);
        await parseWebhookChanges(service, body);
      },
    },
    ({ actor, params, body }) => updateWebhook(service, actor, params.id, body),
  );

  app.post(
    '/:id/secret',
    {
      config: { access: reverifiedStaff },
      schema: {
        ...oneWebhook,
        operationId: 'rotateWebhookSecret',
        summary: 'Give a webhook a new secret. During the overlap, both secrets sign each request',
        body: Rotation,
        response: { 200: WebhookWithSecret },
      },
      preHandler: async ({ params, body }) => {
        await getWebhook(db, params.id);
        requireOverlap(body.overlap ?? 0);
      },
    },
    ({ actor, params, body }) =>
      rotateWebhookSecret(service, actor, params.id, body.overlap ?? DEFAULT_OVERLAP_SECONDS),
  );

  app.delete(
    '/:id',
    {
      config: { access: reverifiedStaff },
      schema: {
        ...oneWebhook,
        operationId: 'removeWebhook',
        summary: 'Remove a webhook, and drop its backlog',
        response: { 200: Deleted },
      },
      preHandler: async ({ params }) => {
        await getWebhook(db, params.id);
      },
    },
    async ({ actor, params }) => {
      await removeWebhook(service, actor, params.id);
      return deleted('WEBHOOK');
    },
  );
};

export default routes;
