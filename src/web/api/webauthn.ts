import { Problem } from './problems.js';

/** Why no passkey or security key can work here, or null if they can. */
export function whyNoKeys(): string | null {
  if (!isSecureContext || /^[\d.]+$|:/.test(location.hostname))
    return 'Passkeys and security keys need this page to be opened by its host name, over https.';
  if (!('PublicKeyCredential' in window && 'parseRequestOptionsFromJSON' in PublicKeyCredential))
    return 'This browser cannot use passkeys or security keys here. Update it, or use another.';
  return null;
}

const SENTENCES: Partial<Record<string, string>> = {
  InvalidStateError: 'That key is already on your account. Use another, or remove it first.',
  SecurityError: 'Keys do not work at this address. Open this page at its usual one.',
};

async function toJson(asking: Promise<Credential | null>): Promise<unknown> {
  try {
    return ((await asking) as PublicKeyCredential).toJSON();
  } catch (error) {
    const sentence = error instanceof DOMException ? SENTENCES[error.name] : undefined;
    throw new Problem(sentence ?? 'The request for your key was cancelled or failed. Try again.');
  }
}

export function createKey(options: PublicKeyCredentialCreationOptionsJSON): Promise<unknown> {
  const publicKey = PublicKeyCredential.parseCreationOptionsFromJSON(options);
  return toJson(navigator.credentials.create({ publicKey }));
}

export function signWithKey(
  options: PublicKeyCredentialRequestOptionsJSON,
  manner: CredentialRequestOptions = {},
): Promise<unknown> {
  const publicKey = PublicKeyCredential.parseRequestOptionsFromJSON(options);
  return toJson(navigator.credentials.get({ publicKey, ...manner }));
}
