import {
  type AuthenticatorTransportFuture as Transport,
  generateAuthenticationOptions,
  generateRegistrationOptions,
  type PublicKeyCredentialCreationOptionsJSON,
  type PublicKeyCredentialRequestOptionsJSON,
} from '@simplewebauthn/server';
import type { Settings } from '#platform/config/settings.js';
import type { SecondFactor } from '#platform/db/generated/client.js';

// What a browser is told to ask of a key. webauthn.ts judges the key's response.

const TRANSPORTS: Transport[] = ['ble', 'cable', 'hybrid', 'internal', 'nfc', 'smart-card', 'usb'];

/** Beside a password, touching the key is enough. A passkey stands alone, so it needs a PIN or a biometric. */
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

export function creationOptions(
  { webauthn }: Settings,
  user: { id: string; username: string },
  factors: Credential[],
  userVerification: UserVerification,
): Promise<PublicKeyCredentialCreationOptionsJSON> {
  return generateRegistrationOptions({
    rpName: webauthn.rpId,
    rpID: webauthn.rpId,
    userID: new TextEncoder().encode(user.id),
    userName: user.username,
    userDisplayName: user.username,
    attestationType: 'none',
    excludeCredentials: describeKeys(factors),
    authenticatorSelection: { residentKey: userVerification, userVerification },
  });
}

export function requestOptions(
  { webauthn }: Settings,
  factors: Credential[],
): Promise<PublicKeyCredentialRequestOptionsJSON> {
  return generateAuthenticationOptions({
    rpID: webauthn.rpId,
    allowCredentials: describeKeys(factors),
    userVerification: 'discouraged',
  });
}

/** It names no key, so the browser offers those that it can find. */
export function passkeyOptions(
  { webauthn }: Settings,
  challenge: string,
): Promise<PublicKeyCredentialRequestOptionsJSON> {
  return generateAuthenticationOptions({
    rpID: webauthn.rpId,
    challenge,
    allowCredentials: [],
    userVerification: 'required',
  });
}
