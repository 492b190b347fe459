// Claiming and retrying for a table that is a queue, shared by all instances. The table needs the
// columns `id`, `attempts` and `due_at`. An instance claims a row by moving its due time ahead, so no
// transaction stays open while it works, and the row becomes due again if the instance dies.

import type { Tx } from '#platform/db/database.js';
import { Prisma } from '#platform/db/generated/client.js';

/** How long a claim lasts unless it is renewed. After that, another instance can claim the row. */
export const CLAIM_SECONDS = 20;

/** `attempts` distinguishes a claim from later claims on the same row. */
export interface Claim {
  id: string;
  attempts: number;
}

/** The database's clock, so that all instances agree on when a row is due. */
export const NOW = Prisma.sql`date_trunc('milliseconds', now() AT TIME ZONE 'UTC')`;

export const inSeconds = (seconds: number | Prisma.Sql): Prisma.Sql =>
  Prisma.sql`(${NOW} + ${seconds}::float8 * interval '1 second')`;

interface ClaimQuery {
  table: string;
  where: Prisma.Sql;
  limit: number;
  /** The columns to return besides `id` and `attempts`. */
  columns: Prisma.Sql;
  order?: string;
}

export function claimDue<Row extends Claim>(
  db: Tx,
  { table, where, limit, columns, order = 'due_at' }: ClaimQuery,
): Promise<Row[]> {
  return db.$queryRaw`
    UPDATE ${Prisma.raw(table)} SET attempts = attempts + 1, due_at = ${inSeconds(CLAIM_SECONDS)}
    WHERE id = ANY(ARRAY(
      SELECT id FROM ${Prisma.raw(table)} WHERE due_at <= ${NOW} AND ${where}
      ORDER BY ${Prisma.raw(order)} LIMIT ${limit} FOR UPDATE SKIP LOCKED))
    RETURNING id, attempts, ${columns}`;
}

/**
 * Stops any instance from claiming each row for its `seconds`. Returns how many rows were changed,
 * which leaves out those that have been deleted or claimed again.
 */
export function postpone(
  db: Tx,
  table: string,
  claims: (Claim & { seconds: number })[],
): Promise<number> {
  const rows = claims.map(({ id, attempts, seconds }) => ({ id, attempts, seconds }));
  return db.$executeRaw`
    UPDATE ${Prisma.raw(table)} AS queue SET due_at = ${inSeconds(Prisma.sql`seconds`)}
    FROM json_to_recordset(${JSON.stringify(rows)}::json) AS claim (id text, attempts int, seconds float8)
    WHERE queue.id = ANY(${rows.map(({ id }) => id)}::text[])
      AND queue.id = claim.id AND queue.attempts = claim.attempts`;
}

export interface Backoff {
  firstSeconds: number;
  factor: number;
  longestSeconds: number;
}

export const backoffSeconds = (
  { firstSeconds, factor, longestSeconds }: Backoff,
  { attempts }: Claim,
): number => Math.min(firstSeconds * factor ** (attempts - 1), longestSeconds);
