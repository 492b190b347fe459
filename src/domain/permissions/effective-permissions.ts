import { LRUCache } from 'lru-cache';
import { NONE, SCOPE_BITS } from '#platform/config/scope-bits.js';
import type { Settings } from '#platform/config/settings.js';
import { heldRoles, rolesAllow } from './roles.js';
import { hasBit, isStaffScope } from './scopes.js';
import { sessionKindOf } from './session-kind.js';

/** A list of names, serialised in advance for the body and headers of a check's response. */
interface NameList {
  names: readonly string[];
  json: string;
  header: string;
}

/** What a session may do, given its own scopes and its user's current roles and staff status. */
export interface EffectivePermissions {
  /** Never contains `ALL`, which is expanded to the individual scopes. */
  scopes: NameList;
  /**
   * Empty unless `isUnrestricted` or the scopes include `groups`, so that a token with few scopes
   * gains no access by role.
   */
  roles: NameList;
  /** True for a login session, and for a scoped token with `ALL`. */
  isUnrestricted: boolean;
  /** Whether `scopes` includes a STAFF_ scope. */
  hasStaffScope: boolean;
}

export type PermissionsOf = (
  flags: number | null,
  meetsStaffRules: boolean,
  grantedRoles: readonly string[],
) => EffectivePermissions;

const nameList = (names: string[]): NameList => ({
  names,
  json: JSON.stringify(names),
  header: names.join(',') || NONE,
});

function expand(
  settings: Settings,
  flags: number | null,
  meetsStaffRules: boolean,
  roles: string[],
): EffectivePermissions {
  const isChosen = (bit: number): boolean => hasBit(flags ?? 0, bit);
  const isUnrestricted =
    sessionKindOf({ permissionFlags: flags }) === 'login' || isChosen(SCOPE_BITS.ALL);
  const scopes = [...settings.scopes]
    .filter(([, bit]) => bit !== SCOPE_BITS.ALL && (isUnrestricted || isChosen(bit)))
    .map(([name]) => name)
    .filter((name) => meetsStaffRules || !isStaffScope(name))
    .filter((name) => rolesAllow(settings, roles, name));
  return {
    scopes: nameList(scopes),
    roles: nameList(isUnrestricted ? roles : []),
    isUnrestricted,
    hasStaffScope: scopes.some(isStaffScope),
  };
}

/** Caches the results, because most sessions have one of a few combinations of scopes and roles. */
export function createPermissionsOf(settings: Settings): PermissionsOf {
  const known = new LRUCache<string, EffectivePermissions>({ max: 1000 });
  return (flags, meetsStaffRules, grantedRoles) => {
    const roles = heldRoles(settings, grantedRoles);
    const key = `${String(flags)} ${String(meetsStaffRules)} ${roles.join()}`;
    const permissions = known.get(key) ?? expand(settings, flags, meetsStaffRules, roles);
    known.set(key, permissions);
    return permissions;
  };
}

const knownForAccessTokens = new LRUCache<string, EffectivePermissions>({ max: 1000 });

/** The permissions of an access token, given the scopes that it is still allowed. */
export function accessTokenPermissions(scopes: string[], held: string[]): EffectivePermissions {
  const roles = scopes.includes('groups') ? held : [];
  const key = `${scopes.join()} ${roles.join()}`;
  const permissions = knownForAccessTokens.get(key) ?? {
    scopes: nameList(scopes),
    roles: nameList(roles),
    isUnrestricted: false,
    hasStaffScope: false,
  };
  knownForAccessTokens.set(key, permissions);
  return permissions;
}
