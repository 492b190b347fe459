// What the login and /authorize pages show about a pending request, and the user's decision on it.

import type { SessionActor } from '#domain/actors/actor.js';
import { withUser } from '#domain/actors/locking.js';
import type { Service } from '#platform/service.js';
import type { Choice } from './authorization-request.js';
import { recordConsent } from './consents.js';
import { readProgress, type Step } from './next-step.js';
import { openRequest, resumeUrlOf } from './pending-requests.js';

export interface AuthorizationView {
  client: { id: string; name: string; selfRegistered?: true };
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
    client: {
      id: request.clientId,
      name: app.name,
      ...(app.selfRegistered && { selfRegistered: true }),
    },
    step: progress?.step ?? 'login',
    userId: actor?.userId ?? null,
    scopes: progress?.scopes ?? [],
    resources: request.resources,
    redirectUri: request.redirectUri,
    loginHint: request.loginHint ?? null,
    resumeUrl: resumeUrlOf(service, request),
  };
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
    const { login, scopes } = progress;
    if (step === 'consent')
      await recordConsent(tx, actor, app, login, { scopes, resources: request.resources });
    return step === 'consent' || step === 'select_account' ? step : null;
  });
  const decision = choice ? { loginId: actor.sessionId, choice } : request.decision;
  return resumeUrlOf(service, { ...request, decision });
}
