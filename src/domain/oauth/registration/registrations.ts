// Stores self-registered clients, and keeps their number bounded. Anyone can register one, so until
// a user approves it, it causes no entry in the audit log or the change log.

import { OPERATOR, type SessionActor } from '#domain/actors/actor.js';
import { record } from '#domain/audit/recording.js';
import { APP_DEFAULTS } from '#domain/clients/client-settings.js';
import { auditDetailsOf } from '#domain/clients/directory.js';
import { increment } from '#domain/limits/counters.js';
import type { Tx } from '#platform/db/database.js';
import type { App } from '#platform/db/generated/client.js';
import { limitReached } from '#platform/errors.js';
import type { Service } from '#platform/service.js';
import { invalidRequest } from '../errors.js';
import type { SelfDescription } from './client-metadata.js';

/** Dropping the oldest, instead of refusing more, lets new clients in after a flood. */
const MAX_UNAPPROVED = 10_000n;

const MAX_PER_USER = 100;

const DAY_SECONDS = 86_400;

/** Bounds the clients that one user can leave behind, by approving them and removing them again. */
const FIRST_APPROVALS = { max: 100, windowSeconds: 30 * DAY_SECONDS };

// These are long, because a client that has been removed is not told so, and may never register again.
const KEPT_UNAPPROVED_SECONDS = 7 * DAY_SECONDS;
const KEPT_APPROVED_SECONDS = 90 * DAY_SECONDS;

const BATCH_SIZE = 500;

type Registration = SelfDescription &
  Pick<App, 'id'> &
  Partial<Pick<App, 'secretHash' | 'documentUrl' | 'documentExpiresAt'>>;

/**
 * Adds a client, or updates it from its document. An approved client keeps its name: users know it by
 * that, and a change would evict all of its users from every cache.
 */
export async function storeRegistration(
  { db }: Service,
  { id, name, redirectUris, secretHash, documentUrl, documentExpiresAt }: Registration,
): Promise<void> {
  const { accessTokenLifetime, offlineLifetime } = APP_DEFAULTS;
  const [{ serial }] = await db.$queryRaw<[{ serial: bigint }]>`
    INSERT INTO apps (id, name, redirect_uris, secret_hash, document_url, document_expires_at,
      access_token_lifetime, offline_lifetime, created_at, self_registered, consent, offline,
      unverified_email, post_logout_uris, scopes, resources, roles)
    VALUES (${id}, ${name}, ${redirectUris}::text[], ${secretHash ?? null}, ${documentUrl ?? null},
      ${documentExpiresAt ?? null}::timestamp, ${accessTokenLifetime}, ${offlineLifetime},
      ${new Date()}, true, true, false, false, '{}', '{}', '{}', '{}')
    ON CONFLICT (id) DO UPDATE
    SET redirect_uris = excluded.redirect_uris, document_expires_at = excluded.document_expires_at,
      name = CASE WHEN apps.approved_at IS NULL THEN excluded.name ELSE apps.name END,
      serial = excluded.serial
    RETURNING serial`;
  await db.$executeRaw`
    DELETE FROM apps WHERE id = ANY(ARRAY(
      SELECT id FROM apps
      WHERE self_registered AND approved_at IS NULL AND serial <= ${serial - MAX_UNAPPROVED}
      FOR UPDATE SKIP LOCKED))`;
}

/** Records that a user is consenting to the client. The caller must hold the user's lock. */
export async function approveRegistration(tx: Tx, actor: SessionActor, app: App): Promise<void> {
  const { id, name, redirectUris, documentUrl } = app;
  const others = await tx.consent.count({
    where: { userId: actor.userId, appId: { not: id }, app: { selfRegistered: true } },
  });
  if (others >= MAX_PER_USER)
    throw limitReached(
      `You have allowed ${MAX_PER_USER} unverified apps. Remove one on your account page first.`,
    );
  const [stored] = await tx.$queryRaw<{ isNew: boolean }[]>`
    SELECT approved_at IS NULL AS "isNew" FROM apps WHERE id = ${id} FOR NO KEY UPDATE`;
  if (!stored) throw invalidRequest('The app has just been removed.');
  await tx.app.updateMany({ where: { id }, data: { approvedAt: new Date() } });
  if (!stored.isNew) return;
  const { max, windowSeconds } = FIRST_APPROVALS;
  const counter = { key: `approvals:${actor.userId}`, windowSeconds, userId: actor.userId };
  if ((await increment(tx, counter)).count > max)
    throw limitReached(
      `You have allowed ${max} new unverified apps in a month. Ask an administrator to unlock your account.`,
    );
  const details = { clientId: id, type: 'self-registered', name, redirectUris, documentUrl };
  await record(tx, actor, 'client.added', null, details);
}

async function removeUnusedBatch(tx: Tx): Promise<number> {
  const ago = (seconds: number): Date => new Date(Date.now() - seconds * 1000);
  // Tells the triggers not to add the deleted consents to the change log.
  await tx.$executeRaw`SELECT set_config('sessiond.sweeping', 'on', true)`;
  const removed = await tx.$queryRaw<{ id: string; name: string; wasApproved: boolean }[]>`
    DELETE FROM apps WHERE id = ANY(ARRAY(
      SELECT id FROM apps
      WHERE self_registered AND coalesce(approved_at < ${ago(KEPT_APPROVED_SECONDS)}, true)
        AND coalesce(document_expires_at, created_at) < ${ago(KEPT_UNAPPROVED_SECONDS)}
        AND NOT EXISTS (SELECT FROM grants WHERE app_id = apps.id)
      LIMIT ${BATCH_SIZE} FOR UPDATE SKIP LOCKED))
    RETURNING id, name, approved_at IS NOT NULL AS "wasApproved"`;
  for (const { id, name } of removed.filter(({ wasApproved }) => wasApproved))
    await record(tx, OPERATOR, 'client.removed', null, {
      ...auditDetailsOf({ client_id: id, name, type: 'self-registered' }),
      reason: 'unused',
    });
  return removed.length;
}

/** Removes the self-registered clients that have no grant, and that nobody has approved for long. */
export async function removeUnusedRegistrations(
  { db }: Service,
  signal: AbortSignal,
): Promise<void> {
  for (let removed = BATCH_SIZE; removed === BATCH_SIZE && !signal.aborted;)
    removed = await db.$transaction(removeUnusedBatch);
}
