// Decides whether a grant is valid, and what its access tokens may do now. Checks and the token
// endpoint both use this, so a refresh cannot skip a rule that a check applies.

import type { AccessTokenClaims } from '#domain/keys/jwt.js';
import { allowedScopes, isRegistrationAllowed, mayUseApp } from '#domain/permissions/app-access.js';
import { accessTokenPermissions } from '#domain/permissions/effective-permissions.js';
import { heldRoles } from '#domain/permissions/roles.js';
import { flagsOf } from '#domain/permissions/scopes.js';
import type { Settings } from '#platform/config/settings.js';
import { sha256 } from '#platform/ids.js';
import { memoize } from '#platform/memoize.js';
import { CLIENT_SECRETS, SESSION_COLUMNS, type SessionRow, toCheckedSession } from './rows.js';
import type { CheckedGrant, CheckedSession, ClientSecrets, SharedState } from './types.js';

export interface GrantRow extends SessionRow {
  app_id: string;
  client_id: string;
  self_registered: boolean;
  document_url: string | null;
  login_id: string;
  offline: boolean;
  scopes: string[];
  resources: string[];
  login_used_at: string | null;
  app_name: string;
  app_scopes: string[];
  app_roles: string[];
  app_resources: string[];
  app_secrets: ClientSecrets;
  unverified_email: boolean;
}

/**
 * Selects `GrantRow`s. An offline grant is selected only while the app's settings or the user's
 * consent allow offline access. Any other grant is selected only while its login exists.
 *
 * A machine's grant covers whatever its settings allow now. A self-registered client has the limits
 * of its grant's resource, in place of its own.
 */
export const selectGrants = (condition: string, moreColumns = ''): string => `
  SELECT ${SESSION_COLUMNS}, g.app_id, g.login_id, g.offline,
    CASE WHEN u.machine THEN a.scopes || 'groups'::text ELSE g.scopes END AS scopes,
    CASE WHEN u.machine THEN a.resources ELSE g.resources END AS resources,
    date_part('epoch', coalesce(login.used_at, login.created_at))::bigint AS login_used_at,
    coalesce(a.document_url, a.id) AS client_id, a.self_registered, a.document_url,
    a.name AS app_name, coalesce(r.scopes, a.scopes) AS app_scopes, a.roles AS app_roles,
    CASE WHEN r.uri IS NULL THEN a.resources ELSE g.resources[1:1] END AS app_resources,
    a.unverified_email, ${CLIENT_SECRETS} AS app_secrets ${moreColumns && `, ${moreColumns}`}
  FROM grants g JOIN sessions s ON s.id = g.id JOIN users u ON u.id = s.user_id
    JOIN apps a ON a.id = g.app_id LEFT JOIN sessions login ON login.id = g.login_id
    LEFT JOIN resources r ON a.self_registered AND r.uri = g.resources[1]
  WHERE ${condition} AND CASE WHEN NOT g.offline THEN login.id IS NOT NULL ELSE a.offline OR u.machine OR (
    SELECT 'offline_access' = ANY(scopes) FROM consents WHERE user_id = u.id AND app_id = a.id) END`;

export const audiencesOf = ({ resources, app_id }: GrantRow): string[] =>
  resources.length > 0 ? resources : [app_id];

type AppFields = Omit<CheckedGrant, 'parentId' | 'parentUsedAtMs'>;

/** An app's cached tokens share these values, which saves memory. */
const sharedAppFields = memoize(
  (fields: AppFields) => sha256(JSON.stringify(fields)),
  (fields) => fields,
);

function checkedGrantOf(row: GrantRow, audiences: string[]): CheckedGrant {
  const app = sharedAppFields({
    appId: row.app_id,
    clientId: row.client_id,
    clientJson: JSON.stringify({
      id: row.client_id,
      name: row.app_name,
      selfRegistered: row.self_registered || undefined,
    }),
    appSecrets: row.app_secrets,
    sharesUnverifiedEmail: row.unverified_email,
    audiences,
  });
  const parentId = row.offline ? null : row.login_id;
  return { parentId, parentUsedAtMs: Number(row.login_used_at) * 1000, ...app };
}

export type TokenLimits = Pick<AccessTokenClaims, 'iss' | 'aud' | 'scope' | 'iat' | 'exp'>;

/**
 * The session of an access token that has these claims. Null if its login's signing key has been
 * revoked, the user has lost the app's role, the app has lost all of the token's audiences, or
 * CLIENT_REGISTRATION no longer allows the app.
 */
export function checkGrant(
  settings: Settings,
  { keys }: SharedState,
  row: GrantRow,
  { iss, aud, scope, iat, exp }: TokenLimits,
): CheckedSession | null {
  const app = { scopes: row.app_scopes, roles: row.app_roles };
  const roles = heldRoles(settings, row.roles);
  const audiences = audiencesOf(row).filter(
    (each) => [aud].flat().includes(each) && [row.app_id, ...row.app_resources].includes(each),
  );
  if (!keys.has(row.key_id) || !mayUseApp(app, roles) || audiences.length === 0) return null;
  if (row.self_registered && !isRegistrationAllowed(settings, row.document_url)) return null;

  const claimed = scope.split(' ');
  const granted = row.scopes.filter((name) => claimed.includes(name));
  const scopes = allowedScopes(settings, app, roles, granted);
  return toCheckedSession(settings, row, {
    permissionFlags: flagsOf(settings.scopes, scopes),
    permissions: accessTokenPermissions(scopes, roles),
    grant: checkedGrantOf(row, audiences),
    iss,
    iat,
    exp,
  });
}
