import { ApiError } from '#platform/errors.js';

/** The errors that the token and revocation endpoints send with a 400. */
export const TOKEN_ERRORS = [
  'invalid_request',
  'invalid_grant',
  'invalid_scope',
  'invalid_target',
  'unsupported_grant_type',
] as const;

type OAuthErrorName =
  | (typeof TOKEN_ERRORS)[number]
  | 'unsupported_response_type'
  | 'request_not_supported'
  | 'request_uri_not_supported'
  | 'login_required'
  | 'consent_required'
  | 'interaction_required'
  | 'access_denied'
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
