// Turns a caller's header and requirements into a question for sessiond.

/**
 * The requirements that a check adds. Without any, every valid token of a user who is not banned is
 * accepted, except an OAuth access token.
 */
export interface Demand {
  /** The token must have all of these scopes. */
  scope?: readonly string[];
  /**
   * The token must have at least one role from each element: `['a,b', 'c']` means (a or b) and c.
   */
  role?: readonly string[];
  /** All of these kill switches must be off. `GLOBAL` is always checked. */
  switch?: readonly string[];
  /** The token must have at least one `STAFF_` scope. */
  staff?: boolean;
  /** The session must have been authenticated with a second factor, and the user must have one. */
  mfa?: boolean;
  /**
   * Accept only OAuth access tokens for this resource URI or client id. If the key is present, it
   * must have a value: `undefined` is an error, and does not mean "no audience".
   */
  audience?: string;
  /** With `audience`, also accept sessiond's own tokens and cookies. */
  sessions?: boolean;
}

/** One check, as the guard protocol sends it: a credential and the query string of /api/verify. */
export interface Question {
  authorization: string;
  /** The value of a browser's SSO cookie, which is used instead of `authorization`. */
  pass?: string;
  query: string;
}

export const credentialOf = ({ authorization, pass }: Question): string => pass ?? authorization;

export const isForSsoCookie = ({ pass }: Question): boolean => pass !== undefined;

export const hasAudience = (query: string): boolean => /(^|&)audience=/.test(query);

export const acceptsCookies = (query: string): boolean =>
  !hasAudience(query) || /&sessions=true(&|$)/.test(query);

const KEYS = ['scope', 'role', 'switch', 'staff', 'mfa', 'audience', 'sessions'];

// With these limits, no one question can make a call too large.
export const MAX_QUERY_LENGTH = 4096;
const MAX_HEADER_LENGTH = 8192 + 'Bearer '.length;

/** About 1.5 times the length of a header with a session token, which depends on sessiond's PUBLIC_URL. */
export const USUAL_HEADER_LENGTH = 480;

const ANY_JWT = /^(Bearer )?[\w-]+\.[\w-]+\.[\w-]+$/;

const isJwtHeader = (header: string): boolean =>
  header.length <= MAX_HEADER_LENGTH && ANY_JWT.test(header);

/** Sent for requirements that cannot be written as a query. The unknown key gets a 400. */
export const INVALID_QUERY = 'demand=';

const isObject = (value: unknown): value is Record<string, unknown> =>
  Object.prototype.toString.call(value) === '[object Object]';

/** A value that is not a string or a boolean is sent as empty, which sessiond rejects. */
function pair(key: string, value: unknown): string {
  const isPlain = typeof value === 'string' || typeof value === 'boolean';
  return `&${key}=${isPlain ? encodeURIComponent(value) : ''}`;
}

function pairsOf(key: string, requirements: Record<string, unknown>): string {
  const value = requirements[key];
  // Dropping an undefined audience, as from an unset environment variable, would admit every
  // logged-in user's own token instead.
  if (key === 'audience')
    return key in requirements ? pair(key, typeof value === 'string' ? value : '') : '';
  if (value === undefined) return '';
  if (key === 'sessions') return pair(key, typeof value === 'boolean' ? value : '');
  if (!Array.isArray(value) || key === 'staff' || key === 'mfa') return pair(key, value);
  // An empty list of roles is probably a mistake. Send `role=` to get a 400, not to admit everyone.
  let pairs = value.length === 0 && key === 'role' ? pair(key, '') : '';
  for (const each of value) pairs += pair(key, each);
  return pairs;
}

/** Writes requirements as a query string. Invalid ones are sent too, so sessiond returns a 400. */
export function queryOf(requirements: unknown): string {
  if (requirements === undefined) return '';
  try {
    if (!isObject(requirements)) return INVALID_QUERY;
    let query = '';
    for (const key of KEYS) query += pairsOf(key, requirements);
    for (const key in requirements)
      if (!KEYS.includes(key)) query += pair(encodeURIComponent(key), '');
    return query.length > MAX_QUERY_LENGTH ? INVALID_QUERY : query.slice(1);
  } catch {
    // `encodeURIComponent` throws on a lone surrogate.
    return INVALID_QUERY;
  }
}

/**
 * For requirements that are set at start-up. Throws on an unknown key or a missing audience, instead
 * of failing later.
 */
export function fixedQueryOf(requirements: unknown): string {
  const query = queryOf(requirements);
  const parameters = new URLSearchParams(query);
  if (parameters.get('audience') === '')
    throw new TypeError("audience must be a resource URI or an app's client id.");
  if ([...parameters.keys()].every((key) => KEYS.includes(key))) return query;
  throw new TypeError(
    `The requirements must be an object with only these keys: ${KEYS.join(', ')}.`,
  );
}

/**
 * Prepares an Authorization header for a call. A missing or non-string header becomes empty. A long
 * header loses its extra whitespace, and is replaced if it still cannot be a token.
 */
export function normalizeHeader(authorization: unknown): string {
  if (typeof authorization !== 'string') return '';
  if (authorization.length <= USUAL_HEADER_LENGTH) return authorization;
  // Access tokens are long, and nearly always need no change.
  if (isJwtHeader(authorization)) return authorization;
  const unpadded = authorization
    .replace(/[ \t]+/g, ' ')
    .replace(/^ | $/g, '')
    .replace(/^bearer\s+/i, 'Bearer ');
  if (unpadded.length <= USUAL_HEADER_LENGTH || isJwtHeader(unpadded)) return unpadded;
  // A short invalid value gets the same response as the long one. There are two, because
  // WWW-Authenticate differs between an invalid token and another authentication scheme.
  return /^(Bearer |\S+$)/.test(unpadded) ? 'overlong' : 'Other overlong';
}
