import type { FastifyPluginAsyncTypebox } from '@fastify/type-provider-typebox';
import { Type } from '@sinclair/typebox';
import { DEFAULT_FEED_SIZE, LATEST, MAX_FEED_SIZE, readFeed } from '#domain/events/feed.js';
import { EventPage } from '#http/schemas/events.js';

const Query = Type.Object({
  after: Type.Optional(
    Type.String({
      description: `The \`next\` of the previous response, or \`${LATEST}\` to skip the existing events. Without it, the feed starts at the oldest event`,
    }),
  ),
  limit: Type.Optional(
    Type.Integer({
      minimum: 1,
      description: `The default is ${DEFAULT_FEED_SIZE}, and the maximum is ${MAX_FEED_SIZE}`,
      'x-rule': 'a whole number, 1 or more',
    }),
  ),
});

const routes: FastifyPluginAsyncTypebox = async (app) => {
  app.get(
    '/events',
    {
      config: { access: { level: 'scope', scope: 'STAFF_READ_ACCOUNTS' } },
      schema: {
        tags: ['events'],
        operationId: 'listEvents',
        summary: 'Read the events after a cursor, oldest first',
        querystring: Query,
        errors: ['EXPIRED_CURSOR_ERROR'],
        response: { 200: EventPage },
      },
    },
    ({ query }) => readFeed(app.service, query.after, query.limit),
  );
};

export default routes;
