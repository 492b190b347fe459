import type { Db } from '#platform/db/database.js';
import type { CheckedSession } from './types.js';

export const USAGE_PRECISION_MS = 60_000;
const BATCH_SIZE = 1000;

/**
 * Keeps each session's `usedAt` accurate to a minute. Uses are buffered and written in the
 * background, so that a check never waits for a write.
 */
export class UsageRecorder {
  private readonly pending = new Map<string, number>();

  constructor(private readonly db: Db) {}

  recordUse(session: CheckedSession): void {
    const now = Date.now();
    if (now - session.usedAtMs < USAGE_PRECISION_MS) return;
    session.usedAtMs = now;
    this.pending.set(session.id, now);
    // Using a grant counts as using its login, which must not go idle meanwhile.
    if (session.grant?.parentId) this.pending.set(session.grant.parentId, now);
  }

  /** Uses that cannot be written are kept for the next flush. */
  async flush(): Promise<void> {
    const all = [...this.pending];
    for (let start = 0; start < all.length; start += BATCH_SIZE) {
      const batch = all.slice(start, start + BATCH_SIZE);
      const locked = new Set(await this.write(batch));
      for (const [id, timeMs] of batch)
        if (this.pending.get(id) === timeMs && !locked.has(id)) this.pending.delete(id);
    }
  }

  /** Skips locked rows, because waiting for them could deadlock, and returns their ids. */
  private async write(batch: [string, number][]): Promise<string[]> {
    const [{ locked }] = await this.db.$queryRaw<[{ locked: string[] }]>`
      WITH uses (id, at) AS (
        SELECT * FROM unnest(
          ${batch.map(([id]) => id)}::text[],
          ${batch.map(([, timeMs]) => new Date(timeMs).toISOString())}::timestamp[])
      ), free AS (
        SELECT id, at FROM sessions JOIN uses USING (id) FOR NO KEY UPDATE OF sessions SKIP LOCKED
      ), written AS (
        UPDATE sessions SET used_at = free.at FROM free
        WHERE sessions.id = free.id AND (used_at IS NULL OR used_at < free.at)
      )
      SELECT ARRAY(
        SELECT id FROM sessions WHERE id = ANY(ARRAY(SELECT id FROM uses EXCEPT SELECT id FROM free))
      ) AS locked`;
    return locked;
  }
}
