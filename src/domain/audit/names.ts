import { type AuditEvent, Prisma } from '#platform/db/generated/client.js';
import type { Service } from '#platform/service.js';
import { newestOfUser } from './queries.js';

/** Someone that an entry names. */
export interface Person {
  id: string;
  /** The current name, or a deleted user's last name. Null if it was erased or never recorded. */
  username: string | null;
  deleted: boolean;
  /** Present only for a machine's service account. */
  machine?: true;
}

export interface NamedEntry extends Omit<AuditEvent, 'id' | 'details'> {
  id: string;
  details: unknown;
  user: Person | null;
  actor: Person | null;
}

// Only a failure that was already under way can be recorded after its user's deletion.
const MAX_ENTRIES_AFTER_DELETION = 100;

/**
 * Selects the details of the `user.deleted` entry of `wanted.id`. That entry is kept for at least as
 * long as the user's other entries. An erasure clears it only after recording `user.erased`, whose
 * empty details therefore take its place.
 */
const DELETION_DETAILS = Prisma.sql`(
  SELECT details FROM (${newestOfUser(Prisma.sql`wanted.id`, MAX_ENTRIES_AFTER_DELETION)}) AS newest,
    LATERAL (SELECT action, details FROM audit_events WHERE id = newest.id LIMIT 1) AS entry
  WHERE action IN ('user.deleted', 'user.erased') ORDER BY newest.id DESC LIMIT 1)`;

/** The names are null if they were erased or never recorded. */
export interface DeletedUser {
  id: string;
  username: string | null;
  email: string | null;
}

export async function lookUpDeleted({ db }: Service, ids: string[]): Promise<DeletedUser[]> {
  if (ids.length === 0) return [];
  return db.$queryRaw`
    SELECT wanted.id, details ->> 'username' AS username, details ->> 'email' AS email
    FROM unnest(${ids}::text[]) AS wanted (id) LEFT JOIN LATERAL ${DELETION_DETAILS} AS deletion ON true`;
}

/** Returns a function that describes any of these users, who may have been deleted. */
export async function lookUpPeople(
  { db }: Service,
  ids: (string | null)[],
): Promise<(id: string | null) => Person | null> {
  const wanted = [...new Set(ids.filter((id) => id !== null))];
  const people = await db.$queryRaw<(Omit<Person, 'machine'> & { machine: boolean | null })[]>`
    SELECT wanted.id, users.id IS NULL AS deleted,
      coalesce(users.username, ${DELETION_DETAILS} ->> 'username') AS username,
      coalesce(users.machine, ${DELETION_DETAILS} ->> 'machine' = 'true') AS machine
    FROM unnest(${wanted}::text[]) AS wanted (id)
    LEFT JOIN LATERAL (SELECT id, username, machine FROM users WHERE id = wanted.id LIMIT 1) AS users ON true`;
  const byId = new Map<string | null, Person>(
    people.map(({ machine, ...person }) => [person.id, { ...person, ...(machine && { machine }) }]),
  );
  return (id) => byId.get(id) ?? null;
}

export async function withNames(service: Service, events: AuditEvent[]): Promise<NamedEntry[]> {
  const personOf = await lookUpPeople(
    service,
    events.flatMap(({ userId, actorId }) => [userId, actorId]),
  );
  return events.map((event) => ({
    ...event,
    id: String(event.id),
    user: personOf(event.userId),
    actor: personOf(event.actorId),
  }));
}
