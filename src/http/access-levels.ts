import type { BuiltInScope } from '#platform/config/scope-bits.js';
import type { BuiltInSwitch } from '#platform/config/switch-ids.js';

/** Who must prove their identity again: standard sessions, every session, or every session when a staff account is the target. */
export type Reverify = 'standard' | 'always' | 'always-for-staff';

interface Guarded {
  killSwitches?: BuiltInSwitch[];
  reverify?: Reverify;
}

/** Who may use a route. Each route states this, and `LEVELS` says what its level means. */
export type Access =
  | { level: 'open' }
  | { level: 'public' }
  | { level: 'login' | 'registration' | 'recovery' | 'link'; killSwitches: BuiltInSwitch[] }
  | ({ level: 'scope'; scope: BuiltInScope } & Guarded)
  | ({ level: 'standard'; secondFactor?: true } & Guarded)
  | { level: 'asked' | 'asked-in-path' }
  | { level: 'client' | 'guard' };

declare module 'fastify' {
  interface FastifyContextConfig {
    access?: Access;
  }
}

/** What a level means. The plugins and the OpenAPI document read this, and never a level's name. */
export interface Level {
  description: string;
  /** Which credentials are read: a user's token, or a client's id and secret, as OAuth or a guard sends them. */
  credentials: 'none' | 'token' | 'client' | 'guard';
  /** The cookie that may stand in for a token: `account` on our own pages' requests, `pass` if the check asks for it. */
  cookie: 'none' | 'account' | 'pass';
  /** Whether CHECK_LEASE lets a token be judged with no read of the change log. */
  mayLease: boolean;
  /**
   * Whether an answer to any method but GET and HEAD waits until every lease is over. A login ends
   * sessions only under SESSIONS_PER_USER, which is what `if-capped` means.
   */
  waits: 'always' | 'if-capped' | 'never';
  /** Whether the caller must have a live session. `standard` means one from a login. */
  session: 'optional' | 'refused' | 'required' | 'standard';
  /** Where the scopes, roles and kill switches that apply are named. */
  demand: 'stated' | 'query' | 'path';
  /** The rate limit that counts the request. */
  limit: 'none' | 'general' | 'login' | 'registration' | 'recovery';
  /**
   * `admit-staff` lets the request run, since only its body shows who is staff. `refuse-or-closed`
   * also refuses while registration is closed.
   */
  killSwitches: 'exempt' | 'refuse' | 'admit-staff' | 'refuse-or-closed';
  /** The queue that the request takes a place in. */
  lane: 'none' | 'visitors' | 'users';
  body: 'json' | 'form' | 'ignored';
  /** What is logged. `logins` logs every request, and also counts its outcome in the metrics. */
  records: 'failures' | 'requests' | 'logins';
  /** Whether CORS answers and browser headers are sent. Routes for other backends save the cost. */
  browsers: boolean;
}

const ASKED: Level = {
  description: 'Judges the token by what the query asks. Any method works, and a body is ignored.',
  credentials: 'token',
  cookie: 'pass',
  mayLease: true,
  waits: 'never',
  session: 'required',
  demand: 'query',
  limit: 'none',
  killSwitches: 'refuse',
  lane: 'none',
  body: 'ignored',
  records: 'failures',
  browsers: false,
};

const LINK: Level = {
  description: 'Needs no session: the token from a link, in the body, says whose account it is.',
  credentials: 'token',
  cookie: 'account',
  mayLease: false,
  waits: 'always',
  session: 'optional',
  demand: 'stated',
  limit: 'general',
  killSwitches: 'refuse',
  lane: 'visitors',
  body: 'json',
  records: 'requests',
  browsers: true,
};

export const LEVELS: Record<Access['level'], Level> = {
  open: {
    description: 'Open to all, free of limits and kill switches.',
    credentials: 'none',
    cookie: 'none',
    mayLease: false,
    waits: 'always',
    session: 'optional',
    demand: 'stated',
    limit: 'none',
    killSwitches: 'exempt',
    lane: 'none',
    body: 'json',
    records: 'failures',
    browsers: true,
  },
  public: {
    description: 'Needs no token.',
    credentials: 'token',
    cookie: 'account',
    mayLease: false,
    waits: 'always',
    session: 'optional',
    demand: 'stated',
    limit: 'general',
    killSwitches: 'refuse',
    lane: 'none',
    body: 'json',
    records: 'requests',
    browsers: true,
  },
  login: {
    description: 'Needs no token, and refuses a live one.',
    credentials: 'token',
    cookie: 'account',
    mayLease: false,
    waits: 'if-capped',
    session: 'refused',
    demand: 'stated',
    limit: 'login',
    killSwitches: 'admit-staff',
    lane: 'visitors',
    body: 'json',
    records: 'logins',
    browsers: true,
  },
  registration: {
    description: 'Needs no token, and refuses a live one. Closed unless `REGISTRATION=open`.',
    credentials: 'token',
    cookie: 'account',
    mayLease: false,
    waits: 'always',
    session: 'refused',
    demand: 'stated',
    limit: 'registration',
    killSwitches: 'refuse-or-closed',
    lane: 'visitors',
    body: 'json',
    records: 'requests',
    browsers: true,
  },
  recovery: {
    ...LINK,
    description: 'Needs no token, and answers alike whoever exists.',
    limit: 'recovery',
  },
  link: LINK,
  scope: {
    description: 'Needs a token.',
    credentials: 'token',
    cookie: 'account',
    mayLease: false,
    waits: 'always',
    session: 'required',
    demand: 'stated',
    limit: 'general',
    killSwitches: 'refuse',
    lane: 'users',
    body: 'json',
    records: 'requests',
    browsers: true,
  },
  standard: {
    description: 'Needs a standard session: every scoped token is refused.',
    credentials: 'token',
    cookie: 'account',
    mayLease: false,
    waits: 'always',
    session: 'standard',
    demand: 'stated',
    limit: 'general',
    killSwitches: 'refuse',
    lane: 'users',
    body: 'json',
    records: 'requests',
    browsers: true,
  },
  asked: ASKED,
  'asked-in-path': {
    ...ASKED,
    description:
      'Judges the token by what `ask` asks. Any method works. A further path, a query and a body are ignored.',
    demand: 'path',
  },
  client: {
    description: 'Needs a client from `sessiond client add`. Errors take the form of OAuth.',
    credentials: 'client',
    cookie: 'none',
    mayLease: true,
    waits: 'never',
    session: 'optional',
    demand: 'stated',
    limit: 'none',
    killSwitches: 'refuse',
    lane: 'none',
    body: 'form',
    records: 'failures',
    browsers: false,
  },
  guard: {
    description:
      'Needs a client from `sessiond client add`. Kill switches apply to each question, not to the call.',
    credentials: 'guard',
    cookie: 'none',
    // A lease is never granted from another lease.
    mayLease: false,
    waits: 'never',
    session: 'optional',
    demand: 'stated',
    limit: 'none',
    killSwitches: 'exempt',
    lane: 'none',
    body: 'json',
    records: 'failures',
    browsers: false,
  },
};

/** Undefined where a library made the route, as for /docs, or where no route matched. */
export const levelOf = ({ access }: { access?: Access } = {}): Level | undefined =>
  access && LEVELS[access.level];

export const needsSession = ({ session }: Level): boolean =>
  session === 'required' || session === 'standard';

export const needsClient = ({ credentials }: Level): boolean =>
  credentials === 'client' || credentials === 'guard';
