import type { SessionActor } from '#domain/actors/actor.js';
import { record } from '#domain/audit/recording.js';
import { auditDetailsOf, viewClient } from '#domain/clients/directory.js';
import type { Tx } from '#platform/db/database.js';
import type { App } from '#platform/db/generated/client.js';
import type { Login } from './next-step.js';
import { approveRegistration } from './registration/registrations.js';

/** Adds to what the user has already allowed the app. The caller must hold the user's lock. */
export async function recordConsent(
  tx: Tx,
  actor: SessionActor,
  app: App,
  { userId, consent }: Login,
  given: { scopes: string[]; resources: string[]; device?: true },
): Promise<void> {
  const appId = app.id;
  if (app.selfRegistered) await approveRegistration(tx, actor, app);
  const allowed = {
    scopes: [...new Set([...(consent?.scopes ?? []), ...given.scopes])],
    resources: [...new Set([...(consent?.resources ?? []), ...given.resources])],
  };
  await tx.consent.upsert({
    where: { userId_appId: { userId, appId } },
    create: { userId, appId, ...allowed },
    update: allowed,
  });
  await record(tx, actor, 'consent.granted', userId, {
    ...auditDetailsOf(viewClient(app)),
    ...given,
  });
}
