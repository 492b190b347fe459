// The rules for the URIs that an app registers: where users are sent back to, and its resources.

const MAX_URI_LENGTH = 2000;

// The characters that RFC 3986 allows, except `#`, since none of these URIs may have a fragment, and
// `*`, which would look like a wildcard.
const ABSOLUTE_URI = /^[a-z][a-z\d+.-]*:[\w.~:/?[\]@!$&'()+,;=%-]+$/;

// A browser would run, display or fetch these itself, instead of passing them to an app.
const BROWSER_SCHEMES =
  /^(javascript|vbscript|data|blob|file|filesystem|about|view-source|ftp|wss?):/;

// `localhost:3000/callback` parses as a URI with the scheme `localhost`.
const HOST_WITHOUT_SCHEME = /^[^:]+:\d+([/?]|$)/;

export const RESOURCE_RULE = `an absolute URI of at most ${MAX_URI_LENGTH} ASCII characters, with no fragment or wildcard`;

export const REDIRECT_URI_RULE = `${RESOURCE_RULE}, such as https://app.example.com/callback or com.example.app:/callback`;

export const isResourceUri = (uri: string): boolean =>
  uri.length <= MAX_URI_LENGTH &&
  ABSOLUTE_URI.test(uri) &&
  !HOST_WITHOUT_SCHEME.test(uri) &&
  URL.canParse(uri);

export const isWebUri = (uri: string): boolean => /^https?:/.test(uri);

export function isRedirectUri(uri: string): boolean {
  if (!isResourceUri(uri) || BROWSER_SCHEMES.test(uri)) return false;
  // Without `//`, a browser could resolve the URI against sessiond's own URL.
  return !isWebUri(uri) || /^https?:\/\/[^/?@]+([/?]|$)/.test(uri);
}

const LOOPBACK_WITH_PORT = /^(http:\/\/(?:127\.0\.0\.1|\[::1\]|localhost)):\d{1,5}(?=[/?]|$)/;

/**
 * Compares the exact text, except for the port of a loopback URI, which a command-line tool chooses
 * each time it runs (RFC 8252, section 7.3).
 */
export function matchesRedirectUri(registered: readonly string[], uri: string): boolean {
  const withoutPort = (each: string): string => each.replace(LOOPBACK_WITH_PORT, '$1');
  return URL.canParse(uri) && registered.map(withoutPort).includes(withoutPort(uri));
}

/** Whether any program on the user's device could receive a redirect to this URI. */
export const isOnUsersDevice = (uri: string): boolean =>
  !isWebUri(uri) || /^(127(\.\d+){3}|\[::1\]|(.*\.)?localhost\.?)$/.test(new URL(uri).hostname);

/** Clients differ in the case of the host, and in whether an empty path has a slash. */
export const isSameResource = (registered: string, uri: string): boolean =>
  URL.canParse(uri) && new URL(registered).href === new URL(uri).href;

/** For the URIs that a self-registered client chooses, which anyone can have stored. */
export const MAX_SELF_CHOSEN_URI_LENGTH = 512;

/**
 * Whether a client id is the URL of a metadata document: https, with a path and no credentials. It
 * must be in normal form, which rules out dot segments and other spellings of a host.
 */
export const isDocumentUrl = (text: string): boolean =>
  /^https:\/\/[^/?@]+\/[^?]/.test(text) &&
  text.length <= MAX_SELF_CHOSEN_URI_LENGTH &&
  isResourceUri(text) &&
  new URL(text).href === text;
