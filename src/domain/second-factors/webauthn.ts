import type {
  AuthenticationResponseJSON,
  RegistrationResponseJSON,
  VerifyAuthenticationResponseOpts,
} from '@simplewebauthn/server';
import type { Settings } from '#platform/config/settings.js';
import { missingFields } from '#platform/errors.js';
import { loadWebauthn, type WebauthnLibrary } from './webauthn-library.js';
import { type Credential, knownTransports, type UserVerification } from './webauthn-options.js';

// Verifies the responses of security keys and passkeys.

const MAX_CREDENTIAL_ID_BYTES = 1023;

// An 8,192-bit RSA key needs about half of this.
const MAX_PUBLIC_KEY_BYTES = 2048;

// Large enough for an attestation with its certificates. Decoding time grows with the size.
const MAX_RESPONSE_LENGTH = 20_000;

/** Values read from an assertion (a key's response at login) before it has been verified. */
export interface UnverifiedAssertion {
  credentialId: string;
  webauthnChallenge: string;
  userHandle: string;
}

function requireSizeLimit(response: object): void {
  if (JSON.stringify(response).length <= MAX_RESPONSE_LENGTH) return;
  const detail = `A security key's response may have ${MAX_RESPONSE_LENGTH} characters at most.`;
  throw missingFields(['response'], detail);
}

/** Given an object, the library's decoder would allocate as many bytes as its `length` claims. */
function asText(value: unknown): string {
  if (typeof value !== 'string') throw new TypeError('Not text.');
  return value;
}

function expectedValues(
  { webauthn }: Settings,
  expectedChallenge: string,
  userVerification: UserVerification,
): Omit<VerifyAuthenticationResponseOpts, 'response' | 'credential'> {
  return {
    expectedChallenge,
    expectedOrigin: webauthn.origins,
    expectedRPID: webauthn.rpId,
    requireUserVerification: userVerification === 'required',
  };
}

/** Returns null if the response is malformed. */
export async function parseAssertion(given: object): Promise<UnverifiedAssertion | null> {
  requireSizeLimit(given);
  const { decodeClientDataJSON, isoBase64URL } = await loadWebauthn();
  try {
    const { id, response } = given as AuthenticationResponseJSON;
    if (!/^[\w-]+$/.test(asText(id))) return null;
    const webauthnChallenge = asText(
      decodeClientDataJSON(asText(response.clientDataJSON)).challenge,
    );
    const userHandle = isoBase64URL.toUTF8String(asText(response.userHandle ?? ''));
    return { credentialId: id, webauthnChallenge, userHandle };
  } catch {
    return null;
  }
}

/**
 * Removes any attestation, which we neither request nor rely on. To verify one, the library would
 * fetch revocation lists from URLs in certificates that the caller supplied.
 */
function withoutAttestation(
  { isoBase64URL, isoCBOR }: WebauthnLibrary,
  given: RegistrationResponseJSON,
): RegistrationResponseJSON {
  const attestation = isoCBOR.decodeFirst<Map<string, string | Uint8Array | Map<string, string>>>(
    isoBase64URL.toBuffer(asText(given.response.attestationObject)),
  );
  attestation.set('fmt', 'none').set('attStmt', new Map());
  const attestationObject = isoBase64URL.fromBuffer(isoCBOR.encode(attestation));
  const clientDataJSON = asText(given.response.clientDataJSON);
  return { ...given, response: { ...given.response, clientDataJSON, attestationObject } };
}

/** Returns the new key, or null if the response is invalid, for which the library throws. */
async function readCreation(
  settings: Settings,
  webauthnChallenge: string,
  response: object,
  userVerification: UserVerification,
): Promise<Credential | null> {
  const library = await loadWebauthn();
  const { isoBase64URL, verifyRegistrationResponse } = library;
  try {
    const given = response as Partial<RegistrationResponseJSON>;
    // Browsers need not report whether the key is discoverable. We required that it be, so reject
    // only an explicit `false`.
    if (userVerification === 'required' && given.clientExtensionResults?.credProps?.rk === false)
      return null;
    const { registrationInfo } = await verifyRegistrationResponse({
      ...expectedValues(settings, webauthnChallenge, userVerification),
      response: withoutAttestation(library, response as RegistrationResponseJSON),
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
  webauthnChallenge: string,
  response: object,
  userVerification: UserVerification,
): Promise<Credential | null> {
  requireSizeLimit(response);
  const key = await readCreation(settings, webauthnChallenge, response, userVerification);
  if (key?.publicKey && Buffer.byteLength(key.publicKey, 'base64url') > MAX_PUBLIC_KEY_BYTES) {
    const detail = `A security key's public key may have ${MAX_PUBLIC_KEY_BYTES} bytes at most.`;
    throw missingFields(['response'], detail);
  }
  return key;
}

/**
 * Returns the key's new signature counter, or null if the response is invalid. The counter must
 * increase, unless the key always sends 0.
 */
export async function verifyAssertion(
  settings: Settings,
  webauthnChallenge: string,
  response: object,
  { credentialId: id, publicKey, counter }: Credential,
  userVerification: UserVerification,
): Promise<number | null> {
  if (!id || !publicKey || !('id' in response) || response.id !== id) return null;
  requireSizeLimit(response);
  const { isoBase64URL, verifyAuthenticationResponse } = await loadWebauthn();
  try {
    const { verified, authenticationInfo } = await verifyAuthenticationResponse({
      ...expectedValues(settings, webauthnChallenge, userVerification),
      response: response as AuthenticationResponseJSON,
      credential: { id, publicKey: isoBase64URL.toBuffer(publicKey), counter: Number(counter) },
    });
    return verified ? authenticationInfo.newCounter : null;
  } catch {
    return null;
  }
}
