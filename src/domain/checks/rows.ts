// The parts of a check's query that sessiond's own tokens and access tokens share.

import { meetsFactorRule } from '#domain/permissions/authorize.js';
import type { Settings } from '#platform/config/settings.js';
import type { AuthMethod } from '#platform/db/generated/client.js';
import type { CheckedSession } from './types.js';

export interface SessionRow {
  id: string;
  user_id: string;
  key_id: string;
  auth_method: AuthMethod;
  exp: string;
  created_at: string;
  used_at: string | null;
  username: string;
  verified_email: string | null;
  roles: string[];
  staff: boolean;
  machine: boolean;
  banned: boolean;
  has_factor: boolean;
}

/**
 * Selects a `SessionRow` from `sessions s` and `users u`. Times are read as integers, because server
 * settings change how dates and floats are formatted.
 */
export const SESSION_COLUMNS = `
  s.id, s.user_id, s.key_id, s.proof AS auth_method,
  floor(date_part('epoch', s.expires_at))::bigint AS exp,
  date_part('epoch', s.created_at)::bigint AS created_at,
  date_part('epoch', s.used_at)::bigint AS used_at,
  u.username, u.staff, u.machine, u.banned_at IS NOT NULL AS banned,
  CASE WHEN u.verified_at IS NOT NULL THEN nullif(u.email, '') END AS verified_email,
  ARRAY(SELECT role FROM role_grants WHERE user_id = u.id) AS roles,
  (SELECT true FROM second_factors WHERE user_id = u.id LIMIT 1) IS NOT NULL AS has_factor`;

/** Selects the `ClientSecrets` of `clients` or `apps`. */
export const CLIENT_SECRETS = `json_build_object('hash', secret_hash, 'previousHash', previous_secret_hash,
  'previousExpiresAtMs', (date_part('epoch', previous_secret_expires_at) * 1000)::bigint)`;

export const meetsStaffRulesIn = (settings: Settings, row: SessionRow): boolean =>
  row.staff &&
  meetsFactorRule(settings, { hasFactor: row.has_factor, authMethod: row.auth_method });

type CredentialFields = Pick<
  CheckedSession,
  'permissionFlags' | 'permissions' | 'grant' | 'iss' | 'iat' | 'exp'
>;

export function toCheckedSession(
  settings: Settings,
  row: SessionRow,
  { permissionFlags, permissions, grant, iss, iat, exp }: CredentialFields,
): CheckedSession {
  const mayReadEmail = permissions.scopes.names.includes(grant ? 'email' : 'ACCOUNT_READ');
  return {
    id: row.id,
    userId: row.user_id,
    username: row.username,
    email: mayReadEmail ? row.verified_email : null,
    isStaff: row.staff,
    isMachine: row.machine,
    isBanned: row.banned,
    hasFactor: row.has_factor,
    meetsStaffRules: meetsStaffRulesIn(settings, row),
    authMethod: row.auth_method,
    permissionFlags,
    permissions,
    grant,
    iss,
    iat,
    exp: Math.min(exp, Number(row.exp)),
    createdAtMs: Number(row.created_at) * 1000,
    usedAtMs: Number(row.used_at) * 1000,
  };
}
