// The refresh token grant (RFC 6749, section 6), with rotation and reuse detection.

import type { CheckedSession } from '#domain/checks/types.js';
import type { OAuthSigner } from '#domain/keys/oauth-keys.js';
import { queryBare } from '#platform/db/bare-statement.js';
import { unavailable } from '#platform/errors.js';
import { sha256 } from '#platform/ids.js';
import { inBatches } from '#platform/queues/batches.js';
import type { Service } from '#platform/service.js';
import { invalidGrant } from './errors.js';
import { grantIdIn, hasValidTag, successorOf } from './refresh-tokens.js';
import { endGrant } from './revocation.js';
import { rotate } from './rotation.js';
import {
  type AppRequest,
  authorizeGrant,
  READ_GRANTS,
  signTokens,
  type StoredGrant,
  type TokenResponse,
} from './tokens.js';

/** How long the previous token still returns its successor, because clients refresh in parallel. */
const GRACE_MS = 30_000;

/** Applies the rate limit and the idle timeout to a grant, and records its use. */
export type UseGrant = (session: CheckedSession) => Promise<void>;

const readGrants = inBatches((service: Service, ids: string[]) =>
  queryBare<StoredGrant>(service, { text: READ_GRANTS, values: [ids] }),
);

async function findGrant(service: Service, appId: string, token: string): Promise<StoredGrant> {
  const id = grantIdIn(token);
  const grant = id ? (await readGrants(service, id)).find((row) => row.id === id) : undefined;
  if (grant?.app_id !== appId || !hasValidTag(token, grant.refresh_key))
    throw invalidGrant('The refresh token is not valid for this client, or its grant has ended.');
  return grant;
}

/** For a token that has been replaced. Anything except a parallel refresh suggests a stolen token. */
async function requireRecentSuccessor(
  service: Service,
  { ip }: AppRequest,
  grant: StoredGrant,
  token: string,
): Promise<string> {
  const successor = successorOf(token, grant.refresh_key, grant.refresh_salt);
  const isRecent = Date.now() - Number(grant.refreshed_at_ms) <= GRACE_MS;
  if (isRecent && sha256(successor) === grant.refresh_hash) return successor;
  await endGrant(service, ip, grant.id, 'refresh_token_reused');
  throw invalidGrant('The refresh token has already been used, so its grant has been ended.');
}

export async function refresh(
  service: Service,
  request: AppRequest,
  signer: OAuthSigner,
  use: UseGrant,
): Promise<TokenResponse> {
  const token = request.parameters.required('refresh_token');

  async function attempt(onAuthorized?: UseGrant): Promise<TokenResponse | null> {
    const grant = await findGrant(service, request.client.id, token);
    const isCurrent = sha256(token) === grant.refresh_hash;
    const successor = isCurrent
      ? null
      : await requireRecentSuccessor(service, request, grant, token);
    const session = authorizeGrant(service, request, grant, []);
    await onAuthorized?.(session);
    const refreshToken = successor ?? (await rotate(service, grant, token, session.iat));
    return refreshToken ? signTokens(signer, grant, session, { refreshToken }) : null;
  }

  // A request that loses the race to rotate finds, the second time, that its token was replaced.
  const tokens = (await attempt(use)) ?? (await attempt());
  if (!tokens) throw unavailable('The grant is being changed.');
  return tokens;
}
