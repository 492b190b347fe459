import type { ClientSecrets } from '#domain/checks/types.js';
import { sameBytes } from '#platform/bytes.js';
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
