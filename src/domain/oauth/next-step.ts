// Decides what must happen next for an authorization request from a browser that is logged in.

import type { SessionActor } from '#domain/actors/actor.js';
import { isOnUsersDevice } from '#domain/clients/uris.js';
import { PASSWORD_AMR } from '#domain/login/amr.js';
import { allowedScopes, mayUseApp } from '#domain/permissions/app-access.js';
import { heldRoles } from '#domain/permissions/roles.js';
import type { Tx } from '#platform/db/database.js';
import type { App, Consent } from '#platform/db/generated/client.js';
import { ApiError } from '#platform/errors.js';
import type { Service } from '#platform/service.js';
import { type AuthorizationRequest, maxAgeOf } from './authorization-request.js';

/** In the order in which they are checked. `denied` means that the user lacks a role that is needed. */
export const STEPS = [
  'login',
  'wrong_account',
  'denied',
  'reauthenticate',
  'consent',
  'select_account',
  'done',
] as const;

export type Step = (typeof STEPS)[number];

export interface Login {
  id: string;
  userId: string;
  createdAt: Date;
  authTime: Date;
  /** False if the user logged in through a provider that may not have asked them for anything. */
  isAuthTimeKnown: boolean;
  amr: string[];
  roles: string[];
  consent: Consent | undefined;
}

export interface Progress {
  step: Step;
  /** The scopes that the app gets if the request succeeds. */
  scopes: string[];
  login: Login;
}

export async function readLogin(
  tx: Tx,
  { settings }: Service,
  { sessionId: id, userId }: SessionActor,
  appId: string,
): Promise<Login> {
  const session = await tx.session.findUnique({
    where: { id },
    include: { user: { select: { roleGrants: true, consents: { where: { appId } } } } },
  });
  if (!session) throw new ApiError('INVALID_SESSION_ERROR');
  const { reauthenticatedAt, createdAt, amr, authMethod, loginIdentityId, user } = session;
  const granted = user.roleGrants.map(({ role }) => role);
  // Earlier releases recorded only whether a second factor was used.
  const assumedAmr = authMethod === 'factor' ? ['mfa'] : PASSWORD_AMR;
  return {
    id,
    userId,
    createdAt,
    authTime: reauthenticatedAt ?? createdAt,
    isAuthTimeKnown: loginIdentityId === null || reauthenticatedAt !== null,
    amr: amr.length > 0 ? amr : assumedAmr,
    roles: heldRoles(settings, granted),
    consent: user.consents[0],
  };
}

/**
 * Any local program can claim the id of a public client on the user's device (RFC 8252, 8.6). And a
 * self-registered client may redirect to anywhere.
 */
const needsClick = (app: App, { prompts, redirectUri }: AuthorizationRequest): boolean =>
  prompts.includes('consent') ||
  app.selfRegistered ||
  (app.secretHash === null && isOnUsersDevice(redirectUri));

/** Time is counted to the start of the request, so that a slow user is not asked again. */
function mustReauthenticate(
  request: AuthorizationRequest,
  { authTime, isAuthTimeKnown }: Login,
): boolean {
  const maxAgeSeconds = maxAgeOf(request);
  if (maxAgeSeconds === undefined) return false;
  return !isAuthTimeKnown || authTime.getTime() <= request.startedAtMs - maxAgeSeconds * 1000;
}

function mustConsent(
  app: App,
  request: AuthorizationRequest,
  { id, consent }: Login,
  scopes: string[],
): boolean {
  const isCovered =
    consent !== undefined &&
    scopes.every((name) => consent.scopes.includes(name)) &&
    request.resources.every((uri) => consent.resources.includes(uri));
  if (!needsClick(app, request)) return app.consent && !isCovered;
  return !(isCovered && request.decision?.loginId === id && request.decision.choice === 'consent');
}

/** Logging in during the request, or any choice on our page, also selects the account. */
const mustSelectAccount = (
  request: AuthorizationRequest,
  { id, authTime, createdAt }: Login,
): boolean =>
  request.prompts.includes('select_account') &&
  request.decision?.loginId !== id &&
  Math.max(authTime.getTime(), createdAt.getTime()) <= request.startedAtMs;

/** A self-registered client requires no role, but a token with none of its resource's scopes is useless. */
function lacksEveryScope(app: App, request: AuthorizationRequest, scopes: string[]): boolean {
  const wanted = request.scopes.filter((name) => app.scopes.includes(name));
  return app.selfRegistered && wanted.length > 0 && !wanted.some((name) => scopes.includes(name));
}

function stepOf(app: App, request: AuthorizationRequest, login: Login, scopes: string[]): Step {
  if ((request.hintedUserId ?? login.userId) !== login.userId) return 'wrong_account';
  if (!mayUseApp(app, login.roles) || lacksEveryScope(app, request, scopes)) return 'denied';
  if (mustReauthenticate(request, login)) return 'reauthenticate';
  if (mustConsent(app, request, login, scopes)) return 'consent';
  return mustSelectAccount(request, login) ? 'select_account' : 'done';
}

export async function readProgress(
  tx: Tx,
  service: Service,
  actor: SessionActor,
  app: App,
  request: AuthorizationRequest,
): Promise<Progress> {
  const login = await readLogin(tx, service, actor, app.id);
  const mayGoOffline = app.offline || app.consent || needsClick(app, request);
  const scopes = allowedScopes(service.settings, app, login.roles, request.scopes).filter(
    (name) => name !== 'offline_access' || mayGoOffline,
  );
  return { step: stepOf(app, request, login, scopes), scopes, login };
}
