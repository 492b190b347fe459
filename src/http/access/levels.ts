import type { BuiltInScope } from '#platform/config/scope-bits.js';
import type { BuiltInSwitch } from '#platform/config/switch-ids.js';
import { DEFAULT_POLICY, type Policy } from './policy.js';

/**
 * Which callers must send their password or second factor again.
 * - `login-sessions`: scoped tokens are exempt.
 * - `always`: nobody is exempt.
 * - `always-for-staff`: scoped tokens are exempt unless the user being changed is staff.
 *
 * On a staff route, an open reverification window satisfies any of these. It never satisfies
 * `each-request`, which is otherwise the same as `always`.
 */
export type Reverify = 'login-sessions' | 'always' | 'always-for-staff' | 'each-request';

interface UserRouteOptions {
  killSwitches?: BuiltInSwitch[];
  reverify?: Reverify;
}

/** Who may use a route. Every route sets this as `config.access`, and the plugins enforce it. */
export type Access =
  | { level: 'open' | 'public' | 'metadata' | 'pending-authorization' }
  | {
      level: 'login' | 'registration' | 'recovery' | 'link' | 'navigation' | 'provider-navigation';
      killSwitches: BuiltInSwitch[];
    }
  | { level: 'device-authorization' | 'client-registration'; killSwitches: BuiltInSwitch[] }
  | ({ level: 'scope'; scope: BuiltInScope } & UserRouteOptions)
  | ({ level: 'login-session'; secondFactor?: true; staff?: true } & UserRouteOptions)
  | { level: 'verify' | 'verify-by-path' }
  | { level: 'introspection' | 'guard' | 'token-endpoint' | 'revocation' | 'userinfo' };

declare module 'fastify' {
  interface FastifyContextConfig {
    access?: Access;
  }
}

/** The plugins read a level's options, never its name. Only a new option or value needs plugin code. */
export interface Level extends Policy {
  /** Shown in the OpenAPI document. */
  description: string;
}

const level = (description: string, differences: Partial<Policy> = {}): Level => ({
  description,
  ...DEFAULT_POLICY,
  ...differences,
});

/** For routes that are called before logging in. */
const ANONYMOUS: Partial<Policy> = { session: 'optional', queue: 'anonymous' };

/** For routes that do little work and may be called thousands of times a second. */
const UNLIMITED: Partial<Policy> = { rateLimit: 'none', queue: 'none', logs: 'failures' };

/** For the token checks that other backends and proxies make. They change nothing. */
const CHECK: Partial<Policy> = { ...UNLIMITED, leaseWait: 'never', browserHeaders: false };

const VERIFY: Partial<Policy> = { ...CHECK, cookie: 'sso', mayLease: true, body: 'ignored' };

const OPEN: Partial<Policy> = {
  ...UNLIMITED,
  credentials: 'none',
  cookie: 'none',
  session: 'optional',
  killSwitches: 'exempt',
};

/** For a browser on its way between an app and the login page. */
const AUTHORIZATION: Partial<Policy> = {
  session: 'optional',
  rateLimit: 'authorization',
  queue: 'oauth',
};

/** For the OAuth endpoints that an app calls, from its server or from a page on any origin. */
const CALLED_BY_APP: Partial<Policy> = {
  credentials: 'app',
  cookie: 'none',
  session: 'optional',
  rateLimit: 'app',
  queue: 'oauth',
  body: 'form',
  errorFormat: 'oauth',
  cors: 'any',
};

const NEEDS_APP =
  "Needs an app's client id and, unless it is a public client, its secret. Errors are in the OAuth format.";

