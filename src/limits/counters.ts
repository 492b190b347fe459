import type { Tx } from '../db/database.js';

export interface Counter {
  key: string;
  windowSeconds: number;
  /** The account that `sessiond user unlock` clears this counter for. */
  userId?: string;
}

export interface Tally {
  count: number;
  resetsAt: Date;
}

/** Adds one in a single statement, so that the count is exact across requests and instances. */
export async function increment(db: Tx, { key, windowSeconds, userId }: Counter): Promise<Tally> {
  const now = new Date();
  const resetsAt = new Date(now.getTime() + windowSeconds * 1000);
  const [tally] = await db.$queryRaw<[Tally]>`
    INSERT INTO counters AS c (key, user_id, count, resets_at)
    VALUES (${key}, ${userId ?? null}, 1, ${resetsAt})
    ON CONFLICT (key) DO UPDATE SET
      count = CASE WHEN c.resets_at <= ${now} THEN 1 ELSE least(c.count, 2000000000) + 1 END,
      resets_at = CASE WHEN c.resets_at <= ${now} THEN excluded.resets_at ELSE c.resets_at END
    RETURNING count, resets_at AS "resetsAt"`;
  return tally;
}

/** Undefined if nothing has been counted in the present window. */
export async function readCounter(db: Tx, key: string): Promise<Tally | undefined> {
  const [tally] = await db.$queryRaw<Tally[]>`
    SELECT count, resets_at AS "resetsAt" FROM counters WHERE key = ${key} AND resets_at > ${new Date()}`;
  return tally;
}
