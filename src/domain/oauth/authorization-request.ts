// Parses the request that an app sends a browser with (OpenID Connect Core, section 3.1.2.1).

import type { SharedState } from '#domain/checks/types.js';
import { clientIdOf, findAppByClientId } from '#domain/clients/apps.js';
import { isDocumentUrl, isWebUri, matchesRedirectUri } from '#domain/clients/uris.js';
import { isRegistrationAllowed } from '#domain/permissions/app-access.js';
import type { App } from '#platform/db/generated/client.js';
import type { Service } from '#platform/service.js';
import { invalidRequest, OAuthError } from './errors.js';
import { readIdTokenHint } from './jwts.js';
import type { OAuthParameters } from './parameters.js';
import { readCodeChallenge } from './pkce.js';

export const PROMPTS = ['none', 'login', 'consent', 'select_account'] as const;

const UNSUPPORTED_PARAMETERS = ['request', 'request_uri'] as const;

// A longer hint cannot be a username or an email address.
const MAX_LOGIN_HINT_LENGTH = 320;

/** Where and how the app gets the response, whether that is a code or an error. */
export interface ResponseTarget {
  redirectUri: string;
  usesFormPost?: boolean;
  state?: string;
}

export type Choice = 'consent' | 'select_account' | 'deny';

export interface AuthorizationRequest extends ResponseTarget {
  clientId: string;
  /** As asked for, including scopes that will not be granted. */
  scopes: string[];
  resources: string[];
  nonce?: string;
  codeChallenge?: string;
  prompts: (typeof PROMPTS)[number][];
  maxAgeSeconds?: number;
  loginHint?: string;
  /** The user of `id_token_hint`. */
  hintedUserId?: string;
  startedAtMs: number;
  /** What the user chose on the /authorize page. It counts only for the login that chose it. */
  decision?: { loginId: string; choice: Choice };
}

/** Anyone can put text in a link, so it must not be able to pass for a sentence of ours. */
export const asOneWord = (text: string): string => text.replace(/[^!-~]+/g, encodeURIComponent);

function whyUnknown({ settings }: Service, clientId: string): string {
  if (isDocumentUrl(clientId) && !isRegistrationAllowed(settings, clientId))
    return `Apps from ${new URL(clientId).hostname} are not allowed here. An administrator can change that.`;
  const advice = settings.clientRegistration.isOpen
    ? ' If it registered itself, remove this connection in the app and add it again.'
    : '';
  return `There is no app with the client id ${asOneWord(clientId)}.${advice}`;
}

/** These errors are shown on our own page, because the redirect URI cannot be trusted. */
export async function requireRegistered(
  service: Service,
  clientId: string,
  redirectUri: string,
): Promise<App> {
  const app = await findAppByClientId(service, clientId);
  if (!app) throw invalidRequest(whyUnknown(service, clientId));
  const name = app.selfRegistered ? asOneWord(clientId) : app.name;
  if (!matchesRedirectUri(app.redirectUris, redirectUri))
    throw invalidRequest(
      `The redirect URI ${asOneWord(redirectUri)} is not registered for the app ${name}.`,
    );
  return app;
}

/** Never throws, because the target is also needed to report an invalid `state` or mode. */
export function readResponseTarget(
  parameters: OAuthParameters,
  app: App,
  redirectUri: string,
): ResponseTarget {
  const ifValid = (name: string): string | undefined => {
    try {
      return parameters.optional(name);
    } catch {
      return undefined;
    }
  };
  const usesFormPost =
    ifValid('response_mode') === 'form_post' && isWebUri(redirectUri) && !app.selfRegistered;
  return { redirectUri, state: ifValid('state'), ...(usesFormPost && { usesFormPost }) };
}

function checkResponseType(parameters: OAuthParameters, { usesFormPost }: ResponseTarget): void {
  for (const name of UNSUPPORTED_PARAMETERS) {
    if (parameters.has(name))
      throw new OAuthError(`${name}_not_supported`, `The ${name} parameter is not supported.`);
  }
  if (parameters.required('response_type') !== 'code')
    throw new OAuthError('unsupported_response_type', 'response_type must be code.');
  if ((parameters.optional('response_mode') ?? 'query') !== 'query' && !usesFormPost)
    throw invalidRequest(
      'response_mode must be query, or form_post for an http or https URI that staff registered.',
    );
}

function readPrompts(parameters: OAuthParameters): AuthorizationRequest['prompts'] {
  const words = parameters.words('prompt');
  if (words.includes('none') && words.length > 1)
    throw invalidRequest('prompt=none cannot be combined with another value.');
  return PROMPTS.filter((prompt) => words.includes(prompt));
}

function readMaxAge(parameters: OAuthParameters): number | undefined {
  const text = parameters.optional('max_age');
  if (text === undefined) return undefined;
  if (!/^\d+$/.test(text)) throw invalidRequest('max_age must be a whole number of seconds.');
  return Math.min(Number(text), Number.MAX_SAFE_INTEGER);
}

async function readHintedUserId(
  parameters: OAuthParameters,
  shared: SharedState,
): Promise<string | undefined> {
  const token = parameters.optional('id_token_hint');
  if (token === undefined) return undefined;
  const hint = await readIdTokenHint(shared, token);
  if (!hint) throw invalidRequest('id_token_hint is not an ID token from this server.');
  return hint.sub;
}

export async function readAuthorizationRequest(
  parameters: OAuthParameters,
  shared: SharedState,
  app: App,
  target: ResponseTarget,
): Promise<AuthorizationRequest> {
  checkResponseType(parameters, target);
  const loginHint = parameters.optional('login_hint');
  return {
    ...target,
    state: parameters.optional('state'),
    clientId: clientIdOf(app),
    scopes: parameters.words('scope'),
    resources: [...new Set(parameters.all('resource'))],
    nonce: parameters.optional('nonce'),
    codeChallenge: readCodeChallenge(parameters, app.secretHash === null || app.selfRegistered),
    prompts: readPrompts(parameters),
    maxAgeSeconds: readMaxAge(parameters),
    loginHint: loginHint && loginHint.length <= MAX_LOGIN_HINT_LENGTH ? loginHint : undefined,
    hintedUserId: await readHintedUserId(parameters, shared),
    startedAtMs: Date.now(),
  };
}

/** How many seconds ago the user may last have authenticated. Undefined if the app does not care. */
export const maxAgeOf = ({ prompts, maxAgeSeconds }: AuthorizationRequest): number | undefined =>
  prompts.includes('login') ? 0 : maxAgeSeconds;
