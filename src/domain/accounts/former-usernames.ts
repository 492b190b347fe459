import type { Settings } from '#platform/config/settings.js';
import type { Tx } from '#platform/db/database.js';
import { ApiError } from '#platform/errors.js';
import { sha256 } from '#platform/ids.js';
import type { Service } from '#platform/service.js';

// An app that identifies users by username would give a former user's data to the name's next
// owner. So with USERNAMES=fixed, a username is never reused. A trigger records every username that
// is freed by a rename or a deletion.

const BATCH_SIZE = 1000;

/** What is stored instead of an erased user's name. No username contains a colon. */
const hashOf = (usernameKey: string): string => `sha256:${sha256(usernameKey)}`;

/**
 * Call this after writing the username. By then, the unique index has made the write wait for any
 * transaction that was freeing the name, so that transaction's `former_usernames` row is visible.
 */
export async function refuseFormerUsername(
  tx: Tx,
  { usernames }: Settings,
  { id, usernameKey }: { id: string; usernameKey: string },
): Promise<void> {
  if (usernames !== 'fixed') return;
  const former = await tx.formerUsername.findMany({
    where: { usernameKey: { in: [usernameKey, hashOf(usernameKey)] } },
  });
  // Staff may undo a rename.
  if (former.every(({ userId }) => userId === id)) return;
  throw new ApiError('USER_EXISTS_ERROR', {
    detail: 'That username has been used before, and usernames are not reused here.',
    extra: { fields: ['username'] },
  });
}

/** Returns the keys in `keys` that are former usernames and may not be reused. */
export async function reservedUsernames(
  tx: Tx,
  { usernames }: Settings,
  keys: string[],
): Promise<Set<string>> {
  if (usernames !== 'fixed') return new Set();
  // Raw SQL, because an import passes thousands of keys at a time. Prisma would send each as a
  // separate parameter, and prepare a new statement for every length of list.
  const rows = await tx.$queryRaw<{ key: string }[]>`
    SELECT username_key AS key FROM former_usernames
    WHERE username_key = ANY(${[...keys, ...keys.map(hashOf)]}::text[])`;
  const stored = new Set(rows.map(({ key }) => key));
  return new Set(keys.filter((key) => stored.has(key) || stored.has(hashOf(key))));
}

/**
 * Replaces a deleted user's former usernames with hashes, which keep them reserved. It does so under
 * any USERNAMES setting, because a command's setting may differ from the server's. `sharedKeys` finds
 * the names that another user has also had, whose rows name no user.
 */
export async function hashFormerUsernames(
  tx: Tx,
  userId: string,
  sharedKeys: string[],
): Promise<void> {
  const rows = await tx.$queryRaw<{ key: string; freedAt: Date | null }[]>`
    DELETE FROM former_usernames
    WHERE user_id = ${userId} OR user_id IS NULL AND username_key = ANY(${sharedKeys}::text[])
    RETURNING username_key AS key, freed_at AS "freedAt"`;
  const hashed = rows.map(({ key, freedAt }) => ({ key: hashOf(key), freed_at: freedAt }));
  await tx.$executeRaw`
    INSERT INTO former_usernames AS former (username_key, freed_at)
    SELECT * FROM json_to_recordset(${JSON.stringify(hashed)}::json) AS given (key text, freed_at timestamp)
    ON CONFLICT (username_key) DO UPDATE SET
      freed_at = CASE WHEN former.freed_at IS NOT NULL THEN excluded.freed_at END`;
}

/**
 * Marks former usernames as permanent, so that they are not deleted if an instance later starts
 * without USERNAMES=fixed.
 */
export async function keepFormerUsernames({ db }: Service, signal: AbortSignal): Promise<void> {
  for (let kept = BATCH_SIZE; kept === BATCH_SIZE && !signal.aborted;) {
    kept = await db.$executeRaw`
      UPDATE former_usernames SET freed_at = NULL WHERE username_key = ANY(ARRAY(
        SELECT username_key FROM former_usernames WHERE freed_at IS NOT NULL
        LIMIT ${BATCH_SIZE} FOR UPDATE SKIP LOCKED))`;
  }
}

/** Fills `former_usernames` from the audit log, for a backup from a release without that table. */
export const REBUILD_FORMER_USERNAMES = `
  INSERT INTO former_usernames (username_key, user_id, freed_at)
  SELECT lower(name COLLATE "C"), CASE WHEN count(DISTINCT user_id) = 1 THEN min(user_id) END, max(at)
  FROM audit_events, coalesce(details ->> 'from', details ->> 'username') AS name
  WHERE action IN ('user.username_changed', 'user.deleted') AND name IS NOT NULL GROUP BY 1`;
