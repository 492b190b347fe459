// Builds the search indexes on PostgreSQL in the background, once their tables are large.

import fp from 'fastify-plugin';
import { SEARCH_INDEXES } from '#domain/service/search-indexes.js';
import { buildIndexesConcurrently, type BuildListener } from '#platform/db/indexes.js';
import { repeat } from '#platform/timers/repeat.js';

const PAUSE_MS = 60_000;

export default fp(
  async (app) => {
    const { service, log } = app;
    if (!service.settings.databaseUrl) return;

    let hasWarned = false;
    const listener: BuildListener = {
      onBuilt: (index) => log.info({ index }, 'built a search index'),
      onNoTrigrams(reason) {
        if (hasWarned) return;
        hasWarned = true;
        log.warn(
          { reason },
          'searching users is slow without pg_trgm: run CREATE EXTENSION pg_trgm in this database',
        );
      },
    };
    const stop = repeat(
      PAUSE_MS,
      (signal) => buildIndexesConcurrently(service, SEARCH_INDEXES, signal, listener),
      (error) => log.warn({ err: error }, 'building an index failed, and will be tried again'),
    );
    app.addHook('onClose', stop);
  },
  { name: 'search-indexes' },
);
