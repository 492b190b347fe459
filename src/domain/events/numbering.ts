// Gives audit log entries their sequence numbers. An entry's id is taken before its transaction
// commits, so a reader who followed ids would skip entries. A number is given only after the commit.

import { randomBytes } from 'node:crypto';
import type pg from 'pg';
import { Prisma } from '#platform/db/generated/client.js';
import { inRawTransaction } from '#platform/db/pool.js';
import { inBatches } from '#platform/queues/batches.js';
import type { Service } from '#platform/service.js';

/** Runs a statement in the caller's transaction, through either Prisma or the driver. */
export type Query = (statement: Prisma.Sql) => Promise<unknown>;

export const queryOn =
  (client: pg.PoolClient): Query =>
  async ({ text, values }) =>
    (await client.query<object>(text, values)).rows;

export const HAS_UNNUMBERED = Prisma.sql`(SELECT min(first_id) FROM unnumbered_entries) IS NOT NULL`;

export const newStamp = (): string => randomBytes(6).toString('hex');

interface Progress {
  /** The last number that has been given. */
  seq: string;
  hasMore: boolean;
}

/**
 * Numbers the entries in the lowest block of ids that has any. An entry commits together with its
 * row in `unnumbered_entries`, and one statement sees both or neither, so none is missed.
 */
async function numberBlock(query: Query): Promise<Progress> {
  // Only one transaction numbers at a time, so numbers become visible in order.
  await query(Prisma.sql`SELECT id FROM event_head FOR UPDATE`);
  const [progress] = (await query(Prisma.sql`
    WITH block AS (
      SELECT min(first_id) AS first_id, (min(first_id) / 1000 + 1) * 1000 AS end_id FROM unnumbered_entries
    ), cleared AS (
      DELETE FROM unnumbered_entries
      WHERE first_id >= (SELECT first_id FROM block) AND first_id < (SELECT end_id FROM block)
    ), numbered AS (
      INSERT INTO events (seq, stamp, entry_id, latest_at)
      SELECT (SELECT seq FROM event_head) + row_number() OVER by_id, ${newStamp()}, id,
        greatest(least(max(at) OVER by_id, ${new Date().toISOString()}::timestamp),
          (SELECT max(latest_at) FROM events))
      FROM audit_events
      WHERE id >= (SELECT first_id FROM block) AND id < (SELECT end_id FROM block)
        AND (SELECT true FROM events WHERE entry_id = id) IS NULL
      WINDOW by_id AS (ORDER BY id) RETURNING seq
    )
    UPDATE event_head SET seq = seq + (SELECT count(*) FROM numbered)
    RETURNING seq::text, (SELECT min(first_id) FROM unnumbered_entries
      WHERE first_id >= (SELECT end_id FROM block)) IS NOT NULL AS "hasMore"`)) as [Progress];
  return progress;
}

/** Numbers every entry that the transaction can see, and returns the last number. */
export async function numberAllWithin(query: Query): Promise<bigint> {
  for (;;) {
    const { seq, hasMore } = await numberBlock(query);
    if (!hasMore) return BigInt(seq);
  }
}

const numberInBatches = inBatches(({ pool }: Service) =>
  inRawTransaction(pool, (client) => numberBlock(queryOn(client))),
);

/** Numbers up to 1,000 entries, and returns whether more are waiting. Concurrent calls share one. */
export const numberNextBlock = async (service: Service): Promise<boolean> =>
  (await numberInBatches(service, null)).hasMore;

/** Numbers the waiting entries, in short transactions. Returns whether it stopped at `maxBlocks`. */
export async function numberWaiting(service: Service, maxBlocks = Infinity): Promise<boolean> {
  let [{ hasMore }] = await service.db.$queryRaw<[{ hasMore: boolean }]>`
    SELECT ${HAS_UNNUMBERED} AS "hasMore"`;
  for (let done = 0; hasMore && done < maxBlocks; done++) hasMore = await numberNextBlock(service);
  return hasMore;
}
