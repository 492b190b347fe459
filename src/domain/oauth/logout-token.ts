// The token of a back-channel logout (OpenID Connect Back-Channel Logout 1.0, section 2.4).

import { randomUUID } from 'node:crypto';
import type { OAuthSigner } from '#domain/keys/oauth-keys.js';
import { unixSeconds } from '#domain/sessions/sessions.js';
import { sidOf, signJwt } from './jwts.js';

const LOGOUT_EVENT = 'http://schemas.openid.net/event/backchannel-logout';

// The longest that the specification recommends.
const LIFETIME_SECONDS = 120;

export interface EndedAccess {
  appId: string;
  loginId: string;
  userId: string;
}

/** Its own `typ` keeps it from being accepted as an ID token, whose claims it shares. */
export function signLogoutToken(
  signer: OAuthSigner,
  issuer: string,
  { appId, loginId, userId }: EndedAccess,
): Promise<string> {
  const iat = unixSeconds(new Date());
  return signJwt(signer, 'logout+jwt', {
    iss: issuer,
    aud: appId,
    iat,
    exp: iat + LIFETIME_SECONDS,
    jti: randomUUID(),
    events: { [LOGOUT_EVENT]: {} },
    sub: userId,
    sid: sidOf(appId, loginId),
  });
}
