// What a change to an app does to its back-channel logouts that have not been delivered yet.

import { queryUnprepared } from '#platform/db/bare-statement.js';
import type { Tx } from '#platform/db/database.js';
import { Prisma } from '#platform/db/generated/client.js';
import { CLAIM_SECONDS, inSeconds, NOW } from '#platform/queues/claims.js';
import type { Service } from '#platform/service.js';

const BATCH_SIZE = 1000;

/** The cursor of an app's first batch of logouts. */
export const FIRST_BATCH = '';

/**
 * Ends the long waits in one batch of an app's logouts. Returns the cursor of the next batch, or null
 * after the last.
 */
export async function retryLogoutBatch(
  service: Service,
  appId: string,
  cursor: string,
): Promise<string | null> {
  // The table is usually empty, and a plan made for that would read all of it for each batch.
  const [batch] = await queryUnprepared<{ next: string }>(
    service,
    Prisma.sql`
      WITH batch AS (
        SELECT id, login_id FROM app_logouts WHERE app_id = ${appId} AND login_id > ${cursor}
        ORDER BY login_id LIMIT ${BATCH_SIZE} FOR UPDATE SKIP LOCKED
      ), retried AS (
        UPDATE app_logouts SET due_at = ${NOW}
        WHERE id = ANY(ARRAY(SELECT id FROM batch)) AND due_at > ${inSeconds(CLAIM_SECONDS + 1)})
      SELECT max(login_id) AS next FROM batch HAVING count(*) = ${BATCH_SIZE}`,
  );
  return batch?.next ?? null;
}

/** Once an app is gone, its pending logouts go to the URI stored with them, which may be outdated. */
export async function storeFinalUri(tx: Tx, appId: string, uri?: string | null): Promise<void> {
  if (uri) await tx.appLogout.updateMany({ where: { appId, uri: { not: uri } }, data: { uri } });
  else await tx.appLogout.deleteMany({ where: { appId } });
}
