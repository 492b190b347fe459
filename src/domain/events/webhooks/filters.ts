// Which events a webhook receives: a list of types, prefixes such as `user.*`, and `*`.

import { ACTIONS } from '#domain/audit/actions.js';
import { Prisma } from '#platform/db/generated/client.js';
import { missingFields } from '#platform/errors.js';

export const ALL_EVENTS = '*';

const PATTERNS = new Set([
  ALL_EVENTS,
  ...ACTIONS.flatMap((action) => [action, action.replace(/\..*/, '.*')]),
]);

export function parseEventFilter(given: string[]): string[] {
  const wrong = given.find((pattern) => !PATTERNS.has(pattern));
  if (wrong === undefined && given.length > 0) return [...new Set(given)];
  const problem =
    wrong === undefined ? 'Name at least one event' : `There is no event "${wrong.slice(0, 100)}"`;
  throw missingFields(
    ['events'],
    `${problem}. Give a type such as session.ended, a prefix such as user.*, or * for all. /docs lists the types. In a shell, put the list in quotes.`,
  );
}

/** Any stranger can cause failed logins, so no wildcard matches them. */
export const matchesFilter = (type: Prisma.Sql, filter: Prisma.Sql): Prisma.Sql => Prisma.sql`
  (${type} = ANY(${filter})
    OR ${type} <> 'login.failed' AND ARRAY['*', split_part(${type}, '.', 1) || '.*'] && ${filter})`;
