// The fields that several types of event have in their `details`. A code such as a `reason` is not
// an enum, so that a generated client still accepts an event after a release adds another code.

import { type TProperties, type TSchema, type TString, Type } from '@sinclair/typebox';
import { ClientSettings } from './clients.js';
import { MaybeString, nullable } from './common.js';
import { ProviderSettings } from './providers.js';

export const text = (description?: string): TString => Type.String({ description });
export const flag = (description?: string): TSchema => Type.Boolean({ description });
export const texts = (description?: string): TSchema => Type.Array(Type.String(), { description });

/** A string that is one of these codes, which are separated by spaces. */
export const code = (codes: string): TString =>
  text(`One of ${codes.replace(/\S+/g, '`$&`').replaceAll(' ', ', ')}`);

export const imported = flag('True if it came from an import');
export const machine = flag('True for a machine, or its service account');
export const viaProvider = text("The provider's name, if one was involved");
export const link = code('mail command_line');
export const overlapSeconds = Type.Integer({ description: 'How long the old secret still works' });

export const RENAME = { from: MaybeString, to: MaybeString };

export const NEW_SESSION = {
  sessionId: text(),
  name: text(),
  permissionFlags: { ...nullable('integer'), description: 'Null for a login session' },
  provider: viaProvider,
};

export const ROLE = { role: text(), provider: viaProvider };

export const INVITATION = { invitationId: text(), email: text() };

export const FACTOR = {
  factorId: text(),
  name: text(),
  type: code('totp webauthn'),
  passkey: flag(),
};

export const IDENTITY = {
  identityId: text(),
  provider: { ...MaybeString, description: 'Null for an import, or a provider that was removed' },
  issuer: text(),
  subject: text(),
  email: MaybeString,
};

export const KILL_SWITCH = { id: Type.Integer(), name: MaybeString };

export const CLIENT = { clientId: text(), name: text(), machine };

export const ANY_CLIENT = {
  ...CLIENT,
  selfRegistered: flag('True if the client chose its own name'),
};

export const CLIENT_SETTINGS: TProperties = {
  ...CLIENT,
  ...ClientSettings.properties,
  backchannelLogoutUri: { ...MaybeString, description: 'Only its origin' },
};

export const RESOURCE = { uri: text(), scopes: texts() };

export const PROVIDER_SETTINGS: TProperties = {
  provider: text(),
  ...ProviderSettings.properties,
  teamId: MaybeString,
  keyId: MaybeString,
};

export const WEBHOOK = {
  webhookId: text(),
  origin: text("The URL's origin. Its path and query are left out, because they may hold a secret"),
};

export const KEY = { kid: text(), alg: text('`RS256` for a key that signs tokens for apps') };
