// The metrics of webhooks and back-channel logouts, for metrics.ts.

import { setTimeout as sleep } from 'node:timers/promises';
import type { FastifyInstance } from 'fastify';
import { Counter, Gauge, type Registry } from 'prom-client';
import { listWebhooks, type WebhookView } from '#domain/events/webhooks/directory.js';
import type { AttemptCounts } from '../jobs/events.js';

// A scrape must work while the database does not. It then gets the last values that were read.
const READ_TIMEOUT_MS = 1000;

function countAttempts(
  name: string,
  help: string,
  counts: AttemptCounts,
  registers: Registry[],
): void {
  new Counter({
    name,
    help,
    labelNames: ['outcome'],
    registers,
    collect() {
      this.reset();
      this.inc({ outcome: 'delivered' }, counts.delivered);
      this.inc({ outcome: 'deferred' }, counts.pending);
      this.inc({ outcome: 'failed' }, counts.failed);
    },
  });
}

export function measureDeliveries(
  { service, deliveryCounts }: FastifyInstance,
  registers: Registry[],
): void {
  let latest = { webhooks: [] as WebhookView[], logouts: 0 };
  let reading: Promise<unknown> | null = null;
  const readAll = async (): Promise<void> => {
    latest = { webhooks: await listWebhooks(service), logouts: await service.db.appLogout.count() };
  };
  async function read(): Promise<typeof latest> {
    reading ??= Promise.allSettled([readAll()]).then(() => (reading = null));
    await Promise.race([reading, sleep(READ_TIMEOUT_MS, undefined, { ref: false })]);
    return latest;
  }
  const perWebhook = (
    name: string,
    help: string,
    valueOf: (webhook: WebhookView) => number,
  ): Gauge =>
    new Gauge({
      name: `sessiond_webhook_${name}`,
      help,
      labelNames: ['webhook'],
      registers,
      async collect() {
        const { webhooks } = await read();
        this.reset();
        for (const webhook of webhooks) this.set({ webhook: webhook.id }, valueOf(webhook));
      },
    });

  countAttempts(
    'sessiond_webhook_attempts_total',
    'Attempts to send an event to a webhook, by outcome',
    deliveryCounts.webhooks,
    registers,
  );
  perWebhook('backlog', 'Events that are waiting to be sent', ({ backlog }) => backlog);
  perWebhook('failed_events', 'Events that are no longer retried', ({ failed }) => failed);
  perWebhook('paused', '1 if the webhook is paused', ({ pausedAt }) => Number(pausedAt !== null));
  perWebhook('missed', '1 if events expired before they were sent', ({ missedAt }) =>
    Number(missedAt !== null),
  );
  countAttempts(
    'sessiond_backchannel_logout_attempts_total',
    'Attempts to send a back-channel logout, by outcome',
    deliveryCounts.logouts,
    registers,
  );
  new Gauge({
    name: 'sessiond_backchannel_logout_backlog',
    help: 'Back-channel logouts that are waiting to be sent',
    registers,
    async collect() {
      this.set((await read()).logouts);
    },
  });
}
