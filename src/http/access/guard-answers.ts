import type { CheckedSession, CheckResult } from '#domain/checks/types.js';
import { USAGE_PRECISION_MS } from '#domain/checks/usage.js';
import { requireSwitchesOff } from '#domain/kill-switches/blocking.js';
import { authorize } from '#domain/permissions/authorize.js';
import { ApiError } from '#platform/errors.js';
import { errorHeaders, toApiError } from '../errors/responses.js';
import type { CheckRequirements } from './query-requirements.js';
import { sessionOf } from './session.js';
import { verificationJson } from './verify-response.js';

// Builds the elements of `answers` in a reply to a guard (see docs/guard-protocol.md). They are
// built as JSON strings, because the body of a successful check is already a JSON string.

/** Applies the same rules as the plugins do for /api/verify, in the same order. */
function requireAllowed(
  { session, shared }: CheckResult,
  requirements: CheckRequirements,
): CheckedSession {
  requireSwitchesOff(shared.switchesOn, requirements.killSwitches, session);
  authorize(session, requirements);
  if (requirements.queryError) throw requirements.queryError;
  return sessionOf({ session });
}

export function isAllowed(result: CheckResult, requirements: CheckRequirements): boolean {
  try {
    requireAllowed(result, requirements);
    return true;
  } catch (error) {
    if (error instanceof ApiError) return false;
    throw error;
  }
}

/**
 * The answer's `session` field. A guard may cache the answer only until the session expires or its
 * next use must be recorded.
 */
function sessionField({ id, userId, exp, usedAtMs }: CheckedSession): string {
  const nowMs = Date.now();
  const expiresInMs = Math.max(0, exp * 1000 - nowMs);
  const recordedForMs = USAGE_PRECISION_MS - Math.max(0, nowMs - usedAtMs);
  const keepMs = Math.max(0, Math.min(expiresInMs, recordedForMs));
  return `"session":{"id":"${id}","userId":"${userId}","expiresInMs":${expiresInMs},"keepMs":${keepMs}}`;
}

/**
 * A question has either an Authorization header, or an SSO cookie. A browser with no session is
 * redirected to `loginUrl`.
 */
export type QuestionCredential = { authorization: string | undefined } | { loginUrl: string };

function headersFor(error: ApiError, credential: QuestionCredential): Record<string, string> {
  if ('authorization' in credential) return errorHeaders(error, credential.authorization);
  const mustLogIn = error.code === 'INVALID_SESSION_ERROR';
  return { ...errorHeaders(error), ...(mustLogIn && { location: credential.loginUrl }) };
}

function errorFields(error: ApiError, credential: QuestionCredential): string {
  const headers = JSON.stringify(headersFor(error, credential));
  return `"status":${error.status},"headers":${headers},"body":${JSON.stringify(error.body())}`;
}

/** The answer that matches /api/verify's response. Record the session's use before calling this. */
export function answerTo(
  result: CheckResult,
  requirements: CheckRequirements,
  credential: QuestionCredential,
): string {
  let fields: string;
  try {
    fields = `"status":200,"body":${verificationJson(requireAllowed(result, requirements))}`;
  } catch (error) {
    if (!(error instanceof ApiError)) throw error;
    fields = errorFields(error, credential);
  }
  return result.session ? `{${fields},${sessionField(result.session)}}` : `{${fields}}`;
}

/** The answer for a token that could not be checked. It has no `session`, so it is not cached. */
export function temporaryFailureAnswer(error: unknown): string {
  const apiError = toApiError(error);
  if (apiError.status !== 503) throw error;
  return `{${errorFields(apiError, { authorization: undefined })}}`;
}
