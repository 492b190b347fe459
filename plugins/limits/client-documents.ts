// Provides `app.loadClientDocument`, and limits the fetches that visitors can cause with it.

import type { FastifyReply } from 'fastify';
import fp from 'fastify-plugin';
import { createDocumentQueue } from '#domain/limits/queues.js';
import {
  DocumentUnavailable,
  fetchDocument,
  needsFetching,
} from '#domain/oauth/registration/documents.js';
import { networkOf } from '#http/requests/ip-address.js';

declare module 'fastify' {
  interface FastifyInstance {
    /** If the client id is the URL of a metadata document that is not cached, fetches it. */
    loadClientDocument(reply: FastifyReply, clientId: string): Promise<void>;
  }
}

export default fp(
  async (app) => {
    const { service } = app;
    const queue = createDocumentQueue();

    app.decorate('loadClientDocument', async (reply, clientId) => {
      if (!(await needsFetching(service, clientId))) return;
      const { request } = reply;
      await app.countDocumentFetch(reply);
      // The queue runs one task at a time for each URL, and an earlier one may have fetched it.
      const fetchIfStillNeeded = async (): Promise<void> => {
        if (await needsFetching(service, clientId)) await fetchDocument(service, clientId);
      };
      await app
        .withoutQueueSlot(request, () =>
          queue.run(fetchIfStillNeeded, networkOf(request), clientId),
        )
        .catch((error: unknown) => {
          if (error instanceof DocumentUnavailable)
            app.log.info({ reqId: request.id, reason: error.reason }, 'client document failed');
          throw error;
        });
    });
  },
  { name: 'client-documents', dependencies: ['rate-limits', 'load-shedding'] },
);
