// What a change to an app does to its back-channel logouts that have not been delivered yet.

import type { Db, Tx } from '#platform/db/database.js';
import { CLAIM_SECONDS, inSeconds, NOW } from '#platform/queues/claims.js';

const BATCH_SIZE = 1000;

/** Makes the logouts that are waiting for a distant retry due. It passes over each once, in batches. */
export async function retryLogoutsNow(db: Db, appId: string): Promise<void> {
  for (let after: string | null = ''; after !== null;) {
    [{ after }] = await db.$queryRaw<[{ after: string | null }]>`
      WITH batch AS (
        SELECT id, login_id FROM app_logouts WHERE app_id = ${appId} AND login_id > ${after}
        ORDER BY login_id LIMIT ${BATCH_SIZE} FOR UPDATE SKIP LOCKED
      ), hastened AS (
        UPDATE app_logouts SET due_at = ${NOW}
        WHERE id = ANY(ARRAY(SELECT id FROM batch)) AND due_at > ${inSeconds(CLAIM_SECONDS + 1)})
      SELECT max(login_id) AS after FROM batch`;
  }
}

/** Once an app is gone, its pending logouts go to the URI stored with them, which may be outdated. */
export async function storeFinalUri(tx: Tx, appId: string, uri?: string | null): Promise<void> {
  if (uri) await tx.appLogout.updateMany({ where: { appId, uri: { not: uri } }, data: { uri } });
  else await tx.appLogout.deleteMany({ where: { appId } });
}
