import { Prisma } from '#platform/db/generated/client.js';
import { newStamp, numberAllWithin, type Query } from './numbering.js';

/**
 * Numbers the entries of a restored audit log, and moves every webhook past them. Call it in the
 * restore's transaction. A backup has no events, so every earlier cursor becomes invalid.
 */
export async function restartEvents(query: Query): Promise<void> {
  // Receivers may have seen numbers that were given after the backup was made, and may ignore lower
  // ones. The time in microseconds is higher than any of them, and still exact in JavaScript.
  const start = Prisma.sql`greatest(seq, ${Date.now() * 1000}::bigint)`;
  await query(Prisma.sql`
    UPDATE event_head SET seq = ${start}, expired_seq = ${start}, expired_stamp = ${newStamp()}`);
  const last = await numberAllWithin(query);
  await query(Prisma.sql`UPDATE webhooks SET queued_seq = ${last}`);
}
