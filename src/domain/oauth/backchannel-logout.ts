// Sends the logouts that triggers queue in `app_logouts` (OpenID Connect Back-Channel Logout 1.0).

import { type GrantRow, selectGrants } from '#domain/checks/grants.js';
import { FIRST_BATCH, retryLogoutBatch } from '#domain/clients/pending-logouts.js';
import { loadOAuthSigner, type OAuthSigner } from '#domain/keys/oauth-keys.js';
import { mayUseApp } from '#domain/permissions/app-access.js';
import { heldRoles } from '#domain/permissions/roles.js';
import { Prisma } from '#platform/db/generated/client.js';
import {
  type Attempt,
  attemptPost,
  CONCURRENCY,
  OUTAGE_SECONDS,
  RETRY_FOR_SECONDS,
  retryDelaySeconds,
} from '#platform/outbound/deliveries.js';
import { type Claim, claimDue, inSeconds, NOW, postpone } from '#platform/queues/claims.js';
import type { WorkQueue } from '#platform/queues/queue-worker.js';
import type { Service } from '#platform/service.js';
import { type EndedAccess, signLogoutToken } from './logout-token.js';
import { expandNextBatch, isForAllGrants } from './narrowed-apps.js';

interface LogoutClaim extends Claim, EndedAccess {
  /** Null if the app no longer wants logouts. */
  uri: string | null;
  onlyIfDenied: boolean;
  isOverdue: boolean;
}

type Work = LogoutClaim & { uri: string; signer: OAuthSigner };

export interface LogoutResult extends Attempt {
  claim: LogoutClaim;
  state: 'delivered' | 'pending' | 'failed';
}

/** Selects the ids of the apps that have a logout due, with one index lookup for each app. */
export const APPS_WITH_LOGOUTS_DUE = Prisma.sql`
  WITH RECURSIVE earliest AS (
    (SELECT app_id, due_at FROM app_logouts ORDER BY app_id, due_at LIMIT 1)
    UNION ALL SELECT later.* FROM earliest, LATERAL (
      SELECT app_id, due_at FROM app_logouts WHERE app_id > earliest.app_id
      ORDER BY app_id, due_at LIMIT 1) AS later)
  SELECT app_id FROM earliest WHERE due_at <= ${NOW}`;

const claimLogouts = ({ db }: Service, appId: string, limit: number): Promise<LogoutClaim[]> =>
  claimDue(db, {
    table: 'app_logouts',
    where: Prisma.sql`app_id = ${appId}`,
    limit,
    columns: Prisma.sql`app_id AS "appId", login_id AS "loginId", user_id AS "userId",
      (SELECT CASE WHEN count(*) = 0 THEN uri ELSE min(backchannel_logout_uri) END
        FROM apps WHERE id = ${appId}) AS uri,
      only_if_denied AS "onlyIfDenied", created_at < ${inSeconds(-RETRY_FOR_SECONDS)} AS "isOverdue"`,
  });

/** Of the logins whose access was in doubt, those that can still use the app. */
async function findStillAllowed(
  { db, settings }: Service,
  appId: string,
  claims: LogoutClaim[],
): Promise<string[]> {
  const loginIds = claims.filter((claim) => claim.onlyIfDenied).map(({ loginId }) => loginId);
  if (loginIds.length === 0) return [];
  const query = selectGrants(
    'g.login_id = ANY($1::text[]) AND g.app_id = $2 AND s.expires_at > $3',
  );
  const grants = await db.$queryRawUnsafe<GrantRow[]>(query, loginIds, appId, new Date());
  const isAllowed = ({ app_scopes, app_roles, roles }: GrantRow): boolean =>
    mayUseApp({ scopes: app_scopes, roles: app_roles }, heldRoles(settings, roles));
  return grants.filter(isAllowed).map((grant) => grant.login_id);
}

async function remove({ db }: Service, claims: Claim[]): Promise<void> {
  if (claims.length > 0)
    await db.appLogout.deleteMany({ where: { id: { in: claims.map(({ id }) => id) } } });
}

async function prepare(service: Service, appId: string, claims: LogoutClaim[]): Promise<Work[]> {
  const allowed = await findStillAllowed(service, appId, claims);
  const isNeeded = (claim: LogoutClaim): claim is LogoutClaim & { uri: string } =>
    claim.uri !== null && !allowed.includes(claim.loginId);
  await remove(
    service,
    claims.filter((claim) => !isNeeded(claim)),
  );
  const needed = claims.filter(isNeeded);
  if (needed.length === 0) return [];
  const signer = await loadOAuthSigner(service);
  if (!signer) throw new Error('There is no key to sign logout tokens with.');
  return needed.map((claim) => ({ ...claim, signer }));
}

/** Each attempt signs a new token, because a token expires long before the retries end. */
async function sendLogout(
  { settings }: Service,
  { signer, uri, ...access }: Work,
  stop: AbortController,
): Promise<Attempt> {
  const token = await signLogoutToken(signer, settings.publicUrl, access);
  const headers = { 'content-type': 'application/x-www-form-urlencoded' };
  return attemptPost(settings, uri, { headers, body: `logout_token=${token}`, stop });
}

async function claimWork(
  service: Service,
  appId: string,
  limit: number,
): Promise<{ claims: Work[]; hasMore: boolean }> {
  const claims = await claimLogouts(service, appId, limit);
  const allGrants = claims.find(isForAllGrants);
  if (allGrants) await expandNextBatch(service, allGrants);
  const single = claims.filter((claim) => claim !== allGrants);
  const hasMore = claims.length === limit || allGrants !== undefined;
  return { claims: await prepare(service, appId, single), hasMore };
}

/** `wake` makes the queue's worker call `claim` again. */
export function logoutQueue(
  service: Service,
  appId: string,
  { onResult, wake }: { onResult: (result: LogoutResult) => void; wake: () => void },
): WorkQueue<Work, LogoutResult> {
  let succeededAt = 0;
  // After an outage, each claim retries one batch, so that other endpoints get their turns.
  let retryCursor: string | null = null;
  function noteSuccess(): void {
    const mayHaveBeenDown = Date.now() - succeededAt > OUTAGE_SECONDS * 1000;
    succeededAt = Date.now();
    if (!mayHaveBeenDown) return;
    retryCursor = FIRST_BATCH;
    wake();
  }

  return {
    concurrency: CONCURRENCY,
    async claim(limit) {
      if (retryCursor !== null) retryCursor = await retryLogoutBatch(service, appId, retryCursor);
      const { claims, hasMore } = await claimWork(service, appId, limit);
      return { claims, hasMore: hasMore || retryCursor !== null };
    },
    async attempt(claim, stop) {
      const attempt = await sendLogout(service, claim, stop);
      const failure = claim.isOverdue ? 'failed' : 'pending';
      const result: LogoutResult = {
        ...attempt,
        claim,
        state: attempt.error ? failure : 'delivered',
      };
      onResult(result);
      return result;
    },
    async finish(results) {
      const retries = results
        .filter(({ state }) => state === 'pending')
        .map((result) => ({ ...result.claim, seconds: retryDelaySeconds(result.claim, result) }));
      const finished = results.filter(({ state }) => state !== 'pending').map(({ claim }) => claim);
      await remove(service, finished);
      if (retries.length > 0) await postpone(service.db, 'app_logouts', retries);
      if (results.some(({ state }) => state === 'delivered')) noteSuccess();
    },
  };
}
