// The `resource` parameter (RFC 8707).

import { isSameResource } from '#domain/clients/uris.js';
import { OAuthError } from './errors.js';

/**
 * Returns the wanted resources as they are written in `allowed`, because a check compares the exact
 * text. Throws, with this detail, if one is not allowed.
 */
export function matchResources(
  allowed: readonly string[],
  wanted: string[],
  detail = 'This resource is not registered for the client.',
): string[] {
  const matches = wanted.map((uri) => {
    const match = allowed.includes(uri) ? uri : allowed.find((each) => isSameResource(each, uri));
    if (match === undefined) throw new OAuthError('invalid_target', detail);
    return match;
  });
  return [...new Set(matches)];
}
