// What the token endpoint's grant types have in common: checking the grant, and signing its tokens.

import { randomBytes } from 'node:crypto';
import { audiencesOf, checkGrant, type GrantRow, selectGrants } from '#domain/checks/grants.js';
import type { CheckedSession, SharedState } from '#domain/checks/types.js';
import type { AuthenticatedApp } from '#domain/clients/apps.js';
import { ACCESS_TOKEN_TYPE, type AccessTokenClaims } from '#domain/keys/jwt.js';
import type { OAuthSigner } from '#domain/keys/oauth-keys.js';
import { requireSwitchesOff } from '#domain/kill-switches/blocking.js';
import { unixSeconds } from '#domain/sessions/sessions.js';
import { textArray } from '#platform/db/bare-statement.js';
import type { Service } from '#platform/service.js';
import { userClaimsOf } from './claims.js';
import { invalidGrant, OAuthError } from './errors.js';
import { ID_TOKEN_TYPE, sidOf, signJwt } from './jwts.js';
import type { OAuthParameters } from './parameters.js';
import { matchResources } from './resource-indicators.js';

/** A request to an OAuth endpoint, from an app or a machine that has been authenticated. */
export interface AppRequest {
  client: AuthenticatedApp;
  ip: string;
  parameters: OAuthParameters;
  shared: SharedState;
}

export interface TokenResponse {
  access_token: string;
  token_type: 'Bearer';
  expires_in: number;
  refresh_token?: string;
  scope: string;
  id_token?: string;
}

export interface StoredGrant extends GrantRow {
  dropped_scopes: string[];
  auth_time: string;
  amr: string[];
  refresh_key: string;
  refresh_hash: string;
  refresh_salt: string;
  refreshed_at_ms: string;
  access_token_lifetime: number;
  offline_lifetime: number;
  display_name: string | null;
  email: string | null;
}

/** Selects the `StoredGrant`s whose ids are in $1. */
export const READ_GRANTS = selectGrants(
  `g.id = ANY(${textArray(1)})`,
  `g.dropped_scopes, floor(date_part('epoch', g.auth_time))::bigint AS auth_time, g.amr,
  g.refresh_key, g.refresh_hash, g.refresh_salt,
  (date_part('epoch', g.refreshed_at) * 1000)::bigint AS refreshed_at_ms,
  a.access_token_lifetime, a.offline_lifetime, u.display_name, u.email`,
);

/** Many clients repeat their original `scope`, so scopes that were dropped then are dropped again. */
function narrowScopes(parameters: OAuthParameters, grant: StoredGrant): string[] {
  const wanted = parameters.words('scope');
  if (wanted.some((name) => !grant.scopes.includes(name) && !grant.dropped_scopes.includes(name)))
    throw new OAuthError('invalid_scope', 'scope cannot add to the scopes that were granted.');
  return wanted.length > 0 ? wanted : grant.scopes;
}

function narrowAudiences(parameters: OAuthParameters, grant: StoredGrant): string[] {
  const [wanted, granted] = [parameters.all('resource'), audiencesOf(grant)];
  const detail = 'The authorization request did not name this resource.';
  return wanted.length > 0 ? matchResources(granted, wanted, detail) : granted;
}

/**
 * Throws unless the grant may be used now. Returns what a check of its next access token will find.
 * `killSwitches` are the switches that must be off, besides GLOBAL.
 */
export function authorizeGrant(
  { settings }: Service,
  { parameters, shared }: AppRequest,
  grant: StoredGrant,
  killSwitches: number[],
): CheckedSession {
  const iat = unixSeconds(new Date());
  // The app's lifetime may have been shortened since the grant's expiry was set.
  const isUnused =
    grant.offline && Number(grant.refreshed_at_ms) / 1000 + grant.offline_lifetime <= iat;
  if (Number(grant.exp) <= iat || isUnused) throw invalidGrant('The grant has expired.');
  // Using an offline grant extends it.
  const grantExp = grant.offline ? String(iat + grant.offline_lifetime) : grant.exp;
  const session = checkGrant(
    settings,
    shared,
    { ...grant, exp: grantExp },
    {
      iss: settings.publicUrl,
      aud: narrowAudiences(parameters, grant),
      scope: narrowScopes(parameters, grant).join(' '),
      iat,
      exp: iat + grant.access_token_lifetime,
    },
  );
  if (!session || session.isBanned) throw invalidGrant('The user no longer has this access.');
  requireSwitchesOff(shared.switchesOn, killSwitches, session);
  return session;
}

/** An access token's `aud`. A single audience is a string, which more libraries accept. */
export function audienceClaimOf({ grant }: CheckedSession): string | string[] {
  const [first = '', ...others] = grant?.audiences ?? [];
  return others.length > 0 ? [first, ...others] : first;
}

export async function accessTokenResponse(
  signer: OAuthSigner,
  grant: GrantRow,
  session: CheckedSession,
): Promise<TokenResponse> {
  const { iss, iat, exp, userId, permissions } = session;
  const scope = permissions.scopes.names.join(' ');
  const claims = {
    ...{ iss, iat, exp, scope },
    sub: userId,
    aud: audienceClaimOf(session),
    client_id: grant.client_id,
    grant_id: grant.id,
  } satisfies AccessTokenClaims;
  const jti = randomBytes(16).toString('base64url');
  const token = await signJwt(signer, ACCESS_TOKEN_TYPE, { ...claims, jti });
  return { access_token: token, token_type: 'Bearer', expires_in: exp - iat, scope };
}

/** The tokens of a user's grant. */
export async function signTokens(
  signer: OAuthSigner,
  grant: StoredGrant,
  session: CheckedSession,
  { refreshToken, nonce }: { refreshToken: string; nonce?: string },
): Promise<TokenResponse> {
  const { iss, iat, exp, permissions } = session;
  const idClaims = {
    ...{ iss, iat, exp },
    ...userClaimsOf(session, { displayName: grant.display_name, email: grant.email }),
    aud: grant.client_id,
    auth_time: Number(grant.auth_time),
    amr: grant.amr,
    sid: sidOf(grant.client_id, grant.login_id),
    nonce,
  };
  const [response, idToken] = await Promise.all([
    accessTokenResponse(signer, grant, session),
    permissions.scopes.names.includes('openid')
      ? signJwt(signer, ID_TOKEN_TYPE, idClaims)
      : undefined,
  ]);
  return { ...response, refresh_token: refreshToken, id_token: idToken };
}
