// Adds, changes and removes webhooks.

import type { Actor } from '#domain/actors/actor.js';
import { withUsers } from '#domain/actors/locking.js';
import type { Action } from '#domain/audit/actions.js';
import { type Details, record } from '#domain/audit/recording.js';
import { overlapEnd } from '#domain/clients/secrets.js';
import type { Tx } from '#platform/db/database.js';
import { Prisma, type Webhook } from '#platform/db/generated/client.js';
import { ADVISORY_LOCKS } from '#platform/db/locks.js';
import { limitReached, missingFields } from '#platform/errors.js';
import {
  ENDPOINT_URL_RULE,
  isEndpointUrl,
  requireAllowedEndpoint,
} from '#platform/outbound/deliveries.js';
import type { Service } from '#platform/service.js';
import { numberAllWithin, numberWaiting } from '../numbering.js';
import { getWebhook, newWebhookId, showWebhook, type WebhookView } from './directory.js';
import { ALL_EVENTS, matchesFilter, parseEventFilter } from './filters.js';
import { START_AGAIN } from './queueing.js';
import { encryptSecrets, endpointOf, newSecret } from './sending.js';

const MAX_WEBHOOKS = 20;

export interface WebhookChanges {
  url?: string;
  events?: string[];
}

/** Only adding a webhook and rotating its secret show the secret. */
export type WebhookWithSecret = WebhookView & { secret: string };

/** A URL's path or query may hold a secret, so the audit log gets only its origin. */
export const recordChange = (
  tx: Tx,
  actor: Actor,
  action: Action,
  { id, url }: Pick<Webhook, 'id' | 'url'>,
  details: Details = {},
): Promise<void> =>
  record(tx, actor, action, null, { webhookId: id, origin: new URL(url).origin, ...details });

/** Runs `work` with the webhook's row locked. */
export function withWebhook<Result>(
  service: Service,
  actor: Actor,
  id: string,
  work: (tx: Tx, webhook: Webhook) => Promise<Result>,
): Promise<Result> {
  return withUsers(service, actor, [], async (tx) => {
    await getWebhook(tx, id);
    await tx.$executeRaw`SELECT FROM webhooks WHERE id = ${id} FOR NO KEY UPDATE`;
    return work(tx, await getWebhook(tx, id));
  });
}

/** Validates the changes, and returns them without any other field. */
export async function parseWebhookChanges(
  { settings }: Service,
  { url, events }: WebhookChanges,
): Promise<WebhookChanges> {
  const changes = { url, events: events && parseEventFilter(events) };
  if (url === undefined) return changes;
  if (!isEndpointUrl(url)) throw missingFields(['url'], `url must be ${ENDPOINT_URL_RULE}.`);
  await requireAllowedEndpoint(settings, 'url', url);
  return changes;
}

export async function requireRoomForWebhook(tx: Tx): Promise<void> {
  if ((await tx.webhook.count()) >= MAX_WEBHOOKS)
    throw limitReached(`There may be at most ${MAX_WEBHOOKS} webhooks.`);
}

/** The webhook receives the events that are committed after it has been added. */
export async function addWebhook(
  service: Service,
  actor: Actor,
  given: WebhookChanges & { url: string },
): Promise<WebhookWithSecret> {
  const { events = [ALL_EVENTS] } = await parseWebhookChanges(service, given);
  const [id, url, secret] = [newWebhookId(), given.url, newSecret()];
  // A large backlog is numbered first, to keep the transaction short.
  await numberWaiting(service);
  return withUsers(service, actor, [], async (tx) => {
    await tx.$executeRaw`SELECT pg_advisory_xact_lock(${ADVISORY_LOCKS.webhooks})`;
    await requireRoomForWebhook(tx);
    await recordChange(tx, actor, 'webhook.added', { id, url }, { events });
    const queuedSeq = await numberAllWithin((statement) => tx.$queryRaw(statement));
    const encryptedSecrets = encryptSecrets(service, id, [secret]);
    await tx.webhook.create({ data: { id, url, events, encryptedSecrets, queuedSeq } });
    return { ...(await showWebhook(tx, id)), secret };
  });
}

/** Makes every delivery that has not succeeded due now, with three more days of retries. */
export async function retryAll(tx: Tx, id: string): Promise<void> {
  await tx.$executeRaw`
    UPDATE webhook_deliveries SET ${START_AGAIN}
    WHERE webhook_id = ${id} AND state <> 'delivered' AND seq IS NOT NULL`;
}

/** The backlog is kept, and goes to the new URL. Deliveries that the new filter excludes are dropped. */
export async function updateWebhook(
  service: Service,
  actor: Actor,
  id: string,
  given: WebhookChanges,
): Promise<WebhookView> {
  const { url, events } = await parseWebhookChanges(service, given);
  return withWebhook(service, actor, id, async (tx, before) => {
    if (url === undefined && !events) return showWebhook(tx, id);
    const after = await tx.webhook.update({ where: { id }, data: { url, events } });
    await tx.$executeRaw`
      DELETE FROM webhook_deliveries WHERE webhook_id = ${id} AND state <> 'delivered' AND seq IS NOT NULL
        AND NOT ${matchesFilter(Prisma.sql`type`, Prisma.sql`${after.events}::text[]`)}`;
    const urlChanged = after.url !== before.url;
    if (urlChanged) await retryAll(tx, id);
    await recordChange(tx, actor, 'webhook.updated', after, { events: after.events, urlChanged });
    return showWebhook(tx, id);
  });
}

/** Deliveries are also signed with the current secret for `overlapSeconds`, but with no earlier one. */
export function rotateWebhookSecret(
  service: Service,
  actor: Actor,
  id: string,
  overlapSeconds: number,
): Promise<WebhookWithSecret> {
  const [secret, previousSecretExpiresAt] = [newSecret(), overlapEnd(overlapSeconds)];
  return withWebhook(service, actor, id, async (tx, webhook) => {
    const kept = endpointOf(service, webhook).secrets.slice(0, previousSecretExpiresAt ? 1 : 0);
    const encryptedSecrets = encryptSecrets(service, id, [secret, ...kept]);
    await tx.webhook.update({ where: { id }, data: { encryptedSecrets, previousSecretExpiresAt } });
    await recordChange(tx, actor, 'webhook.secret_rotated', webhook, { overlapSeconds });
    return { ...(await showWebhook(tx, id)), secret };
  });
}

export function removeWebhook(service: Service, actor: Actor, id: string): Promise<void> {
  return withWebhook(service, actor, id, async (tx, webhook) => {
    await tx.webhook.delete({ where: { id } });
    await recordChange(tx, actor, 'webhook.removed', webhook);
  });
}
