// Reads what a client says about itself (RFC 7591, section 2), in a registration request or a metadata
// document. Any other field is ignored, so no URL in it is ever fetched, shown or redirected to.

import { DISPLAY_NAME_RULE, isDisplayName } from '#domain/accounts/display-names.js';
import {
  isOnUsersDevice,
  isRedirectUri,
  isWebUri,
  MAX_SELF_CHOSEN_URI_LENGTH,
} from '#domain/clients/uris.js';
import { OAuthError } from '../errors.js';

const MAX_REDIRECT_URIS = 10;

export type ClientMetadata = Record<string, unknown>;

export interface SelfDescription {
  name: string;
  redirectUris: string[];
}

export const invalidMetadata = (detail: string): OAuthError =>
  new OAuthError('invalid_client_metadata', detail);

const invalidRedirectUri = (detail: string): OAuthError =>
  new OAuthError('invalid_redirect_uri', detail);

const isTextList = (value: unknown): value is string[] =>
  Array.isArray(value) && value.every((item) => typeof item === 'string');

/**
 * MCP allows only https and loopback. Some clients also list a URI with their own scheme, so that one
 * is left out instead of failing the registration.
 */
function readRedirectUris({ redirect_uris: uris }: ClientMetadata): [string, ...string[]] {
  if (!isTextList(uris) || uris.length > MAX_REDIRECT_URIS)
    throw invalidRedirectUri(`redirect_uris must be a list of 1 to ${MAX_REDIRECT_URIS} URIs.`);
  if (!uris.every((uri) => uri.length <= MAX_SELF_CHOSEN_URI_LENGTH && isRedirectUri(uri)))
    throw invalidRedirectUri(
      `A redirect URI must be absolute, with no fragment or wildcard, and at most ${MAX_SELF_CHOSEN_URI_LENGTH} ASCII characters.`,
    );
  const [first, ...others] = new Set(uris.filter(isWebUri));
  const isSafe = (uri: string): boolean => uri.startsWith('https:') || isOnUsersDevice(uri);
  if (first === undefined || ![first, ...others].every(isSafe))
    throw invalidRedirectUri('A redirect URI must use https, or http on loopback.');
  return [first, ...others];
}

/** A client may list other flows too. It gets only this one. */
function requireCodeFlow(metadata: ClientMetadata): void {
  const needed = { grant_types: 'authorization_code', response_types: 'code' };
  for (const [field, value] of Object.entries(needed)) {
    const given = metadata[field] ?? [value];
    if (!isTextList(given) || !given.includes(value))
      throw invalidMetadata(`${field} must be a list that includes ${value}.`);
  }
}

export function readSelfDescription(metadata: ClientMetadata): SelfDescription {
  const redirectUris = readRedirectUris(metadata);
  requireCodeFlow(metadata);
  const name = metadata.client_name ?? new URL(redirectUris[0]).hostname;
  if (typeof name !== 'string' || !isDisplayName(name))
    throw invalidMetadata(`client_name must be ${DISPLAY_NAME_RULE}.`);
  return { name: name.trim(), redirectUris };
}
