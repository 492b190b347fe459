// Proof Key for Code Exchange (RFC 7636), with the S256 method only.

import { sha256 } from '#platform/ids.js';
import { invalidGrant, invalidRequest } from './errors.js';
import type { OAuthParameters } from './parameters.js';

export function readCodeChallenge(
  parameters: OAuthParameters,
  isRequired: boolean,
): string | undefined {
  const challenge = parameters.optional('code_challenge');
  const method = parameters.optional('code_challenge_method');
  if (challenge === undefined && method === undefined) {
    if (isRequired)
      throw invalidRequest('A public or self-registered client must send a code_challenge.');
    return undefined;
  }
  // An absent method means `plain`.
  if (method !== 'S256') throw invalidRequest('code_challenge_method must be S256.');
  if (!/^[\w-]{43}$/.test(challenge ?? ''))
    throw invalidRequest('code_challenge must be a SHA-256 hash in base64url, with no padding.');
  return challenge;
}

export function checkCodeVerifier(challenge: string | null, verifier: string | undefined): void {
  if (challenge === null) {
    // Someone may have removed the challenge from the app's request (RFC 9700, section 4.8).
    if (verifier !== undefined)
      throw invalidGrant('The authorization request had no code_challenge for this code_verifier.');
    return;
  }
  if (verifier === undefined) throw invalidGrant('This code needs a code_verifier.');
  if (!/^[\w.~-]{43,128}$/.test(verifier))
    throw invalidGrant('code_verifier must be 43 to 128 letters, digits and the characters -._~');
  if (sha256(verifier) !== challenge)
    throw invalidGrant('code_verifier does not match the code_challenge.');
}
