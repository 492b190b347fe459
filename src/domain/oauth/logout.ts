// A logout that an app starts (OpenID Connect RP-Initiated Logout 1.0).

import type { SessionActor } from '#domain/actors/actor.js';
import type { SharedState } from '#domain/checks/types.js';
import { findAppByClientId } from '#domain/clients/apps.js';
import type { Service } from '#platform/service.js';
import { OAuthError } from './errors.js';
import { type IdTokenHint, readIdTokenHint, sidOf } from './jwts.js';
import type { OAuthParameters } from './parameters.js';

/** Why the user will not be sent back to the app. The /logout page explains each of these. */
type Problem = 'invalid_request' | 'missing_hint' | 'invalid_hint' | 'unregistered_uri';

export type LogoutRequest =
  | { problem: Problem; redirectUri?: string }
  | { hint: IdTokenHint | null; redirectUri?: string; state?: string };

async function parse(
  service: Service,
  shared: SharedState,
  parameters: OAuthParameters,
): Promise<LogoutRequest> {
  const token = parameters.optional('id_token_hint');
  const redirectUri = parameters.optional('post_logout_redirect_uri');
  if (token === undefined) return redirectUri ? { problem: 'missing_hint' } : { hint: null };

  const hint = await readIdTokenHint(shared, token);
  const app = hint && (await findAppByClientId(service, hint.aud));
  if (!app || hint.aud !== (parameters.optional('client_id') ?? hint.aud))
    return { problem: 'invalid_hint' };
  if (redirectUri !== undefined && !app.postLogoutUris.includes(redirectUri))
    return { problem: 'unregistered_uri', redirectUri };
  // No consent page gave an unverified app the power to log the user out without asking.
  if (app.selfRegistered) return { hint: null };
  return { hint, redirectUri, state: parameters.optional('state') };
}

/** Never throws for bad input, because the user must still be able to log out. */
export const readLogoutRequest = (
  service: Service,
  shared: SharedState,
  parameters: OAuthParameters,
): Promise<LogoutRequest> =>
  parse(service, shared, parameters).catch((error: unknown) => {
    if (error instanceof OAuthError) return { problem: 'invalid_request' };
    throw error;
  });

/** Only such a hint logs out without asking. Otherwise anyone's ID token would log anyone out. */
export const isHintFor = (hint: IdTokenHint, { userId, sessionId }: SessionActor): boolean =>
  hint.sub === userId && hint.sid === sidOf(hint.aud, sessionId);
