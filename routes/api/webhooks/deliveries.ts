import type { FastifyPluginAsyncTypebox } from '@fastify/type-provider-typebox';
import { Type } from '@sinclair/typebox';
import { parseTime, TIME_RULE } from '#domain/audit/filters.js';
import { getWebhook, listDeliveries } from '#domain/events/webhooks/directory.js';
import { replayWebhook, requirePast, resumeWebhook } from '#domain/events/webhooks/resending.js';
import { testWebhook } from '#domain/events/webhooks/testing.js';
import { List, PagingQuery } from '#http/schemas/common.js';
import { Webhook, WebhookDelivery, WebhookDeliveryState } from '#http/schemas/webhooks.js';
import { oneWebhook, reverifiedStaff, staff } from './shared/options.js';

const Query = Type.Object({
  ...PagingQuery.properties,
  state: Type.Optional(WebhookDeliveryState),
});

const Replay = Type.Object({
  since: Type.Optional(
    Type.String({ description: `From ${TIME_RULE}. The default is when the webhook was added` }),
  ),
});

const sinceIn = ({ since }: typeof Replay.static): Date | undefined =>
  since === undefined ? undefined : parseTime('since', since);

const routes: FastifyPluginAsyncTypebox = async (app) => {
  const { service } = app;

  app.get(
    '/:id/deliveries',
    {
      config: { access: staff },
      schema: {
        ...oneWebhook,
        operationId: 'listWebhookDeliveries',
        summary: "List a webhook's recent deliveries, and why each failed",
        querystring: Query,
        response: { 200: List(WebhookDelivery) },
      },
    },
    ({ params, query }) => listDeliveries(service, params.id, query),
  );

  app.post(
    '/:id/test',
    {
      config: { access: staff },
      schema: {
        ...oneWebhook,
        operationId: 'testWebhook',
        summary: 'Send a `webhook.test` event once, and report how the endpoint responded',
        response: { 200: WebhookDelivery },
      },
    },
    ({ actor, params }) => testWebhook(service, actor, params.id),
  );

  app.post(
    '/:id/resume',
    {
      config: { access: staff },
      schema: {
        ...oneWebhook,
        operationId: 'resumeWebhook',
        summary: 'End any pause, and retry every undelivered event now',
        response: { 200: Webhook },
      },
    },
    ({ actor, params }) => resumeWebhook(service, actor, params.id),
  );

  app.post(
    '/:id/replay',
    {
      config: { access: reverifiedStaff },
      schema: {
        ...oneWebhook,
        operationId: 'replayWebhook',
        summary: 'Resume the webhook, and send earlier events again under their original ids',
        body: Replay,
        response: { 200: Webhook },
      },
      preHandler: async ({ params, body }) => {
        await getWebhook(service.db, params.id);
        requirePast(sinceIn(body));
      },
    },
    ({ actor, params, body }) => replayWebhook(service, actor, params.id, sinceIn(body)),
  );
};

export default routes;
