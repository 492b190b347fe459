// Tells credentials apart by their format. This affects only caching and queueing, never a result.

/** sessiond's own tokens have an ES256 signature. */
export const SESSION_TOKEN_SHAPE = /^(bearer )?eyJ[\w-]+\.eyJ[\w-]+\.[\w-]{86}$/i;

/** OAuth access tokens have an RS256 signature, from a key of at least 2,048 bits. */
export const ACCESS_TOKEN_SHAPE = /^(bearer )?eyJ[\w-]+\.eyJ[\w-]+\.[\w-]{342,}$/i;

export const SSO_COOKIE_SHAPE = /^pass\.\d{15}\.[\w-]{43}$/;

const MAX_TOKENS_PER_GRANT = 32;

/**
 * How many credentials to remember for the session of this valid one. An OAuth grant is one session
 * with several live access tokens. Any other session needs only one credential, and keeping more
 * would let the many ways to write it, such as with extra spaces, fill the guard's memory.
 */
export const maxPerSession = (credential: string): number =>
  ACCESS_TOKEN_SHAPE.test(credential) ? MAX_TOKENS_PER_GRANT : 1;
