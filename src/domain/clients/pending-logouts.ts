// What a change to an app does to its back-channel logouts that have not been delivered yet.

import type { Tx } from '#platform/db/database.js';
import { CLAIM_SECONDS, inSeconds, NOW } from '#platform/queues/claims.js';

const BATCH_SIZE = 1000;

/** Makes a batch of the logouts that are waiting for a distant retry due. Returns whether it was full. */
export async function retryLogoutsNow(tx: Tx, appId: string): Promise<boolean> {
  const count = await tx.$executeRaw`
    UPDATE app_logouts SET due_at = ${NOW} WHERE id = ANY(ARRAY(
      SELECT id FROM app_logouts WHERE app_id = ${appId} AND due_at > ${inSeconds(CLAIM_SECONDS + 1)}
      LIMIT ${BATCH_SIZE} FOR UPDATE SKIP LOCKED))`;
  return count === BATCH_SIZE;
}

/** Once an app is gone, its pending logouts go to the URI stored with them, which may be outdated. */
export async function storeFinalUri(tx: Tx, appId: string, uri?: string | null): Promise<void> {
  if (uri) await tx.appLogout.updateMany({ where: { appId, uri: { not: uri } }, data: { uri } });
  else await tx.appLogout.deleteMany({ where: { appId } });
}
