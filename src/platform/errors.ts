/** Every error code that the API can return, with its default HTTP status. */
export const ERROR_STATUS = {
  MISSING_FIELDS_ERROR: 400,
  BODY_TOO_LARGE_ERROR: 413,
  INVALID_ENDPOINT_ERROR: 404,
  INVALID_SESSION_ERROR: 401,
  INSUFFICIENT_PERMISSIONS_ERROR: 403,
  BANNED_ERROR: 403,
  INVALID_USER_ERROR: 404,
  INVALID_ROLE_ERROR: 404,
  INVALID_CLIENT_ERROR: 404,
  INVALID_INVITATION_ERROR: 404,
  INVALID_PROVIDER_ERROR: 404,
  INVALID_IDENTITY_ERROR: 404,
  INVALID_WEBHOOK_ERROR: 404,
  EXPIRED_CURSOR_ERROR: 410,
  INVALID_PASSWORD_ERROR: 401,
  INVALID_USERNAME_ERROR: 400,
  INVALID_EMAIL_ERROR: 400,
  PASSWORDS_DO_NOT_MATCH_ERROR: 400,
  EMAIL_ALREADY_VERIFIED_ERROR: 400,
  EMAIL_NOT_VERIFIED_ERROR: 400,
  INVALID_VERIFICATION_TOKEN_ERROR: 400,
  INVALID_RESET_TOKEN_ERROR: 400,
  INVALID_INVITATION_TOKEN_ERROR: 400,
  INVALID_OAUTH_REQUEST_ERROR: 400,
  INVALID_USER_CODE_ERROR: 400,
  USER_EXISTS_ERROR: 409,
  CLIENT_EXISTS_ERROR: 409,
  PROVIDER_EXISTS_ERROR: 409,
  LAST_LOGIN_METHOD_ERROR: 409,
  LIMIT_REACHED_ERROR: 409,
  PROVIDER_REQUIRED_ERROR: 403,
  PROVIDER_DENIED_ERROR: 403,
  PROVIDER_UNAVAILABLE_ERROR: 502,
  REVERIFICATION_UNAVAILABLE_ERROR: 403,
  SECOND_FACTOR_CHALLENGE_REQUIRED_ERROR: 401,
  INVALID_SECOND_FACTOR_RESPONSE_ERROR: 401,
  INVALID_SECOND_FACTOR_METHOD_ERROR: 400,
  INVALID_SECOND_FACTOR_ERROR: 404,
  ENDPOINT_REQUIRES_SECOND_FACTOR_ERROR: 401,
  USER_REQUIRES_SECOND_FACTOR_ERROR: 400,
  RATELIMITED_ERROR: 429,
  SERVICE_UNAVAILABLE_ERROR: 503,
  INTERNAL_SERVER_ERROR: 500,
} as const;

export type ErrorCode = keyof typeof ERROR_STATUS;

const IRREGULAR_MESSAGES: Partial<Record<ErrorCode, string>> = {
  RATELIMITED_ERROR: 'You Have Been Ratelimited. Please Try Again Later.',
  INVALID_OAUTH_REQUEST_ERROR: 'Invalid OAuth Request',
  INTERNAL_SERVER_ERROR: 'Internal Server Error',
};

export function titleCase(code: string): string {
  return code
    .split('_')
    .map((word) => word.charAt(0) + word.slice(1).toLowerCase())
    .join(' ');
}

interface ApiErrorOptions {
  /** A sentence that explains the cause. It must never include a secret. */
  detail?: string;
  status?: number;
  retryAfterSeconds?: number;
  /** Additional fields for the response body, such as `fields` or `feature`. */
  extra?: Record<string, unknown>;
}

/** An expected error, which is reported to the caller with its code and detail. */
export class ApiError extends Error {
  readonly status: number;
  readonly detail: string | undefined;
  readonly retryAfterSeconds: number | undefined;
  readonly extra: Record<string, unknown> | undefined;

  constructor(
    readonly code: ErrorCode,
    options: ApiErrorOptions = {},
  ) {
    // Skip the stack trace. It is never used, and capturing it would be most of the cost of denying
    // a request.
    const { stackTraceLimit } = Error;
    Error.stackTraceLimit = 0;
    super(IRREGULAR_MESSAGES[code] ?? titleCase(code.replace(/_ERROR$/, '')));
    Error.stackTraceLimit = stackTraceLimit;
    this.status = options.status ?? ERROR_STATUS[code];
    this.detail = options.detail;
    this.retryAfterSeconds = options.retryAfterSeconds;
    this.extra = options.extra;
  }

  body(): Record<string, unknown> {
    return { code: this.code, message: this.message, detail: this.detail, ...this.extra };
  }
}

export function isApiError(error: unknown, ...codes: ErrorCode[]): error is ApiError {
  return error instanceof ApiError && codes.includes(error.code);
}

export function missingFields(fields: string[], detail: string, status?: number): ApiError {
  return new ApiError('MISSING_FIELDS_ERROR', { detail, status, extra: { fields } });
}

export const noSuchUser = (): ApiError => new ApiError('INVALID_USER_ERROR');

export function forbidden(detail: string): ApiError {
  return new ApiError('INSUFFICIENT_PERMISSIONS_ERROR', { detail });
}

export const limitReached = (detail: string): ApiError =>
  new ApiError('LIMIT_REACHED_ERROR', { detail });

export function unavailable(detail: string): ApiError {
  return new ApiError('SERVICE_UNAVAILABLE_ERROR', { detail, retryAfterSeconds: 1 });
}

export const overloaded = (): ApiError => unavailable('The server is overloaded.');

/** The `code` of a system, driver or framework error. */
export function codeOf(error: unknown): string {
  return error instanceof Object && 'code' in error ? String(error.code) : '';
}

/** Describes an error in one line that is safe to log or print. */
export function describeError(error: unknown): string {
  if (error instanceof ApiError) return error.detail ?? error.message;
  if (!(error instanceof Error)) return String(error);
  // Use only the last line. Prisma's earlier lines show the failed call, whose arguments may be
  // secret.
  return error.message.trim().split('\n').at(-1) || codeOf(error) || error.name;
}
