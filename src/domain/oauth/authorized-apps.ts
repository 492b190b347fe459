// The apps that have access to a user's account: those with a grant, or with the user's consent.

import type { Actor } from '#domain/actors/actor.js';
import { record } from '#domain/audit/recording.js';
import { findApp } from '#domain/clients/apps.js';
import { auditDetailsOf, noSuchClient, viewClient } from '#domain/clients/directory.js';
import { withUserRevoking } from '#domain/sessions/revoking.js';
import type { Page } from '#platform/paging.js';
import type { Service } from '#platform/service.js';

export interface AuthorizedApp {
  clientId: string;
  name: string;
  /** Anyone could have chosen its name. */
  selfRegistered: boolean;
  /** If it is self-registered: the host of its metadata document, or else those of its redirect URIs. */
  hosts: string[];
  scopes: string[];
  createdAt: Date;
  /** Null if the app has only the user's consent, and no grant now. */
  usedAt: Date | null;
}

export async function listAuthorizedApps(
  { db }: Service,
  userId: string,
): Promise<Page<AuthorizedApp>> {
  const rows = await db.$queryRaw<(Omit<AuthorizedApp, 'hosts'> & { urls: string[] })[]>`
    WITH access AS (
      SELECT grants.app_id, scopes, created_at, coalesce(used_at, created_at) AS used_at
      FROM sessions JOIN grants USING (id)
      WHERE sessions.user_id = ${userId} AND sessions.app_id IS NOT NULL AND expires_at > ${new Date()}
      UNION ALL SELECT app_id, scopes, created_at, NULL FROM consents WHERE user_id = ${userId}
    )
    SELECT apps.id AS "clientId", name, min(access.created_at) AS "createdAt", max(used_at) AS "usedAt",
      self_registered AS "selfRegistered",
      CASE WHEN NOT self_registered THEN '{}' WHEN document_url IS NULL THEN redirect_uris
        ELSE ARRAY[document_url] END AS urls,
      ARRAY(SELECT DISTINCT unnest(own.scopes) FROM access own WHERE own.app_id = apps.id ORDER BY 1) AS scopes
    FROM access JOIN apps ON apps.id = app_id GROUP BY apps.id ORDER BY name`;
  const items = rows.map(({ urls, ...app }) => ({
    ...app,
    hosts: [...new Set(urls.map((url) => new URL(url).hostname))],
  }));
  return { count: items.length, items };
}

/** Ends the app's grants, and deletes its unused codes and the user's consent. */
export function removeAuthorizedApp(
  service: Service,
  actor: Actor,
  userId: string,
  appId: string,
): Promise<void> {
  return withUserRevoking(service, actor, userId, async (tx, _user, endSessions) => {
    const app = await findApp(tx, appId);
    if (!app) throw noSuchClient();
    await endSessions('revoked', { appId });
    await tx.authorizationCode.deleteMany({ where: { appId, userId } });
    const { count } = await tx.consent.deleteMany({ where: { appId, userId } });
    if (count > 0)
      await record(tx, actor, 'consent.revoked', userId, auditDetailsOf(viewClient(app)));
  });
}
