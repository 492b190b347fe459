// Serves Prometheus metrics on METRICS_PORT, a separate port that does not have to be public.

import { once } from 'node:events';
import { createServer } from 'node:http';
import type { FastifyInstance } from 'fastify';
import fp from 'fastify-plugin';
import { collectDefaultMetrics, Counter, Gauge, Histogram, Registry } from 'prom-client';
import { hashingQueue, importedHashQueue } from '#domain/limits/queues.js';
import type { Sender } from '#domain/mail/sender.js';
import { GRANT_TYPES } from '#domain/oauth/grant-types.js';
import { levelOf } from '#http/access/levels.js';
import { rawBodyOf } from '#http/requests/required-fields.js';
import { describeError } from '#platform/errors.js';
import { measureDeliveries } from './delivery-metrics.js';

// Every label has a fixed set of values, so the number of series does not grow with the users.

function measureRequests(app: FastifyInstance, registers: Registry[]): void {
  const requests = new Histogram({
    name: 'sessiond_http_request_duration_seconds',
    help: 'Requests and the time taken to respond to them',
    labelNames: ['method', 'route', 'status'],
    buckets: [0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1, 5],
    registers,
  });
  const logins = new Counter({
    name: 'sessiond_logins_total',
    help: 'Logins by outcome: success, or the error code in lower case',
    labelNames: ['outcome'],
    registers,
  });
  const tokenRequests = new Counter({
    name: 'sessiond_oauth_token_requests_total',
    help: 'Requests to the token endpoint, by grant type and outcome: success, or the OAuth error',
    labelNames: ['grant_type', 'outcome'],
    registers,
  });
  app.addHook('onResponse', (request, reply, done) => {
    const { method, routeOptions, errorCode } = request;
    const { url: route = 'none', config } = routeOptions;
    requests.observe({ method, route, status: reply.statusCode }, reply.elapsedTime / 1000);
    const logs = levelOf(config)?.logs;
    if (logs === 'logins') {
      logins.inc({ outcome: errorCode?.replace(/_ERROR$/, '').toLowerCase() ?? 'success' });
    } else if (logs === 'tokens') {
      const grantType = GRANT_TYPES.find((type) => type === rawBodyOf(request).grant_type);
      const outcome = request.oauthError ?? 'success';
      tokenRequests.inc({ grant_type: grantType ?? 'other', outcome });
    }
    done();
  });
}

/** The checker and the queues keep plain numbers, which are read only when metrics are scraped. */
function measureInternals(
  { checker, requestQueues }: FastifyInstance,
  registers: Registry[],
): void {
  const counter = (name: string, help: string, count: keyof typeof checker.counts): Counter =>
    new Counter({
      name: `sessiond_${name}_total`,
      help,
      registers,
      collect() {
        this.reset();
        this.inc(checker.counts[count]);
      },
    });
  const gauge = (name: string, help: string, read: () => number): Gauge =>
    new Gauge({
      name: `sessiond_${name}`,
      help,
      registers,
      collect() {
        this.set(read());
      },
    });

  counter('cache_hits', 'Tokens found in the cache', 'hits');
  counter('cache_misses', 'Tokens not found in the cache', 'misses');
  counter('cache_resets', 'Times that the cache was emptied', 'resets');
  counter('shared_reads', 'Shared reads of the change log', 'batches');
  counter('shared_read_failures', 'Shared reads that failed or timed out', 'failedBatches');
  gauge('cache_sessions', 'Sessions in the cache', () => checker.cache.size);
  gauge('hashing_queue', 'Password hashes running or waiting', () => hashingQueue.load);
  gauge(
    'foreign_hashing_queue',
    'Imported hashes running or waiting',
    () => importedHashQueue.load,
  );
  gauge(
    'login_queue',
    'Logins and registrations under way or waiting',
    () => requestQueues.anonymous.load,
  );
}

function measureMail(sender: Sender, registers: Registry[]): void {
  new Counter({
    name: 'sessiond_mail_total',
    help: 'Attempts to send a message, by outcome',
    labelNames: ['outcome'],
    registers,
    collect() {
      this.reset();
      for (const [outcome, count] of Object.entries(sender.counts)) this.inc({ outcome }, count);
    },
  });
  new Gauge({
    name: 'sessiond_mail_queue',
    help: 'Messages and password reset requests that are waiting, across all instances',
    registers,
    collect() {
      this.set(sender.waiting);
    },
  });
}

export default fp(
  async (app) => {
    const { host, metricsPort } = app.service.settings;
    if (metricsPort === null) return;

    const registry = new Registry();
    collectDefaultMetrics({ register: registry });
    measureRequests(app, [registry]);
    measureInternals(app, [registry]);
    measureDeliveries(app, [registry]);
    if (app.mailSender) measureMail(app.mailSender, [registry]);

    const server = createServer((request, response) => {
      if (request.url?.split('?')[0] !== '/metrics') return void response.writeHead(404).end();
      registry.metrics().then(
        (text) => response.writeHead(200, { 'content-type': registry.contentType }).end(text),
        () => response.writeHead(500).end(),
      );
    });
    await once(server.listen(metricsPort, host), 'listening').catch((cause: unknown) => {
      throw new Error(`Cannot listen on METRICS_PORT: ${describeError(cause)}`, { cause });
    });
    app.log.info({ address: server.address() }, 'serving metrics');
    app.addHook('onClose', async () => server.close().closeAllConnections());
  },
  { name: 'metrics', dependencies: ['checker', 'mail', 'events'] },
);
