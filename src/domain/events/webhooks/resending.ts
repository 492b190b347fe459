// Resumes a webhook, or sends its events again.

import type { Actor } from '#domain/actors/actor.js';
import type { Tx } from '#platform/db/database.js';
import { missingFields } from '#platform/errors.js';
import type { Service } from '#platform/service.js';
import { numberWaiting } from '../numbering.js';
import { showWebhook, type WebhookView } from './directory.js';
import { recordChange, retryAll, withWebhook } from './webhooks.js';

async function unpause(tx: Tx, id: string): Promise<void> {
  await tx.webhook.update({ where: { id }, data: { pausedAt: null, pauseReason: null } });
  await retryAll(tx, id);
}

/** Ends any pause, and retries every delivery that has not succeeded. The backlog follows. */
export function resumeWebhook(service: Service, actor: Actor, id: string): Promise<WebhookView> {
  return withWebhook(service, actor, id, async (tx, webhook) => {
    await unpause(tx, id);
    await recordChange(tx, actor, 'webhook.resumed', webhook);
    return showWebhook(tx, id);
  });
}

export function requirePast(since?: Date): void {
  if (Number(since) > Date.now())
    throw missingFields(['since'], 'since must not be in the future.');
}

/**
 * Resumes the webhook, and sends the events from `since` on again, under their original ids. The
 * default is the time when the webhook was added.
 */
export async function replayWebhook(
  service: Service,
  actor: Actor,
  id: string,
  given?: Date,
): Promise<WebhookView> {
  requirePast(given);
  await numberWaiting(service);
  return withWebhook(service, actor, id, async (tx, webhook) => {
    const since = given ?? webhook.createdAt;
    // `least` never lets a replay skip events that are still waiting to be sent.
    await tx.$executeRaw`
      UPDATE webhooks SET missed_at = NULL, queued_seq = least(queued_seq, (
        SELECT seq - 1 FROM events WHERE latest_at >= ${since} AND seq > (SELECT expired_seq FROM event_head)
        ORDER BY latest_at, seq LIMIT 1))
      WHERE id = ${id}`;
    await unpause(tx, id);
    await recordChange(tx, actor, 'webhook.replayed', webhook, { since: since.toISOString() });
    return showWebhook(tx, id);
  });
}
