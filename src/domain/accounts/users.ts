import { NO_PASSWORD } from '#domain/login-methods/login-methods.js';
import { heldRoles } from '#domain/permissions/roles.js';
import { EVERYONE } from '#platform/config/roles.js';
import type { Settings } from '#platform/config/settings.js';
import type { Tx } from '#platform/db/database.js';
import type { Prisma, User } from '#platform/db/generated/client.js';
import { noSuchUser, ApiError } from '#platform/errors.js';
import { isUserId } from '#platform/ids.js';
import type { Service } from '#platform/service.js';
import { spellingsOf } from './email-addresses.js';
import { lookupKeyOf } from './rules.js';

export interface UserView {
  id: string;
  username: string;
  displayName: string | null;
  email: string | null;
  staff: boolean;
  /** Present only for a machine's service account. */
  machine?: true;
  roles: string[];
  verifiedAt: Date | null;
  bannedAt: Date | null;
  twoFactorBackupCodeUsedAt: Date | null;
  metadata: unknown;
  createdAt: Date;
  updatedAt: Date;
}

export interface StoredUser extends User {
  roleGrants: { role: string }[];
}

export const WITH_ROLES = { include: { roleGrants: true } } as const;

export function viewUser(settings: Settings, user: StoredUser): UserView {
  const { id, username, email, staff, verifiedAt, bannedAt, createdAt, updatedAt } = user;
  const twoFactorBackupCodeUsedAt = user.backupCodeUsedAt;
  return {
    id,
    username,
    displayName: user.displayName,
    email,
    staff,
    ...(user.machine && { machine: true }),
    roles: heldRoles(
      settings,
      user.roleGrants.map(({ role }) => role),
    ),
    verifiedAt,
    bannedAt,
    twoFactorBackupCodeUsedAt,
    metadata: JSON.parse(user.metadata ?? 'null') as unknown,
    createdAt,
    updatedAt,
  };
}

export async function getStoredUser({ db }: Service, id: string): Promise<StoredUser> {
  const user = isUserId(id) ? await db.user.findUnique({ where: { id }, ...WITH_ROLES }) : null;
  if (!user) throw noSuchUser();
  return user;
}

export const getUser = async (service: Service, id: string): Promise<UserView> =>
  viewUser(service.settings, await getStoredUser(service, id));

/**
 * The prefix `name:` or `id:` resolves an ambiguity, and cannot clash with a username, which never
 * contains a colon.
 */
export function parseUserReference(typed: string): { kind?: string; text: string } {
  const [, kind, text = typed] = /^(name|id):([^@]*)$/.exec(typed) ?? [];
  return { kind, text: text.trim() };
}

/** The users that have this username, email address or id. */
export async function findUsersByName({ db }: Service, typed: string): Promise<StoredUser[]> {
  const { kind, text } = parseUserReference(typed);
  const key = lookupKeyOf(text);
  const matches = await db.user.findMany({
    where: {
      OR: [
        ...(kind === 'id'
          ? []
          : [{ usernameKey: key }, { emailKey: { in: [key, ...spellingsOf(key)] } }]),
        ...(kind === 'name' || !isUserId(text) ? [] : [{ id: text }]),
      ],
    },
    ...WITH_ROLES,
  });
  const exactEmailMatch = matches.find(({ emailKey }) => emailKey === key);
  return exactEmailMatch ? [exactEmailMatch] : matches;
}

/** Throws unless exactly one user matches what was typed. */
export function onlyMatch<Match extends { id: string; username: string }>(
  typed: string,
  matches: Match[],
): Match {
  const [user, other] = matches;
  if (!user) throw new ApiError('INVALID_USER_ERROR', { detail: `There is no user ${typed}.` });
  if (other) {
    const choices = matches.map((each) => `id:${each.id} for ${each.username}`).join(', or ');
    throw new ApiError('INVALID_USER_ERROR', {
      detail: `${typed} is ambiguous: it fits more than one user. Write ${choices}.`,
    });
  }
  return user;
}

export const findUserByName = async (service: Service, typed: string): Promise<UserView> =>
  viewUser(service.settings, onlyMatch(typed, await findUsersByName(service, typed)));

const holdersOf = (role = EVERYONE): Prisma.UserWhereInput =>
  role === EVERYONE ? {} : { roleGrants: { some: { role } } };

/**
 * Lists all users by username. It uses short queries, so that it does not block a running server.
 */
export async function allUsers({ db, settings }: Service, role?: string): Promise<UserView[]> {
  const all: UserView[] = [];
  for (let after: string | undefined = ''; after !== undefined;) {
    const users: StoredUser[] = await db.user.findMany({
      where: { usernameKey: { gt: after }, ...holdersOf(role) },
      orderBy: { usernameKey: 'asc' },
      take: 1000,
      ...WITH_ROLES,
    });
    all.push(...users.map((user) => viewUser(settings, user)));
    after = users.at(-1)?.usernameKey;
  }
  return all;
}

/** Counts users by the kind of their password hash. `foreign` means an imported hash. */
export async function countHashes({
  db,
}: Service): Promise<Record<'foreign' | 'ours' | 'none', number>> {
  // Raw SQL, so that the three counts come from one scan and one snapshot.
  const [{ all, ours, none }] = await db.$queryRaw<[Record<'all' | 'ours' | 'none', number>]>`
    SELECT count(*)::int AS all, (count(*) FILTER (WHERE password_hash = ${NO_PASSWORD}))::int AS none,
      (count(*) FILTER (WHERE NOT password_imported AND password_hash LIKE '$argon2%'))::int AS ours
    FROM users WHERE NOT machine`;
  return { foreign: all - ours - none, ours, none };
}

/** Whether there is anyone who could log in. */
export async function hasUsers(db: Tx): Promise<boolean> {
  return (await db.user.findFirst({ where: { machine: false }, select: { id: true } })) !== null;
}

export async function includesStaff({ db }: Service, ids: string[]): Promise<boolean> {
  return (await db.user.count({ where: { id: { in: ids.filter(isUserId) }, staff: true } })) > 0;
}

/** Returns the id, or throws if there is no such user. */
export async function requireUser({ db }: Service, id: string): Promise<string> {
  if (!isUserId(id) || !(await db.user.findUnique({ where: { id }, select: { id: true } })))
    throw noSuchUser();
  return id;
}
