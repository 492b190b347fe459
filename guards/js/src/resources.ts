// Makes a backend an OAuth protected resource (RFC 9728).

import { type Answer, type Decided, type Decision, toAnswer } from './answers.js';
import {
  canAdvertise,
  needsMoreScopes,
  scopesFor,
  withChallenge,
  withoutChallenge,
} from './challenges.js';
import type { GuardChecker } from './checker.js';
import {
  type Check,
  createDocumentMiddleware,
  createDocumentPlugin,
  createFastifyPlugin,
  createMiddleware,
  type FastifyPlugin,
  type Middleware,
} from './frameworks.js';
import { baseUrlOf } from './protocol.js';
import { type Demand, INVALID_QUERY, MAX_QUERY_LENGTH, queryOf } from './questions.js';
import type { Watch, Watches } from './watches.js';

export interface ResourceOptions {
  /** The URL that clients use for your API. A token's audience must match it exactly. */
  uri: string;
  /**
   * The scopes that clients ask for at first. A check with no `scope` requirement of its own
   * requires all of them, except those of OpenID Connect, such as `email`.
   */
  scopes: readonly string[];
  /** sessiond's PUBLIC_URL. The default is the guard's `url`, unless that lists several. */
  issuer?: string | URL | undefined;
  /** A name that clients can show to people. */
  name?: string | undefined;
}

/** The audience is always the resource's URI, and an access token never counts as staff. */
export type ResourceRequirements = Pick<Demand, 'scope' | 'role' | 'switch' | 'mfa'>;

/** The document that tells clients where to get a token (RFC 9728, section 2). */
export interface ResourceMetadata {
  resource: string;
  authorization_servers: string[];
  bearer_methods_supported: string[];
  scopes_supported?: string[];
  resource_name?: string;
}

/** Accepts only access tokens that were issued for one URI, and tells clients how to get one. */
export interface ProtectedResource {
  /** Like `guard.verify`. A denial's `headers` tell the client which scopes to ask for, and where. */
  verify: (
    authorization: string | null | undefined,
    requirements?: ResourceRequirements,
  ) => Promise<Answer>;
  /** Like `guard.watch`. */
  watch: (authorization: string | null | undefined, requirements?: ResourceRequirements) => Watch;
  /** Like `guard.fastify`. If you register it for the whole server, it also serves the metadata. */
  fastify: (requirements?: ResourceRequirements) => FastifyPlugin;
  /** Like `guard.middleware`. If you use it for the whole server, it also serves the metadata. */
  middleware: (requirements?: ResourceRequirements) => Middleware;
  /** Returns a Fastify plugin that adds the metadata's route. Register it without a prefix. */
  metadataFastify: () => FastifyPlugin;
  /** Returns middleware that serves the metadata, and calls `next` for any other request. */
  metadataMiddleware: () => Middleware;
  /** For other frameworks: the document to serve as JSON at `metadataUrl`. */
  readonly metadata: ResourceMetadata;
  readonly metadataUrl: string;
}

const WELL_KNOWN_PATH = '/.well-known/oauth-protected-resource';

