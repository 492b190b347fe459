// A refresh token is `refresh.GRANT_ID.SECRET.TAG`, and is replaced each time it is used. A grant
// stores no token, and nothing that grows with its refreshes:
// - `refresh_hash` is the hash of the current token.
// - `refresh_salt` derives the current token from the previous one. So parallel requests with the
//   previous token all get the same successor, while the database alone reveals neither token.
// - `refresh_key` makes each token's tag. A valid tag shows that a token once belonged to the
//   grant, so its reuse can end the grant, and knowing only the grant's id cannot.

import { createHmac } from 'node:crypto';
import { sameBytes } from '#platform/bytes.js';
import { newOpaqueSecret } from '#platform/ids.js';

const TAG_LENGTH = 22;

const hmac = (key: string, text: string): string =>
  createHmac('sha256', key).update(text).digest('base64url');

const withTag = (key: string, text: string): string =>
  `${text}.${hmac(key, text).slice(0, TAG_LENGTH)}`;

/** The id is unverified. Null unless the text has the form of a refresh token. */
export const grantIdIn = (token: string): string | null =>
  /^refresh\.(\d{15})\.[\w-]{43}\.[\w-]{22}$/.exec(token)?.[1] ?? null;

export const firstRefreshToken = (grantId: string, key: string): string =>
  withTag(key, `refresh.${grantId}.${newOpaqueSecret()}`);

export const successorOf = (token: string, key: string, salt: string): string =>
  withTag(key, `refresh.${String(grantIdIn(token))}.${hmac(salt, token)}`);

export const hasValidTag = (token: string, key: string): boolean =>
  sameBytes(Buffer.from(token), Buffer.from(withTag(key, token.slice(0, -TAG_LENGTH - 1))));
