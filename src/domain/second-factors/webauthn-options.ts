import type {
  AuthenticatorTransportFuture as Transport,
  PublicKeyCredentialCreationOptionsJSON,
  PublicKeyCredentialRequestOptionsJSON,
} from '@simplewebauthn/server';
import type { Settings } from '#platform/config/settings.js';
import type { SecondFactor } from '#platform/db/generated/client.js';
import { CHALLENGE_LIFETIME_SECONDS } from './challenge-store.js';
import { customAppName } from './totp.js';
import { loadWebauthn } from './webauthn-library.js';

// The options for the browser's WebAuthn calls. webauthn.ts verifies the responses.

/**
 * The timeout of the browser's prompt, and the lifetime of a passkey login's WebAuthn challenge.
 */
export const WEBAUTHN_TIMEOUT_MS = CHALLENGE_LIFETIME_SECONDS * 1000;

const TRANSPORTS: Transport[] = ['ble', 'cable', 'hybrid', 'internal', 'nfc', 'smart-card', 'usb'];

/**
 * As a second factor, a key only needs to be touched. A passkey replaces the password, so it also
 * needs a PIN or a biometric.
 */
export type UserVerification = 'discouraged' | 'required';

export type Credential = Pick<
  SecondFactor,
  'credentialId' | 'publicKey' | 'counter' | 'transports'
>;

export const knownTransports = (given: unknown): Transport[] =>
  TRANSPORTS.filter((transport) => Array.isArray(given) && given.includes(transport));

const describeKeys = (factors: Credential[]): { id: string; transports: Transport[] }[] =>
  factors.flatMap(({ credentialId: id, transports }) =>
    id ? [{ id, transports: knownTransports(transports) }] : [],
  );

export async function creationOptions(
  { webauthn, appName }: Settings,
  user: { id: string; username: string },
  factors: Credential[],
  userVerification: UserVerification,
): Promise<PublicKeyCredentialCreationOptionsJSON> {
  return (await loadWebauthn()).generateRegistrationOptions({
    rpName: customAppName(appName) ?? webauthn.rpId,
    rpID: webauthn.rpId,
    userID: new TextEncoder().encode(user.id),
    userName: user.username,
    userDisplayName: user.username,
    timeout: WEBAUTHN_TIMEOUT_MS,
    attestationType: 'none',
    excludeCredentials: describeKeys(factors),
    authenticatorSelection: { residentKey: userVerification, userVerification },
  });
}

export async function requestOptions(
  { webauthn }: Settings,
  factors: Credential[],
): Promise<PublicKeyCredentialRequestOptionsJSON> {
  return (await loadWebauthn()).generateAuthenticationOptions({
    rpID: webauthn.rpId,
    timeout: WEBAUTHN_TIMEOUT_MS,
    allowCredentials: describeKeys(factors),
    userVerification: 'discouraged',
  });
}

/** The options list no credentials, so the browser offers any passkey that it has for the site. */
export async function passkeyOptions(
  { webauthn }: Settings,
  webauthnChallenge: string,
): Promise<PublicKeyCredentialRequestOptionsJSON> {
  return (await loadWebauthn()).generateAuthenticationOptions({
    rpID: webauthn.rpId,
    challenge: webauthnChallenge,
    timeout: WEBAUTHN_TIMEOUT_MS,
    allowCredentials: [],
    userVerification: 'required',
  });
}