/** Has no credentials, query or fragment, and no character that a header would have to escape. */
const RESOURCE_URI = /^https?:\/\/[\w.:[\]-]+(\/[\w.~!$&'()+,;=:@%/-]*)?$/;

/** These add details about the user. sessiond does not accept them as a `scope` requirement. */
const OPENID_SCOPES = ['openid', 'profile', 'email', 'groups'];

/** Matches a query that has a key other than those of `ResourceRequirements`. */
const OTHER_KEY = /(^|&)(?!(scope|role|switch|mfa)=|$)/;

function metadataOf(options: ResourceOptions, guardUrls: (string | URL)[]): ResourceMetadata {
  // Several URLs are those of single instances, and none of them is likely to be PUBLIC_URL.
  const onlyUrl = new Set(guardUrls.map(String)).size === 1 ? guardUrls[0] : undefined;
  const { uri, scopes, issuer = onlyUrl, name, ...others } = options;
  // A requirement that is passed as an option would be ignored, leaving the resource less protected.
  if (Object.keys(others).length > 0)
    throw new TypeError('A resource takes only these options: uri, scopes, issuer, name.');
  if (typeof uri !== 'string' || !RESOURCE_URI.test(uri) || !URL.canParse(uri))
    throw new TypeError(
      'uri must be an http or https URL, as a string, with no credentials, query or fragment.',
    );
  if (!Array.isArray(options.scopes) || !scopes.every(canAdvertise))
    throw new TypeError('scopes must be an array of scope names, without offline_access.');
  if (name !== undefined && (typeof name !== 'string' || name === ''))
    throw new TypeError('name must be a string that is not empty.');
  if (issuer === undefined)
    throw new TypeError("The guard has several URLs, so set issuer to sessiond's PUBLIC_URL.");
  return {
    resource: uri,
    authorization_servers: [baseUrlOf('issuer', issuer)],
    bearer_methods_supported: ['header'],
    ...(scopes.length > 0 && { scopes_supported: [...scopes] }),
    ...(name !== undefined && { resource_name: name }),
  };
}

export function createResource(
  checker: GuardChecker,
  watches: Watches,
  guardUrls: (string | URL)[],
  options: ResourceOptions,
): ProtectedResource {
  const metadata = metadataOf(options, guardUrls);
  const { origin, pathname } = new URL(metadata.resource);
  const path = WELL_KNOWN_PATH + (pathname === '/' ? '' : pathname);
  const [metadataUrl, document] = [origin + path, { path, json: JSON.stringify(metadata) }];

  const scopes = [...options.scopes];
  const audienceOnly = queryOf({ audience: metadata.resource });
  const required = scopes.filter((scope) => !OPENID_SCOPES.includes(scope));
  const audienceAndScopes = queryOf({ audience: metadata.resource, scope: required });
  if (audienceAndScopes === INVALID_QUERY) throw new TypeError('uri and scopes are too long.');
  // This keeps the audience, so that a valid token gets a 400 and its client does not discard it.
  const invalidQuery = `${INVALID_QUERY}&${audienceOnly}`;

  function queryFor(requirements: ResourceRequirements | undefined): string {
    const own = queryOf(requirements);
    if (OTHER_KEY.test(own)) return invalidQuery;
    const added = requirements?.scope === undefined ? audienceAndScopes : audienceOnly;
    const query = own ? `${own}&${added}` : added;
    return query.length > MAX_QUERY_LENGTH ? invalidQuery : query;
  }

  function fixedQueryFor(requirements: ResourceRequirements | undefined): string {
    const query = queryFor(requirements);
    if (query !== invalidQuery) return query;
    throw new TypeError(
      "A resource's requirements must be an object with only these keys: scope, role, switch, mfa.",
    );
  }

  /** Replaces sessiond's challenge, which knows nothing of this resource. */
  async function explain(
    denial: Decision,
    query: string,
    ask: (query: string) => Promise<Decided>,
  ): Promise<Decision> {
    if (denial.status === 401) {
      // The token is valid but has no second factor. After a 401, a client would keep refreshing it.
      if (denial.session) return withoutChallenge(denial);
      const isInvalid = denial.headers?.['www-authenticate']?.includes('invalid_token');
      const wanted = [...scopes, ...scopesFor(query)];
      return withChallenge(denial, metadataUrl, wanted, isInvalid ? 'invalid_token' : undefined);
    }
    if (denial.status !== 403) return denial;
    // A denial does not list the token's scopes, so check it again with no other requirements.
    const { decision } = await ask(audienceOnly);
    if (decision.status === 403) return withoutChallenge(decision);
    if (!('user' in decision.body)) return explain(decision, query, ask);
    if (!needsMoreScopes(query, decision.body)) return withoutChallenge(denial);
    // Some clients ask for exactly these scopes, and would lose any that were left out.
    const wanted = [...scopesFor(query), ...decision.body.session.scopes];
    return withChallenge(denial, metadataUrl, wanted, 'insufficient_scope');
  }

  async function check(header: unknown, query: string, callerOf?: () => string): Promise<Decided> {
    const authorization = checker.headerFor(header);
    const ask = (each: string): Promise<Decided> =>
      checker.ask({ authorization, query: each }, callerOf);
    const result = await ask(query);
    if (result.decision.status === 200) return result;
    return { decision: await explain(result.decision, query, ask) };
  }

  function checkFor(requirements: ResourceRequirements | undefined): Check {
    const query = fixedQueryFor(requirements);
    return ({ headers }, callerOf) => check(headers.authorization, query, callerOf);
  }

  return {
    verify: (authorization, requirements) =>
      check(authorization, queryFor(requirements)).then(({ decision }) => toAnswer(decision)),
    watch: (authorization, requirements) =>
      watches.add({
        authorization: checker.headerFor(authorization),
        query: queryFor(requirements),
      }),
    fastify: (requirements) => createFastifyPlugin(checkFor(requirements), document),
    middleware: (requirements) => createMiddleware(checkFor(requirements), document),
    metadataFastify: () => createDocumentPlugin(document),
    metadataMiddleware: () => createDocumentMiddleware(document),
    metadata,
    metadataUrl,
  };
}
