// The settings that make up an access level. levels.ts lists how each level differs from the default.

/** Who may call the route. Enforced by the top-level plugins and plugins/auth. */
interface AuthPolicy {
  /**
   * Which plugin authenticates the request.
   * - `token`: session.ts reads a user's token or cookie. Only this and `app` set `request.shared`,
   *   which kill-switches.ts needs, so any other value must handle kill switches itself or be exempt.
   * - `introspection`: auth/introspection-clients.ts reads a client's id and secret, and then looks
   *   up the token in the body.
   * - `guard`: auth/guard-clients.ts reads a client's id and secret.
   * - `app`: auth/app-clients.ts reads an app's id and secret.
   * - `access-token`: auth/access-tokens.ts reads an access token from the header or the form.
   */
  credentials: 'none' | 'token' | 'introspection' | 'guard' | 'app' | 'access-token';
  /**
   * The cookie that is accepted instead of a token. `account` also needs X-Requested-With, and `sso`
   * needs `browser=true` in the query. `navigation` accepts only the account cookie, with no header.
   * Any site can send a browser to such a route, so its handler needs its own defence against CSRF.
   */
  cookie: 'none' | 'account' | 'sso' | 'navigation';
  /** `login` requires a login session. `forbidden` rejects a caller who has any valid session. */
  session: 'optional' | 'forbidden' | 'required' | 'login';
  /** Where the required scopes, roles and kill switches come from. `route` is `config.access`. */
  requirements: 'route' | 'query' | 'path';
  /**
   * What happens while a kill switch is on. `deny-unless-staff` runs the handler, because only the
   * body shows who the user is. `registration` is `deny`, and also denies unless REGISTRATION=open.
   */
  killSwitches: 'exempt' | 'deny' | 'deny-unless-staff' | 'registration';
  /** Whether CHECK_LEASE applies, so that a cached token is accepted without reading the change log. */
  mayLease: boolean;
  /**
   * Whether the response is delayed until every lease has expired. A login revokes sessions only
   * under SESSIONS_PER_USER, so it uses `if-sessions-capped`. With `if-needed` the handler decides,
   * by setting `request.needsLeaseWait`. Only that value can delay a GET.
   */
  leaseWait: 'always' | 'if-sessions-capped' | 'if-needed' | 'never';
}

/** How much a caller may use it. Enforced by plugins/limits. */
interface LimitPolicy {
  rateLimit:
    | 'none'
    | 'general'
    | 'login'
    | 'registration'
    | 'recovery'
    | 'authorization'
    | 'app'
    | 'device'
    | 'client-registration';
  /**
   * The queue in which a request waits for a slot before its handler runs. `tokens` is `oauth`,
   * except that machines have a queue of their own.
   */
  queue: 'none' | 'anonymous' | 'oauth' | 'tokens' | 'registrations' | 'users';
}

/** How its requests are parsed and logged. Applied by plugins/http. */
interface HttpPolicy {
  body: 'json' | 'form' | 'ignored';
  /** `oauth` is the format of RFC 6749, section 5.2. `page` is HTML. */
  errorFormat: 'sessiond' | 'oauth' | 'page';
  /** `logins` and `tokens` log every request, and also count its outcome in the metrics. */
  logs: 'failures' | 'requests' | 'logins' | 'tokens';
  /** Whether CORS and security headers are sent. Routes for other backends skip them, for speed. */
  browserHeaders: boolean;
  /** Which origins may read the response: those in CORS_ORIGINS, or any. */
  cors: 'listed' | 'any';
}

export type Policy = AuthPolicy & LimitPolicy & HttpPolicy;

/** A JSON route for a logged-in user, with every protection on. */
export const DEFAULT_POLICY: Policy = {
  credentials: 'token',
  cookie: 'account',
  session: 'required',
  requirements: 'route',
  killSwitches: 'deny',
  mayLease: false,
  leaseWait: 'always',
  rateLimit: 'general',
  queue: 'users',
  body: 'json',
  errorFormat: 'sessiond',
  logs: 'requests',
  browserHeaders: true,
  cors: 'listed',
};
