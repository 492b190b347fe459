import { ApiError } from '#platform/errors.js';

/** The errors that a client gets with a 400 when it calls an endpoint directly. */
export const DIRECT_ERRORS = [
  'invalid_request',
  'invalid_grant',
  'invalid_scope',
  'invalid_target',
  'unsupported_grant_type',
  'unauthorized_client',
  'authorization_pending',
  'slow_down',
  'expired_token',
  'access_denied',
  'invalid_redirect_uri',
  'invalid_client_metadata',
] as const;

type OAuthErrorName =
  | (typeof DIRECT_ERRORS)[number]
  | 'unsupported_response_type'
  | 'request_not_supported'
  | 'request_uri_not_supported'
  | 'login_required'
  | 'consent_required'
  | 'interaction_required'
  | 'temporarily_unavailable';

/** An error that has a name in the OAuth or OpenID Connect specifications. */
export class OAuthError extends ApiError {
  constructor(
    readonly oauthName: OAuthErrorName,
    detail: string,
  ) {
    super('INVALID_OAUTH_REQUEST_ERROR', { detail });
  }
}

export const invalidRequest = (detail: string): OAuthError =>
  new OAuthError('invalid_request', detail);

export const invalidGrant = (detail: string): OAuthError => new OAuthError('invalid_grant', detail);

/** RFC 6749 allows only visible ASCII in `error_description`, and neither `"` nor `\`. */
export const errorDescriptionOf = ({ detail, message }: ApiError): string =>
  (detail ?? message).replace(/[^ !#-[\]-~]/g, '?');
