// The authorization endpoint: gives the app a code or an error, or sends the user to a page first.

import type { SessionActor } from '#domain/actors/actor.js';
import { withUser } from '#domain/actors/locking.js';
import type { SharedState } from '#domain/checks/types.js';
import { withListedResource } from '#domain/clients/resources.js';
import { switchedOff } from '#domain/kill-switches/blocking.js';
import type { App } from '#platform/db/generated/client.js';
import { isApiError } from '#platform/errors.js';
import type { Service } from '#platform/service.js';
import {
  asOneWord,
  type AuthorizationRequest,
  readAuthorizationRequest,
  readResponseTarget,
  requireRegistered,
  type ResponseTarget,
} from './authorization-request.js';
import { issueCode } from './codes.js';
import { errorDescriptionOf, OAuthError } from './errors.js';
import { readProgress, type Step } from './next-step.js';
import type { OAuthParameters } from './parameters.js';
import { encodeRequest, openRequest, resumeUrlOf } from './pending-requests.js';
import { matchResources } from './resource-indicators.js';

export interface Visitor {
  /** Null unless the browser is logged in, as a user who is not banned. */
  actor: SessionActor | null;
  /** The kill switch that blocks this browser, if any. */
  killSwitch: number | null;
}

export interface AppResponse {
  target: ResponseTarget;
  fields: Record<string, string>;
  /** The browser must not be redirected. Show the error, with a link to the app. */
  needsClick?: boolean;
}

export type Outcome = AppResponse | { pageUrl: string };

const MAX_QUOTED_LENGTH = 200;

type PageStep = Exclude<Step, 'done'>;

/** What the app is told instead of showing the page, with `prompt=none`. */
const ERRORS_WITHOUT_PAGE: Record<PageStep, ConstructorParameters<typeof OAuthError>> = {
  login: ['login_required', 'The user is not logged in.'],
  wrong_account: ['login_required', 'The user of id_token_hint is not the one who is logged in.'],
  denied: ['access_denied', 'The user lacks the role that this app requires.'],
  reauthenticate: ['login_required', 'The user authenticated longer ago than max_age.'],
  consent: ['consent_required', 'The user must confirm this request.'],
  select_account: ['interaction_required', 'The user must choose an account.'],
};

/** `iss` tells an app that has several providers which one responded (RFC 9207). */
const respond = (
  { settings }: Service,
  target: ResponseTarget,
  fields: Record<string, string>,
): AppResponse => ({
  target,
  fields: { ...fields, ...(target.state && { state: target.state }), iss: settings.publicUrl },
});

/** Anyone could make an open redirect out of a self-registered client (RFC 9700, section 4.11.2). */
function respondWithError(
  service: Service,
  target: ResponseTarget,
  error: unknown,
  needsClick: boolean,
): AppResponse {
  if (!(error instanceof OAuthError)) throw error;
  const fields = { error: error.oauthName, error_description: errorDescriptionOf(error) };
  return { ...respond(service, target, fields), needsClick };
}

function requireResources(app: App, wanted: string[]): string[] {
  if (!app.selfRegistered) return matchResources(app.resources, wanted);
  const [first = ''] = wanted;
  const detail =
    app.resources.length > 0
      ? 'A self-registered client may ask for only one resource at a time.'
      : `The resource ${asOneWord(first).slice(0, MAX_QUOTED_LENGTH)} is not listed. An administrator can add it.`;
  return matchResources(app.resources, wanted, detail);
}

function showPage(service: Service, request: AuthorizationRequest, step: PageStep): Outcome {
  if (request.prompts.includes('none')) throw new OAuthError(...ERRORS_WITHOUT_PAGE[step]);
  const page =
    step === 'login'
      ? `login?return=${encodeURIComponent(resumeUrlOf(service, request))}`
      : `authorize?request=${encodeRequest(service, request)}`;
  return { pageUrl: `${service.settings.publicUrl}/${page}` };
}

async function advance(
  service: Service,
  { actor, killSwitch }: Visitor,
  app: App,
  request: AuthorizationRequest,
): Promise<Outcome> {
  requireResources(app, request.resources);
  if (request.decision?.choice === 'deny')
    throw new OAuthError('access_denied', 'The user did not allow this request.');
  if (killSwitch !== null && request.prompts.includes('none'))
    throw new OAuthError('temporarily_unavailable', 'Logging in has been switched off for now.');
  // The login page stays open under a kill switch, because staff may still log in.
  if (!actor) return showPage(service, request, 'login');
  if (killSwitch !== null) throw switchedOff(killSwitch);

  // The user's lock keeps a code from being issued while they remove the app from their account.
  return withUser(service, actor, actor.userId, async (tx) => {
    const progress = await readProgress(tx, service, actor, app, request);
    if (progress.step !== 'done') return showPage(service, request, progress.step);
    return respond(service, request, {
      code: await issueCode(tx, actor, app.id, request, progress),
    });
  }).catch((error: unknown) => {
    if (!isApiError(error, 'INVALID_SESSION_ERROR', 'BANNED_ERROR')) throw error;
    return showPage(service, request, 'login');
  });
}

export async function startAuthorization(
  service: Service,
  shared: SharedState,
  visitor: Visitor,
  parameters: OAuthParameters,
): Promise<Outcome> {
  const [clientId, redirectUri] = [
    parameters.required('client_id'),
    parameters.required('redirect_uri'),
  ];
  const stored = await requireRegistered(service, clientId, redirectUri);
  const target = readResponseTarget(parameters, stored, redirectUri);
  try {
    const request = await readAuthorizationRequest(parameters, shared, stored, target);
    const app = await withListedResource(service.db, stored, request.resources);
    const resources = requireResources(app, request.resources);
    // An MCP client sends no scope if the server has not named any.
    const scopes = app.selfRegistered && request.scopes.length === 0 ? app.scopes : request.scopes;
    return await advance(service, visitor, app, { ...request, resources, scopes });
  } catch (error) {
    return respondWithError(service, target, error, stored.selfRegistered);
  }
}

export async function resumeAuthorization(
  service: Service,
  visitor: Visitor,
  encodedRequest: string,
): Promise<Outcome> {
  const { app, request } = await openRequest(service, encodedRequest);
  // The link may have come from someone else, who clicked Deny in their own browser.
  const { choice, loginId } = request.decision ?? {};
  const hasDenied = choice === 'deny' && loginId === visitor.actor?.sessionId;
  return advance(service, visitor, app, request).catch((error: unknown) =>
    respondWithError(service, request, error, app.selfRegistered && !hasDenied),
  );
}
