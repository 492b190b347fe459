import { type Actor, auditFieldsOf } from '#domain/actors/actor.js';
import type { Tx } from '#platform/db/database.js';
import { Prisma } from '#platform/db/generated/client.js';
import type { Action } from './actions.js';

export type Details = Record<string, string | string[] | number | boolean | null>;

/**
 * Builds the only statement that writes to the audit log. It adds an entry for each row of
 * `entries`, which must select a user id and the details. Never put a secret in the details. It is
 * raw SQL so that it can be part of the statement that makes the change, which saves a round trip.
 */
export function recordEach(
  actor: Actor,
  action: Action,
  entries: Prisma.Sql,
  at = new Date(),
): Prisma.Sql {
  const { userId, sessionId, ip } = auditFieldsOf(actor);
  // The time is passed as text, because the pg driver would write a Date in the local time zone.
  return Prisma.sql`
    INSERT INTO audit_events (at, action, actor_id, actor_session_id, ip, user_id, details)
    SELECT ${at.toISOString()}::timestamp, ${action}, ${userId}, ${sessionId}, ${ip}, entries.*
    FROM (${entries}) AS entries`;
}

/** Selects one entry for `recordEach`. */
export const oneEntry = (userId: string | null, details: Details): Prisma.Sql =>
  Prisma.sql`SELECT ${userId}::text, ${JSON.stringify(details)}::jsonb`;

/** Adds one audit entry. Call it in the same transaction as the change. */
export async function record(
  tx: Tx,
  actor: Actor,
  action: Action,
  userId: string | null,
  details: Details = {},
): Promise<void> {
  await tx.$executeRaw(recordEach(actor, action, oneEntry(userId, details)));
}