export const LEVELS: Record<Access['level'], Level> = {
  scope: level('Needs a token.'),
  'login-session': level('Needs a login session. Scoped tokens are rejected.', {
    session: 'login',
  }),
  public: level('Needs no token.', { session: 'optional', queue: 'none' }),
  open: level('Needs no token. Rate limits and kill switches do not apply.', OPEN),
  metadata: level('Needs no token, and a page on any origin may read it.', {
    ...OPEN,
    cors: 'any',
  }),
  login: level('Needs no token, and rejects a caller who is already logged in.', {
    ...ANONYMOUS,
    session: 'forbidden',
    killSwitches: 'deny-unless-staff',
    rateLimit: 'login',
    leaseWait: 'if-sessions-capped',
    logs: 'logins',
  }),
  registration: level(
    'Needs no token, and rejects a caller who is already logged in. Closed unless `REGISTRATION=open`.',
    { ...ANONYMOUS, session: 'forbidden', killSwitches: 'registration', rateLimit: 'registration' },
  ),
  recovery: level('Needs no token. The response is the same whether or not the account exists.', {
    ...ANONYMOUS,
    rateLimit: 'recovery',
  }),
  link: level("Needs no session. The link's token, in the body, identifies the user.", ANONYMOUS),
  verify: level(
    'Checks the token against the requirements in the query. Any method works, and a body is ignored.',
    { ...VERIFY, requirements: 'query' },
  ),
  'verify-by-path': level(
    'Checks the token against the requirements in `ask`. Any method works. The rest of the path, the query and the body are ignored.',
    { ...VERIFY, requirements: 'path' },
  ),
  introspection: level(
    'Needs a client from `sessiond client add`. Errors are in the OAuth format.',
    {
      ...CHECK,
      credentials: 'introspection',
      cookie: 'none',
      session: 'optional',
      mayLease: true,
      body: 'form',
      errorFormat: 'oauth',
    },
  ),
  // `mayLease` stays false: this route grants leases, so it must always read the change log.
  guard: level(
    'Needs a client from `sessiond client add`. Kill switches apply to each question, not to the call.',
    { ...CHECK, credentials: 'guard', cookie: 'none', session: 'optional', killSwitches: 'exempt' },
  ),
  navigation: level('For a browser that an app has redirected here.', {
    ...AUTHORIZATION,
    cookie: 'navigation',
    killSwitches: 'deny-unless-staff',
    leaseWait: 'if-needed',
    body: 'form',
    errorFormat: 'page',
  }),
  'provider-navigation': level('For a browser on its way to or from a provider.', {
    ...ANONYMOUS,
    cookie: 'navigation',
    killSwitches: 'deny-unless-staff',
    rateLimit: 'authorization',
    leaseWait: 'if-needed',
    body: 'form',
    errorFormat: 'page',
  }),
  'pending-authorization': level(
    'Needs no session. With the account cookie, the response is for that login.',
    AUTHORIZATION,
  ),
  'token-endpoint': level(NEEDS_APP, {
    ...CALLED_BY_APP,
    killSwitches: 'deny-unless-staff',
    leaseWait: 'if-needed',
    queue: 'tokens',
    logs: 'tokens',
  }),
  'device-authorization': level(NEEDS_APP, {
    ...CALLED_BY_APP,
    rateLimit: 'device',
    queue: 'registrations',
    leaseWait: 'never',
  }),
  'client-registration': level(
    'Needs no token. Closed unless `CLIENT_REGISTRATION=open`. Errors are in the OAuth format.',
    {
      ...CALLED_BY_APP,
      credentials: 'token',
      rateLimit: 'client-registration',
      queue: 'registrations',
      body: 'json',
      leaseWait: 'never',
    },
  ),
  revocation: level(NEEDS_APP, CALLED_BY_APP),
  userinfo: level(
    'Needs an access token with the scope `openid`. Errors are in the OAuth format.',
    {
      ...CALLED_BY_APP,
      credentials: 'access-token',
      leaseWait: 'never',
    },
  ),
};

/** Undefined if no route matched, and for the pages and /docs, which have no access level. */
export const levelOf = ({ access }: { access?: Access } = {}): Level | undefined =>
  access && LEVELS[access.level];

export const needsSession = ({ session }: Level): boolean =>
  session === 'required' || session === 'login';

export const needsClient = ({ credentials }: Level): boolean =>
  credentials === 'introspection' || credentials === 'guard' || credentials === 'app';
