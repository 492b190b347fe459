// The WWW-Authenticate header of a protected resource (RFC 6750, section 3, and RFC 9728, section 5.1).

import type { Decision, Verification } from './answers.js';

/** The characters that OAuth allows in a scope, except the comma, which separates scopes in a query. */
const SCOPE_NAME = /^[!#-+\--[\]-~]+$/;

/** `offline_access` asks for a longer grant. That is the client's choice, and no resource needs it. */
export const canAdvertise = (scope: unknown): boolean =>
  typeof scope === 'string' && SCOPE_NAME.test(scope) && scope !== 'offline_access';

const listsIn = (query: string, key: string): string[][] =>
  new URLSearchParams(query).getAll(key).map((list) => list.split(',').map((name) => name.trim()));

/** The scopes that a token needs to pass a check. It has roles only with `groups`. */
export const scopesFor = (query: string): string[] => [
  ...listsIn(query, 'scope').flat(),
  ...(listsIn(query, 'role').length > 0 ? ['groups'] : []),
];

/** Whether a token that failed a check might pass it with more scopes. */
export function needsMoreScopes(query: string, { user, session }: Verification): boolean {
  const hasRoles = listsIn(query, 'role').every((any) =>
    any.some((role) => user.roles.includes(role)),
  );
  if (!hasRoles && session.scopes.includes('groups')) return false;
  return scopesFor(query).some((scope) => canAdvertise(scope) && !session.scopes.includes(scope));
}

/** No value needs escaping, because neither the URL nor a scope can have a quote or a backslash. */
export function withChallenge(
  decision: Decision,
  metadataUrl: string,
  scopes: readonly string[],
  error?: 'invalid_token' | 'insufficient_scope',
): Decision {
  // Sorted, because a client may detect that it is looping by comparing this header with the last.
  const scope = [...new Set(scopes)].filter(canAdvertise).sort().join(' ');
  const parameters = Object.entries({ error, scope, resource_metadata: metadataUrl })
    .flatMap(([name, value]) => (value ? [`${name}="${value}"`] : []))
    .join(', ');
  return { ...decision, headers: { 'www-authenticate': `Bearer ${parameters}` } };
}

/** Denies a valid token without a challenge, so that the client does not ask for another one. */
export const withoutChallenge = (decision: Decision): Decision => ({
  ...decision,
  status: 403,
  headers: {},
});
