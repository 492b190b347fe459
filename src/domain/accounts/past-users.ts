// Finds users who may have been deleted.

import { countEntries } from '#domain/audit/queries.js';
import { isUserId } from '#platform/ids.js';
import type { Service } from '#platform/service.js';
import { lookupKeyOf } from './rules.js';
import { findUsersByName, onlyMatch, parseUserReference } from './users.js';

/** Whether the audit log has the user, or a former username does, which may be kept for longer. */
export async function hasTraces(service: Service, id: string): Promise<boolean> {
  if (!isUserId(id)) return false;
  for (const filter of [{ userId: id }, { actorId: id }])
    if ((await countEntries(service, filter, 1)) > 0) return true;
  return (await service.db.formerUsername.count({ where: { userId: id } })) > 0;
}

/**
 * Like `findUserByName`, but returns only the id, and also finds a deleted user by their id or by a
 * former username. A name's current owner has priority over a former one.
 */
export async function findPastOrPresentId(service: Service, typed: string): Promise<string> {
  const { kind, text } = parseUserReference(typed);
  const matches: { id: string; username: string }[] = await findUsersByName(service, typed);
  const isPastId = kind !== 'name' && !matches.some(({ id }) => id === text);
  if (isPastId && (await hasTraces(service, text)))
    matches.push({ id: text, username: 'a deleted user' });
  if (matches.length === 0 && kind !== 'id') {
    const where = { usernameKey: lookupKeyOf(text) };
    const former = await service.db.formerUsername.findUnique({ where });
    if (former?.userId) return former.userId;
  }
  return onlyMatch(typed, matches).id;
}
