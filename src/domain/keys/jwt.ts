import fastifyJwt, { type FastifyJWTOptions, type JWT } from '@fastify/jwt';

export interface Claims {
  iss: string;
  sub: string;
  sid: string;
  iat: number;
  exp: number;
}

/** The claims of an OAuth access token (RFC 9068) that a check reads. */
export interface AccessTokenClaims {
  iss: string;
  sub: string;
  aud: string | string[];
  client_id: string;
  scope: string;
  /** The id of the grant's session. It is not `sid`, which any release would look up as a login. */
  grant_id: string;
  iat: number;
  exp: number;
}

export const ACCESS_TOKEN_TYPE = 'at+jwt';

export type Sign = (claims: Claims) => string;

/** Returns the claims, or null unless this key signed the token and it is unexpired. */
export type Verify<Verified = Claims> = (token: string) => Verified | null;

/**
 * @fastify/jwt parses a key only once if the key is in its options. Passing a key with each call
 * doubles the time to verify. So the plugin is set up once per key, on a stub of a Fastify instance
 * that only captures the result. This relies on the plugin's internals, so the package is pinned to
 * an exact version.
 */
function setUp(options: FastifyJWTOptions): JWT {
  let jwt: JWT | undefined;
  const ignore = (): void => undefined;
  const host = {
    decorate: (_name: string, value: JWT) => (jwt = value),
    decorateRequest: ignore,
    decorateReply: ignore,
  };
  fastifyJwt(host as unknown as Parameters<typeof fastifyJwt>[0], options, (error) => {
    if (error) throw error;
  });
  if (!jwt) throw new Error('@fastify/jwt gave no signer or verifier.');
  return jwt;
}

export function createSign(kid: string, publicKey: string, privateKey: string): Sign {
  const jwt = setUp({
    secret: { public: publicKey, private: privateKey },
    sign: { algorithm: 'ES256', kid },
  });
  return (claims) => jwt.sign(claims);
}

function verifierOf<Verified extends object>(
  publicKey: string,
  verify: FastifyJWTOptions['verify'] & { checkTyp?: string },
): Verify<Verified> {
  const jwt = setUp({ secret: { public: publicKey }, verify });
  return (token) => {
    try {
      return jwt.verify<Verified>(token);
    } catch {
      return null;
    }
  };
}

export const createVerify = (publicKey: string): Verify =>
  verifierOf(publicKey, {
    algorithms: ['ES256'],
    requiredClaims: ['iss', 'sub', 'sid', 'iat', 'exp'],
  });

/** This is synchronous, unlike `jose`, so a check never waits for a thread behind password hashes. */
export const createAccessTokenVerify = (publicKey: string): Verify<AccessTokenClaims> =>
  verifierOf(publicKey, {
    algorithms: ['RS256'],
    checkTyp: ACCESS_TOKEN_TYPE,
    requiredClaims: ['iss', 'sub', 'aud', 'client_id', 'scope', 'grant_id', 'iat', 'exp'],
  });

function unverifiedField(token: string, part: number, name: string): string {
  try {
    const json = Buffer.from(token.split('.', 2)[part] ?? '', 'base64url').toString();
    const value = (JSON.parse(json) as Record<string, unknown>)[name];
    return typeof value === 'string' ? value : '';
  } catch {
    return '';
  }
}

// These values are unverified. Use them only to find the row or key to verify the token against.
export const claimedSessionId = (token: string): string => unverifiedField(token, 1, 'sid');
export const claimedGrantId = (token: string): string => unverifiedField(token, 1, 'grant_id');
export const claimedKeyId = (token: string): string => unverifiedField(token, 0, 'kid');
