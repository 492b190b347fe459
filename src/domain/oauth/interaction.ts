// What the login and /authorize pages show about a pending request, and the user's decision on it.

import type { SessionActor } from '#domain/actors/actor.js';
import { withUser } from '#domain/actors/locking.js';
import { record } from '#domain/audit/recording.js';
import type { Tx } from '#platform/db/database.js';
import type { App } from '#platform/db/generated/client.js';
import type { Service } from '#platform/service.js';
import type { Choice } from './authorization-request.js';
import { type Progress, readProgress, type Step } from './next-step.js';
import { openRequest, resumeUrlOf } from './pending-requests.js';

export interface AuthorizationView {
  client: { id: string; name: string };
  step: Step;
  userId: string | null;
  scopes: string[];
  resources: string[];
  redirectUri: string;
  loginHint: string | null;
  resumeUrl: string;
}

export interface Decision {
  /** The user and step that the page showed. If either has changed, `allow: true` is ignored. */
  userId: string;
  step: Step;
  allow: boolean;
}

export async function describeAuthorization(
  service: Service,
  actor: SessionActor | null,
  encodedRequest: string,
): Promise<AuthorizationView> {
  const { app, request } = await openRequest(service, encodedRequest);
  const progress = actor && (await readProgress(service.db, service, actor, app, request));
  return {
    client: { id: app.id, name: app.name },
    step: progress?.step ?? 'login',
    userId: actor?.userId ?? null,
    scopes: progress?.scopes ?? [],
    resources: request.resources,
    redirectUri: request.redirectUri,
    loginHint: request.loginHint ?? null,
    resumeUrl: resumeUrlOf(service, request),
  };
}

/** Adds to what the user has already allowed the app. */
async function recordConsent(
  tx: Tx,
  actor: SessionActor,
  { id: appId, name }: App,
  { scopes, login: { userId, consent } }: Progress,
  resources: string[],
): Promise<void> {
  const allowed = {
    scopes: [...new Set([...(consent?.scopes ?? []), ...scopes])],
    resources: [...new Set([...(consent?.resources ?? []), ...resources])],
  };
  await tx.consent.upsert({
    where: { userId_appId: { userId, appId } },
    create: { userId, appId, ...allowed },
    update: allowed,
  });
  await record(tx, actor, 'consent.granted', userId, { clientId: appId, name, scopes, resources });
}

/** Returns the URL that the browser should go to next. */
export async function decideAuthorization(
  service: Service,
  actor: SessionActor,
  encodedRequest: string,
  { userId, step, allow }: Decision,
): Promise<string> {
  const { app, request } = await openRequest(service, encodedRequest);
  const choice = await withUser<Choice | null>(service, actor, actor.userId, async (tx) => {
    if (!allow) return 'deny';
    const progress = await readProgress(tx, service, actor, app, request);
    if (userId !== actor.userId || step !== progress.step) return null;
    if (step === 'consent') await recordConsent(tx, actor, app, progress, request.resources);
    return step === 'consent' || step === 'select_account' ? step : null;
  });
  const decision = choice ? { loginId: actor.sessionId, choice } : request.decision;
  return resumeUrlOf(service, { ...request, decision });
}
