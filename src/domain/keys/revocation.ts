import { type Operator, OPERATOR } from '#domain/actors/actor.js';
import { record } from '#domain/audit/recording.js';
import { retryOnContention, SET_SHORT_LOCK_TIMEOUT } from '#platform/db/contention.js';
import type { Tx } from '#platform/db/database.js';
import type { SigningKey } from '#platform/db/generated/client.js';
import type { Service } from '#platform/service.js';
import { revokeOAuthKey } from './oauth-keys.js';
import { addKey, changeKeys, newKeyPair, signerAt } from './signing-keys.js';

const BATCH_SIZE = 1000;
const RETRY_FOR_MS = 600_000;

// Housekeeping leaves a revoked key alone for this long, so that the command that revoked it can
// finish and report the full number of sessions.
const TAKE_OVER_AFTER_MS = 600_000;

const NEVER = new Date('9999-01-01');

/**
 * If `kid` is the current signing key, activates a replacement, which is never an older key. A
 * pending key is preferred to a new one, because some cached key sets already include it.
 */
async function replaceIfSigner(
  tx: Tx,
  service: Service,
  actor: Operator,
  keys: SigningKey[],
  kid: string,
): Promise<void> {
  const now = new Date();
  if ((await signerAt(tx, now)) !== kid) return;
  const pending = keys.findLast((key) => key.activatesAt > now && key.id !== kid);
  if (pending)
    await tx.signingKey.update({ where: { id: pending.id }, data: { activatesAt: now } });
  else await addKey(tx, service, actor, now);
}

async function deleteSessionBatch(tx: Tx, kid: string): Promise<{ removed: number; live: number }> {
  await tx.$executeRawUnsafe(SET_SHORT_LOCK_TIMEOUT);
  const [batch] = await tx.$queryRaw<[{ removed: number; live: number }]>`
    WITH gone AS (
      DELETE FROM sessions WHERE id = ANY(ARRAY(
        SELECT id FROM sessions WHERE key_id = ${kid} LIMIT ${BATCH_SIZE} FOR UPDATE SKIP LOCKED))
      RETURNING expires_at
    )
    SELECT count(*)::int AS removed, (count(*) FILTER (WHERE expires_at > ${new Date()}))::int AS live
    FROM gone`;
  return batch;
}

/** Invalidates all of a key's tokens and cookies, however many there are, by updating one row. */
function disableKey(service: Service, actor: Operator, kid: string): Promise<void> {
  return changeKeys(service, async (tx, keys) => {
    const key = await tx.signingKey.findUnique({ where: { id: kid } });
    if (!key) throw new Error(`There is no key ${kid}.`);
    if (key.revokedAt) return;
    await replaceIfSigner(tx, service, actor, keys, kid);
    // The previous release ignores `revokedAt`. These values stop it from accepting the key's
    // tokens or signing with the key.
    const unusable = { publicKey: newKeyPair().publicKey, activatesAt: NEVER };
    await tx.signingKey.update({
      where: { id: kid },
      data: { revokedAt: new Date(), ...unusable },
    });
    await record(tx, actor, 'key.disabled', null, { kid });
  });
}

/**
 * Deletes a key and its sessions, and returns how many sessions were active. It works in batches,
 * so that requests never wait long.
 */
async function removeKey(
  service: Service,
  actor: Operator,
  kid: string,
  onBatch: (count: number) => void,
): Promise<number> {
  let endedInBatches = 0;
  for (let isFull = true; isFull;) {
    const { removed, live } = await retryOnContention(RETRY_FOR_MS, () =>
      service.db.$transaction((tx) => deleteSessionBatch(tx, kid)),
    );
    endedInBatches += live;
    isFull = removed === BATCH_SIZE;
    onBatch(endedInBatches);
  }

  return retryOnContention(RETRY_FOR_MS, () =>
    changeKeys(service, async (tx) => {
      await tx.$executeRawUnsafe(SET_SHORT_LOCK_TIMEOUT);
      const left = await tx.session.count({ where: { keyId: kid, expiresAt: { gt: new Date() } } });
      const { count } = await tx.signingKey.deleteMany({ where: { id: kid } });
      const sessionsEnded = endedInBatches + left;
      if (count > 0) await record(tx, actor, 'key.revoked', null, { kid, sessionsEnded });
      return sessionsEnded;
    }),
  );
}

/** Disables a key at once, then deletes it and its sessions. Returns how many were active. */
export async function revokeKey(
  service: Service,
  actor: Operator,
  kid: string,
  onProgress: (deleted: number) => void = () => undefined,
): Promise<number> {
  if (await revokeOAuthKey(service, actor, kid)) return 0;
  await disableKey(service, actor, kid);
  return removeKey(service, actor, kid, onProgress);
}

/** Finishes the clean-up of any revocation that was interrupted. */
export async function removeRevokedKeys(service: Service, signal: AbortSignal): Promise<void> {
  const where = { revokedAt: { lt: new Date(Date.now() - TAKE_OVER_AFTER_MS) } };
  for (const { id } of await service.db.signingKey.findMany({ where })) {
    await removeKey(service, OPERATOR, id, () => signal.throwIfAborted()).catch(
      (error: unknown) => {
        if (!signal.aborted) throw error;
      },
    );
  }
}
