// One webhook's deliveries, as a queue for a `QueueWorker`.

import { Prisma } from '#platform/db/generated/client.js';
import { CONCURRENCY, RETRY_FOR_SECONDS } from '#platform/outbound/deliveries.js';
import { claimDue, inSeconds, NOW } from '#platform/queues/claims.js';
import type { WorkQueue } from '#platform/queues/queue-worker.js';
import type { Service } from '#platform/service.js';
import { type EventBody, readEvents } from '../payloads.js';
import type { PauseReason } from './directory.js';
import { HAS_EVENTS_TO_QUEUE, queueDeliveries } from './queueing.js';
import { applyResults, decide, type DeliveryClaim, type Result } from './results.js';
import { type Endpoint, endpointOf, sendEvent } from './sending.js';

export interface WebhookListener {
  onWebhookResult: (webhookId: string, result: Result) => void;
  onPaused: (webhookId: string, reason: PauseReason) => void;
}

interface Work {
  claim: DeliveryClaim;
  endpoint: Endpoint;
  event: EventBody;
}

/** Selects the ids of the webhooks that have something to send now. */
export const WEBHOOKS_WITH_WORK = Prisma.sql`
  SELECT id FROM webhooks WHERE paused_at IS NULL AND (${HAS_EVENTS_TO_QUEUE}
    OR (SELECT min(due_at) FROM webhook_deliveries WHERE webhook_id = webhooks.id) <= ${NOW})`;

const claimDeliveries = ({ db }: Service, id: string, limit: number): Promise<DeliveryClaim[]> =>
  claimDue(db, {
    table: 'webhook_deliveries',
    where: Prisma.sql`webhook_id = ${id}`,
    order: 'due_at, seq',
    limit,
    columns: Prisma.sql`seq, event_id AS "eventId",
      first_failed_at < ${inSeconds(-RETRY_FOR_SECONDS)} IS TRUE AS "isOverdue",
      first_failed_at < (SELECT delivered_at FROM webhooks WHERE id = ${id}) IS TRUE AS "othersSucceeded"`,
  });

async function claimWork(
  service: Service,
  id: string,
  limit: number,
): Promise<{ claims: Work[]; hasMore: boolean }> {
  const webhook = await service.db.webhook.findUnique({ where: { id, pausedAt: null } });
  if (!webhook) return { claims: [], hasMore: false };
  const endpoint = endpointOf(service, webhook);
  const claims = await claimDeliveries(service, id, limit);
  const hasMore = claims.length === limit || (await queueDeliveries(service, id));
  if (claims.length === 0) return { claims: [], hasMore };

  const numbers = claims.map(({ seq }) => String(seq));
  const events = await readEvents(service, Prisma.sql`seq = ANY(${numbers}::bigint[])`, limit);
  const expired = claims.filter(({ eventId }) => !events.some(({ data }) => data.id === eventId));
  // The trigger that deleted their events has set the webhook's `missedAt`.
  if (expired.length > 0)
    await service.db.webhookDelivery.deleteMany({
      where: { id: { in: expired.map((each) => each.id) } },
    });
  const work = events.flatMap((event) =>
    claims
      .filter(({ eventId }) => eventId === event.data.id)
      .map((claim) => ({ claim, endpoint, event })),
  );
  return { claims: work, hasMore };
}

export const deliveryQueue = (
  service: Service,
  id: string,
  { onWebhookResult, onPaused }: WebhookListener,
): WorkQueue<Work, Result & { url: string }> => ({
  concurrency: CONCURRENCY,
  claim: (limit) => claimWork(service, id, limit),
  async attempt({ claim, endpoint, event }, stop) {
    const result = decide(claim, await sendEvent(service, endpoint, event, stop));
    onWebhookResult(id, result);
    return { ...result, url: endpoint.url };
  },
  async finish(results) {
    const reason = await applyResults(service, id, results);
    if (reason) onPaused(id, reason);
  },
});
