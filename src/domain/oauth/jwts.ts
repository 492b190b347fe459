// Signs access tokens and ID tokens, and reads the ones that apps send back. `jose` is loaded on
// first use, and signs on the thread pool.

import type { JWTPayload } from 'jose';
import type { SharedState } from '#domain/checks/types.js';
import { claimedKeyId } from '#domain/keys/jwt.js';
import type { OAuthSigner } from '#domain/keys/oauth-keys.js';
import { sha256 } from '#platform/ids.js';

export const ID_TOKEN_TYPE = 'JWT';

const importJose = () => import('jose');
let loadedJose: ReturnType<typeof importJose> | undefined;

export async function signJwt(
  { kid, privateKey }: OAuthSigner,
  typ: string,
  claims: JWTPayload,
): Promise<string> {
  const { SignJWT } = await (loadedJose ??= importJose());
  return new SignJWT(claims).setProtectedHeader({ alg: 'RS256', typ, kid }).sign(privateKey);
}

/** Returns the claims if one of our keys signed the token with this type, even if it has expired. */
export async function readOwnJwt(
  { oauthKeys }: SharedState,
  typ: string,
  token: string,
): Promise<JWTPayload | null> {
  const kid = claimedKeyId(token);
  const key = oauthKeys.find(({ id }) => id === kid);
  if (!key) return null;
  const { compactVerify, decodeJwt } = await (loadedJose ??= importJose());
  const verified = await compactVerify(token, key.publicKey, { algorithms: ['RS256'] }).catch(
    () => null,
  );
  return verified?.protectedHeader.typ === typ ? decodeJwt(token) : null;
}

export interface IdTokenHint {
  sub: string;
  /** The app's client id. */
  aud: string;
  sid: string;
}

export const readIdTokenHint = (shared: SharedState, token: string): Promise<IdTokenHint | null> =>
  readOwnJwt(shared, ID_TOKEN_TYPE, token) as Promise<IdTokenHint | null>;

/**
 * An ID token's `sid`. It is not the login's id, so that no check can take an ID token for a session
 * token, and each app gets a different value.
 */
export const sidOf = (appId: string, loginId: string): string => sha256(`${appId} ${loginId}`);
