import type { ClientSecrets } from '#domain/checks/types.js';
import { sameBytes } from '#platform/bytes.js';
import { missingFields } from '#platform/errors.js';
import { sha256 } from '#platform/ids.js';

/** What a request sent to identify its client. An empty or absent secret is ''. */
export interface ClientCredentials {
  id: string;
  secret: string;
}

/** Always false for a public client, which has no secret. */
export function matchesSecret(secrets: ClientSecrets | undefined, secret: string): boolean {
  const given = Buffer.from(sha256(secret));
  const matches = (hash?: string | null): boolean => sameBytes(given, Buffer.from(hash ?? ''));
  if (matches(secrets?.hash)) return true;
  return Date.now() < Number(secrets?.previousExpiresAtMs) && matches(secrets?.previousHash);
}

/** After a rotation, how long the previous secret of a client or a webhook is still used. */
export const DEFAULT_OVERLAP_SECONDS = 86_400;
const MAX_OVERLAP_SECONDS = 90 * 86_400;

export function requireOverlap(seconds: number): void {
  if (seconds > MAX_OVERLAP_SECONDS)
    throw missingFields(['overlap'], 'The overlap is at most 90 days.');
}

/** Null if there is no overlap. */
export function overlapEnd(seconds: number): Date | null {
  requireOverlap(seconds);
  return seconds > 0 ? new Date(Date.now() + seconds * 1000) : null;
}
