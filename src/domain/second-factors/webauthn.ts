import {
  type AuthenticationResponseJSON,
  type RegistrationResponseJSON,
  verifyAuthenticationResponse,
  verifyRegistrationResponse,
} from '@simplewebauthn/server';
import { decodeClientDataJSON, isoBase64URL, isoCBOR } from '@simplewebauthn/server/helpers';
import type { Settings } from '#platform/config/settings.js';
import { missingFields } from '#platform/errors.js';
import { type Credential, knownTransports, type UserVerification } from './webauthn-options.js';

const MAX_CREDENTIAL_ID_BYTES = 1023;

// An RSA key of 8,192 bits takes half of this.
const MAX_PUBLIC_KEY_BYTES = 2048;

// Room for an attestation with its certificates. Decoding one takes time for every byte.
const MAX_RESPONSE_LENGTH = 20_000;

/** What a response says of itself, unchecked. */
export interface KeyClaims {
  credentialId: string;
  challenge: string;
  userHandle: string;
}

function requireModestSize(response: object): void {
  if (JSON.stringify(response).length <= MAX_RESPONSE_LENGTH) return;
  const detail = `A security key's response may have ${MAX_RESPONSE_LENGTH} characters at most.`;
  throw missingFields(['response'], detail);
}

/** The library's decoder would make room for whatever `length` an object claims. */
function asText(value: unknown): string {
  if (typeof value !== 'string') throw new TypeError('Not text.');
  return value;
}

function expectations(
  { webauthn }: Settings,
  expectedChallenge: string,
  userVerification: UserVerification,
): Omit<Parameters<typeof verifyAuthenticationResponse>[0], 'response' | 'credential'> {
  return {
    expectedChallenge,
    expectedOrigin: webauthn.origins,
    expectedRPID: webauthn.rpId,
    requireUserVerification: userVerification === 'required',
  };
}

/** Null if it is no answer of a key's. */
export function claimsOf(given: object): KeyClaims | null {
  requireModestSize(given);
  try {
    const { id, response } = given as AuthenticationResponseJSON;
    if (!/^[\w-]+$/.test(asText(id))) return null;
    const challenge = asText(decodeClientDataJSON(asText(response.clientDataJSON)).challenge);
    const userHandle = isoBase64URL.toUTF8String(asText(response.userHandle ?? ''));
    return { credentialId: id, challenge, userHandle };
  } catch {
    return null;
  }
}

/**
 * We ask for no attestation and rely on none. Checking one that came anyway would have the library
 * fetch revocation lists from addresses in the caller's own certificates.
 */
function withoutAttestation(given: RegistrationResponseJSON): RegistrationResponseJSON {
  const attestation = isoCBOR.decodeFirst<Map<string, string | Uint8Array | Map<string, string>>>(
    isoBase64URL.toBuffer(asText(given.response.attestationObject)),
  );
  attestation.set('fmt', 'none').set('attStmt', new Map());
  const attestationObject = isoBase64URL.fromBuffer(isoCBOR.encode(attestation));
  const clientDataJSON = asText(given.response.clientDataJSON);
  return { ...given, response: { ...given.response, clientDataJSON, attestationObject } };
}

/** The new key, or null. The library throws on whatever is wrong with a response. */
async function readCreation(
  settings: Settings,
  challenge: string,
  response: object,
  userVerification: UserVerification,
): Promise<Credential | null> {
  try {
    const given = response as Partial<RegistrationResponseJSON>;
    // A browser that does not say whether the key is discoverable has still been told that it must be.
    if (userVerification === 'required' && given.clientExtensionResults?.credProps?.rk === false)
      return null;
    const { registrationInfo } = await verifyRegistrationResponse({
      ...expectations(settings, challenge, userVerification),
      response: withoutAttestation(response as RegistrationResponseJSON),
    });
    if (!registrationInfo) return null;
    const { id, publicKey, counter, transports } = registrationInfo.credential;
    if (id === '' || isoBase64URL.toBuffer(id).length > MAX_CREDENTIAL_ID_BYTES) return null;
    return {
      credentialId: id,
      publicKey: isoBase64URL.fromBuffer(publicKey),
      counter: BigInt(counter),
      transports: knownTransports(transports),
    };
  } catch {
    return null;
  }
}

export async function verifyCreation(
  settings: Settings,
  challenge: string,
  response: object,
  userVerification: UserVerification,
): Promise<Credential | null> {
  requireModestSize(response);
  const key = await readCreation(settings, challenge, response, userVerification);
  if (key?.publicKey && Buffer.byteLength(key.publicKey, 'base64url') > MAX_PUBLIC_KEY_BYTES) {
    const detail = `A security key's public key may have ${MAX_PUBLIC_KEY_BYTES} bytes at most.`;
    throw missingFields(['response'], detail);
  }
  return key;
}

/** The key's new counter, or null. A counter must rise, unless the key always sends 0. */
export async function verifyAssertion(
  settings: Settings,
  challenge: string,
  response: object,
  { credentialId: id, publicKey, counter }: Credential,
  userVerification: UserVerification,
): Promise<number | null> {
  if (!id || !publicKey || !('id' in response) || response.id !== id) return null;
  requireModestSize(response);
  try {
    const { verified, authenticationInfo } = await verifyAuthenticationResponse({
      ...expectations(settings, challenge, userVerification),
      response: response as AuthenticationResponseJSON,
      credential: { id, publicKey: isoBase64URL.toBuffer(publicKey), counter: Number(counter) },
    });
    return verified ? authenticationInfo.newCounter : null;
  } catch {
    return null;
  }
}
