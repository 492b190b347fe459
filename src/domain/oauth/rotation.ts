// Replaces a grant's refresh token in the database, and extends an offline grant.

import { queryBare, textArray } from '#platform/db/bare-statement.js';
import { newOpaqueSecret, sha256 } from '#platform/ids.js';
import { inBatches } from '#platform/queues/batches.js';
import type { Service } from '#platform/service.js';
import { successorOf } from './refresh-tokens.js';
import type { StoredGrant } from './tokens.js';

type Rotation = [id: string, oldHash: string, hash: string, salt: string, expiresAt: string | null];

// This locks each session before its grant, as deleting the session does, so they cannot deadlock.
const rotationStatement = (onLocked: '' | 'SKIP LOCKED'): string => `
  WITH locked AS (
    SELECT id FROM sessions WHERE id = ANY(${textArray(1)}) FOR NO KEY UPDATE ${onLocked}
  ), rotated AS (
    UPDATE grants SET refresh_hash = hash, refresh_salt = salt, refreshed_at = $6
    FROM unnest(${[1, 2, 3, 4, 5].map(textArray).join()}) AS given (id, old_hash, hash, salt, expiry)
    WHERE grants.id = ANY(ARRAY(SELECT id FROM locked)) AND grants.id = given.id
      AND refresh_hash = old_hash
    RETURNING grants.id, hash, expiry
  ), extended AS (
    UPDATE sessions SET expires_at = expiry::timestamp FROM rotated
    WHERE sessions.id = ANY(ARRAY(SELECT id FROM rotated WHERE expiry IS NOT NULL))
      AND sessions.id = rotated.id
  ) SELECT hash FROM rotated`;

/** Returns the new hashes of the rotations that succeeded. */
function rotateAll(
  service: Service,
  rotations: Rotation[],
  text: string,
): Promise<{ hash: string }[]> {
  const columns = [0, 1, 2, 3, 4].map((at) => rotations.map((rotation) => rotation[at]));
  return queryBare(service, { text, values: [...columns, new Date()] });
}

const [SKIPPING, WAITING] = [rotationStatement('SKIP LOCKED'), rotationStatement('')];

/** A batch skips a locked grant, which would otherwise delay every other refresh. */
const rotateInBatch = inBatches((service: Service, rotations: Rotation[]) =>
  rotateAll(service, rotations, SKIPPING),
);

/**
 * Returns the new token, or null if another request has rotated or ended the grant meanwhile.
 * `nowSeconds` is the time from which an offline grant's lifetime is counted.
 */
export async function rotate(
  service: Service,
  grant: StoredGrant,
  token: string,
  nowSeconds: number,
): Promise<string | null> {
  const salt = newOpaqueSecret();
  const successor = successorOf(token, grant.refresh_key, salt);
  const hash = sha256(successor);
  const expiresAt = grant.offline
    ? new Date((nowSeconds + grant.offline_lifetime) * 1000).toISOString()
    : null;
  const rotation: Rotation = [grant.id, grant.refresh_hash, hash, salt, expiresAt];
  const isRotated =
    (await rotateInBatch(service, rotation)).some((row) => row.hash === hash) ||
    (await rotateAll(service, [rotation], WAITING)).length > 0;
  return isRotated ? successor : null;
}
