// After an app's settings are narrowed, finds the grants that may have lost access, a batch at a time.

import { EVERYONE } from '#platform/config/roles.js';
import { queryUnprepared } from '#platform/db/bare-statement.js';
import { Prisma } from '#platform/db/generated/client.js';
import { NOW } from '#platform/queues/claims.js';
import type { Service } from '#platform/service.js';

const BATCH_SIZE = 1000;

interface AllGrantsRow {
  id: string;
  appId: string;
  /** The grants of the users up to this one have been dealt with. */
  userId: string;
}

/** Whether this row of `app_logouts` stands for all of an app's grants. */
export const isForAllGrants = ({ loginId }: { loginId: string }): boolean => loginId === '';

/**
 * Queues a logout for each doubtful grant in the next batch. The row then becomes due again, or is
 * deleted after the last batch.
 */
export async function expandNextBatch(
  service: Service,
  { id, appId, userId }: AllGrantsRow,
): Promise<void> {
  await queryUnprepared(
    service,
    Prisma.sql`
      WITH batch AS (
        SELECT max(user_id) AS last_user_id FROM (
          SELECT user_id FROM grants WHERE app_id = ${appId} AND user_id > ${userId}
          ORDER BY user_id LIMIT ${BATCH_SIZE}) AS next
      ), queued AS (
        INSERT INTO app_logouts (id, app_id, login_id, user_id, uri, only_if_denied, due_at, created_at)
        SELECT DISTINCT ON (login_id)
          gen_random_uuid(), app_id, login_id, user_id, backchannel_logout_uri, true, ${NOW}, ${NOW}
        FROM grants JOIN apps ON apps.id = app_id
        WHERE app_id = ${appId} AND user_id > ${userId} AND user_id <= (SELECT last_user_id FROM batch)
          AND backchannel_logout_uri IS NOT NULL
          AND (grants.offline AND NOT apps.offline
            OR roles <> '{}' AND ${EVERYONE} <> ALL(roles) AND (
              SELECT true FROM role_grants WHERE user_id = grants.user_id AND role = ANY(roles) LIMIT 1) IS NULL)
        ON CONFLICT (app_id, login_id) DO UPDATE
        SET id = excluded.id, attempts = 0, due_at = excluded.due_at, created_at = excluded.created_at
      ), finished AS (
        DELETE FROM app_logouts USING batch WHERE id = ${id} AND last_user_id IS NULL
      )
      UPDATE app_logouts SET user_id = last_user_id, due_at = ${NOW} + interval '1 millisecond'
      FROM batch WHERE id = ${id} AND last_user_id IS NOT NULL`,
  );
}
