import { errorDescriptionOf, OAuthError } from '#domain/oauth/errors.js';
import type { ApiError, ErrorCode } from '#platform/errors.js';

const NAMES: Record<number, string> = {
  401: 'invalid_client',
  403: 'insufficient_scope',
  429: 'too_many_requests',
  500: 'server_error',
  503: 'temporarily_unavailable',
};

/** The OAuth name for one of sessiond's usual errors. */
export const oauthErrorName = (code: ErrorCode, status: number): string =>
  code === 'INVALID_SESSION_ERROR' ? 'invalid_token' : (NAMES[status] ?? 'invalid_request');

/** A 5xx also has sessiond's usual error fields, which distinguish a kill switch from a failure. */
export const includesApiErrorFields = (status: number): boolean => status >= 500;

/** An error in the format of RFC 6749, section 5.2. */
export function oauthErrorBody(error: ApiError): Record<string, unknown> & { error: string } {
  const { code, status } = error;
  const body = {
    error: error instanceof OAuthError ? error.oauthName : oauthErrorName(code, status),
    error_description: errorDescriptionOf(error),
  };
  return includesApiErrorFields(status) ? { ...body, ...error.body() } : body;
}
