// Records how attempts went: schedules retries, gives up on an event, or pauses the webhook.

import { OPERATOR } from '#domain/actors/actor.js';
import { Prisma } from '#platform/db/generated/client.js';
import { type Attempt, OUTAGE_SECONDS, retryDelaySeconds } from '#platform/outbound/deliveries.js';
import { type Claim, CLAIM_SECONDS, inSeconds, NOW } from '#platform/queues/claims.js';
import type { Service } from '#platform/service.js';
import type { DeliveryState, PauseReason } from './directory.js';
import { recordChange } from './webhooks.js';

const GONE = 410;

export interface DeliveryClaim extends Claim {
  seq: bigint;
  eventId: string;
  /** It first failed more than three days ago. */
  isOverdue: boolean;
  /** The endpoint has accepted another event since then. */
  othersSucceeded: boolean;
}

export interface Result extends Attempt {
  claim: DeliveryClaim;
  state: DeliveryState;
  pauseReason?: PauseReason;
}

/** One event that an endpoint keeps rejecting must not stop all the others, so only that one fails. */
export function decide(claim: DeliveryClaim, attempt: Attempt): Result {
  const result = { claim, ...attempt };
  if (attempt.error === null) return { ...result, state: 'delivered' };
  if (attempt.status === GONE) return { ...result, state: 'pending', pauseReason: 'gone' };
  if (!claim.isOverdue) return { ...result, state: 'pending' };
  if (claim.othersSucceeded) return { ...result, state: 'failed' };
  return { ...result, state: 'pending', pauseReason: 'failing' };
}

async function updateDeliveries({ db }: Service, results: Result[]): Promise<void> {
  const rows = results.map(({ claim, ...result }) => ({
    id: claim.id,
    attempts: claim.attempts,
    state: result.state,
    status: result.status,
    error: result.error,
    seconds: result.state === 'pending' ? retryDelaySeconds(claim, result) : null,
  }));
  await db.$executeRaw`
    UPDATE webhook_deliveries AS delivery
    SET state = result.state, due_at = ${inSeconds(Prisma.sql`seconds`)}, attempted_at = ${NOW},
      status = result.status, error = coalesce(result.error, delivery.error),
      first_failed_at = coalesce(first_failed_at, CASE WHEN result.error IS NOT NULL THEN ${NOW} END)
    FROM json_to_recordset(${JSON.stringify(rows)}::json)
      AS result (id text, attempts int, state text, status int, error text, seconds float8)
    WHERE delivery.id = ANY(${rows.map(({ id }) => id)}::text[])
      AND delivery.id = result.id AND delivery.attempts = result.attempts`;
}

/** After an outage, the deliveries that are waiting for a distant retry become due at once. */
async function noteSuccess({ db }: Service, id: string): Promise<void> {
  await db.$executeRaw`
    WITH noted AS (UPDATE webhooks SET delivered_at = ${NOW} WHERE id = ${id} RETURNING id)
    UPDATE webhook_deliveries SET due_at = ${NOW}
    WHERE webhook_id = (SELECT id FROM noted) AND due_at > ${inSeconds(CLAIM_SECONDS + 1)}
      AND NOT EXISTS (SELECT FROM webhooks WHERE id = ${id} AND delivered_at > ${inSeconds(-OUTAGE_SECONDS)})`;
}

/** A response from a URL that staff have since replaced says nothing about the new one. */
function pause({ db }: Service, id: string, url: string, reason: PauseReason): Promise<boolean> {
  return db.$transaction(async (tx) => {
    const { count } = await tx.webhook.updateMany({
      where: { id, url, pausedAt: null },
      data: { pausedAt: new Date(), pauseReason: reason },
    });
    if (count > 0) await recordChange(tx, OPERATOR, 'webhook.paused', { id, url }, { reason });
    return count > 0;
  });
}

/** Returns the reason if this paused the webhook. */
export async function applyResults(
  service: Service,
  id: string,
  results: (Result & { url: string })[],
): Promise<PauseReason | null> {
  if (results.some(({ state }) => state === 'delivered')) await noteSuccess(service, id);
  await updateDeliveries(service, results);
  const { pauseReason, url = '' } = results.find((result) => result.pauseReason) ?? {};
  return pauseReason && (await pause(service, id, url, pauseReason)) ? pauseReason : null;
}
