// Turns a webhook's next events into deliveries. Only a bounded number are pending at a time. The
// rest of a backlog is just the distance from the webhook's `queued_seq` to the last event.

import { queryUnprepared } from '#platform/db/bare-statement.js';
import type { Tx } from '#platform/db/database.js';
import { Prisma } from '#platform/db/generated/client.js';
import { NOW } from '#platform/queues/claims.js';
import type { Service } from '#platform/service.js';
import { EVENT_ID, WITH_ENTRY } from '../payloads.js';
import { matchesFilter } from './filters.js';

const MAX_PENDING = 1000;

/** How many events one statement looks through for those that match the filter. */
const MAX_SCAN = 2000;

const KEPT_DELIVERED = 100;
const KEPT_FAILED = 1000;

const PENDING = Prisma.sql`(
  SELECT count(*) FROM webhook_deliveries WHERE webhook_id = webhooks.id AND due_at IS NOT NULL)`;

/** A condition on `webhooks`: `queueDeliveries` would do something. */
export const HAS_EVENTS_TO_QUEUE = Prisma.sql`
  queued_seq < (SELECT seq FROM event_head) AND ${PENDING} < ${MAX_PENDING}`;

/** The assignments that make a delivery start again, as if it had never been attempted. */
export const START_AGAIN = Prisma.sql`
  state = 'pending', attempts = 0, due_at = ${NOW}, first_failed_at = NULL`;

/** Deletes the finished deliveries, except the most recent ones. */
export async function trimDeliveries(db: Tx, id: string): Promise<void> {
  await db.$executeRaw`
    DELETE FROM webhook_deliveries WHERE due_at IS NULL AND id = ANY(ARRAY(
      SELECT id FROM (
        SELECT id, state, row_number() OVER (PARTITION BY state, seq IS NULL ORDER BY attempted_at DESC) AS age
        FROM webhook_deliveries WHERE webhook_id = ${id} AND due_at IS NULL) AS finished
      WHERE age > CASE state WHEN 'failed' THEN ${KEPT_FAILED}::int ELSE ${KEPT_DELIVERED}::int END))`;
}

/**
 * Returns whether it moved `queued_seq`. It does nothing if another instance or a change by staff
 * gets there first.
 */
export async function queueDeliveries(service: Service, id: string): Promise<boolean> {
  const moved = await queryUnprepared<{ queued: number }>(
    service,
    Prisma.sql`
    WITH seen AS MATERIALIZED (
      SELECT events AS filter, queued_seq AS last_seq, ${MAX_PENDING} - ${PENDING} AS room,
        least(head.seq, (SELECT min(seq) FROM events WHERE seq > queued_seq) + ${MAX_SCAN}) AS end_seq
      FROM webhooks, event_head AS head
      WHERE webhooks.id = ${id} AND paused_at IS NULL AND ${HAS_EVENTS_TO_QUEUE}
    ), matching AS (
      SELECT seq, ${EVENT_ID} AS event_id, action FROM events ${WITH_ENTRY}
      WHERE seq > (SELECT last_seq FROM seen) AND seq <= (SELECT end_seq FROM seen)
        AND ${matchesFilter(Prisma.sql`action`, Prisma.sql`(SELECT filter FROM seen)::text[]`)}
      ORDER BY seq LIMIT coalesce((SELECT room FROM seen), 0)
    ), moved AS (
      UPDATE webhooks SET
        queued_seq = (SELECT CASE WHEN count(*) = room THEN max(seq) ELSE end_seq END FROM matching)
      FROM seen WHERE id = ${id} AND queued_seq = last_seq AND events = filter RETURNING id
    ), queued AS (
      INSERT INTO webhook_deliveries (id, webhook_id, seq, event_id, type, state, due_at)
      SELECT gen_random_uuid(), moved.id, seq, event_id, action, 'pending', ${NOW} FROM matching, moved
      ON CONFLICT (webhook_id, seq) DO UPDATE SET ${START_AGAIN}
    )
    SELECT (SELECT count(*)::int FROM matching) AS queued FROM moved`,
  );
  if (moved.some(({ queued }) => queued > 0)) await trimDeliveries(service.db, id);
  return moved.length > 0;
}
