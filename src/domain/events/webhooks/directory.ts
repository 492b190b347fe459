// Finds and describes webhooks and their recent deliveries.

import { randomBytes } from 'node:crypto';
import type { Tx } from '#platform/db/database.js';
import type { Webhook, WebhookDelivery } from '#platform/db/generated/client.js';
import { ApiError } from '#platform/errors.js';
import { type Page, type Paging, readPage } from '#platform/paging.js';
import type { Service } from '#platform/service.js';
import { isRotating } from './sending.js';

/** `gone` means that the endpoint responded with 410, and `failing` that it failed for three days. */
export type PauseReason = 'gone' | 'failing';

export const DELIVERY_STATES = ['pending', 'delivered', 'failed'] as const;

export type DeliveryState = (typeof DELIVERY_STATES)[number];

/** src/http/schemas/webhooks.ts describes the fields of this and of `DeliveryView`. */
export interface WebhookView extends Omit<
  Webhook,
  'encryptedSecrets' | 'queuedSeq' | 'pauseReason'
> {
  state: 'active' | 'failing' | 'paused';
  pauseReason: PauseReason | null;
  backlog: number;
  failed: number;
  failingSince: Date | null;
  lastError: string | null;
}

export interface DeliveryView extends Pick<
  WebhookDelivery,
  'eventId' | 'type' | 'attempts' | 'attemptedAt' | 'status' | 'error'
> {
  state: DeliveryState;
  nextAttemptAt: Date | null;
}

type Progress = Pick<WebhookView, 'backlog' | 'failed' | 'failingSince' | 'lastError'>;

export const newWebhookId = (): string => `wh_${randomBytes(12).toString('hex')}`;

export async function getWebhook(tx: Tx, id: string): Promise<Webhook> {
  const webhook = /^wh_[\da-f]{24}$/.test(id) && (await tx.webhook.findUnique({ where: { id } }));
  if (!webhook)
    throw new ApiError('INVALID_WEBHOOK_ERROR', {
      detail: 'There is no such webhook. An id starts with wh_.',
    });
  return webhook;
}

async function readProgress(tx: Tx, { id }: Webhook): Promise<Progress> {
  const [progress] = await tx.$queryRaw<[Progress]>`
    SELECT (count(due_at) + coalesce((SELECT greatest(seq - greatest(queued_seq, expired_seq), 0)
        FROM event_head, webhooks WHERE webhooks.id = ${id}), 0))::float8 AS backlog,
      (count(*) FILTER (WHERE state = 'failed'))::int AS failed,
      min(first_failed_at) FILTER (WHERE state = 'pending') AS "failingSince",
      (array_agg(error ORDER BY attempted_at DESC) FILTER (WHERE error IS NOT NULL))[1] AS "lastError"
    FROM webhook_deliveries WHERE webhook_id = ${id} AND state <> 'delivered' AND seq IS NOT NULL`;
  return progress;
}

export async function viewWebhook(tx: Tx, webhook: Webhook): Promise<WebhookView> {
  const { id, url, events, pausedAt, deliveredAt, missedAt, createdAt } = webhook;
  const progress = await readProgress(tx, webhook);
  const hasFailures = progress.failingSince !== null || progress.failed > 0;
  return {
    id,
    url,
    events,
    state: pausedAt ? 'paused' : hasFailures ? 'failing' : 'active',
    pausedAt,
    pauseReason: webhook.pauseReason as PauseReason | null,
    ...progress,
    deliveredAt,
    missedAt,
    previousSecretExpiresAt: isRotating(webhook) ? webhook.previousSecretExpiresAt : null,
    createdAt,
  };
}

export const showWebhook = async (tx: Tx, id: string): Promise<WebhookView> =>
  viewWebhook(tx, await getWebhook(tx, id));

export async function listWebhooks({ db }: Service): Promise<WebhookView[]> {
  const views: WebhookView[] = [];
  for (const webhook of await db.webhook.findMany({ orderBy: { createdAt: 'asc' } }))
    views.push(await viewWebhook(db, webhook));
  return views;
}

export function viewDelivery(delivery: WebhookDelivery): DeliveryView {
  const { eventId, type, state, attempts, attemptedAt, dueAt, status, error } = delivery;
  return {
    ...{ eventId, type, state: state as DeliveryState, attempts, attemptedAt },
    ...{ nextAttemptAt: dueAt, status, error },
  };
}

/** The most recently attempted come first, and those that have not been attempted come last. */
export async function listDeliveries(
  { db }: Service,
  id: string,
  { state, ...paging }: Paging & { state?: DeliveryState },
): Promise<Page<DeliveryView>> {
  const { pausedAt } = await getWebhook(db, id);
  const where = { webhookId: id, state };
  return readPage(
    paging,
    () => db.webhookDelivery.count({ where }),
    async (range) => {
      const deliveries = await db.webhookDelivery.findMany({
        where,
        orderBy: [{ attemptedAt: { sort: 'desc', nulls: 'last' } }, { seq: 'desc' }],
        ...range,
      });
      return deliveries.map((each) => viewDelivery(pausedAt ? { ...each, dueAt: null } : each));
    },
  );
}
