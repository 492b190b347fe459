// The results of checks: the types that the package exports, and the form that it caches.

import { copyOfBody, type HasBody } from './bodies.js';

/** The user and the session that an accepted token or cookie belongs to. */
export interface Verification {
  user: {
    id: string;
    username: string;
    staff: boolean;
    roles: string[];
    email: string | null;
    /** Present if the user is a machine's service account, not a person. */
    machine?: true;
  };
  session: { id: string; exp: number; permissionFlags: number | null; scopes: string[] };
  /** The app that the token was issued to. Present only for an OAuth access token. */
  client?: {
    id: string;
    name: string;
    /** Present if the app registered itself. Its name is unverified, and its id may be an https URL. */
    selfRegistered?: true;
  };
}

/** The JSON body of a denied check, in the same format as sessiond's other errors. */
export interface ErrorBody {
  code: string;
  message: string;
  detail?: string;
  /** On a 400, the keys of the requirements that are invalid. */
  fields?: string[];
  /** On a 503, the id of the kill switch that is on. */
  feature?: number;
}

/** The result of a check that succeeded: the request may proceed. */
export interface Pass {
  status: 200;
  body: Verification;
}

/** The result of a check that failed. Deny the request, with this status, body and headers. */
export interface Refusal {
  /**
   * - 400: the requirements are invalid.
   * - 401: the token is missing, invalid or for another audience, or a second factor is required.
   * - 403: the user is banned or lacks a scope or role, or `verifyBrowser` rejected a cross-site
   *   request or conflicting cookies.
   * - 503: a kill switch is on, or the guard could not get a result. The token may still be valid.
   */
  status: 400 | 401 | 403 | 503;
  body: ErrorBody;
  /**
   * The headers to include in your response, such as `www-authenticate` or `retry-after`. This
   * property is not enumerable, so spreading the result does not copy it.
   */
  readonly headers: Record<string, string>;
}

/** The result of a check. The request may proceed only if `status` is 200. */
export type Answer = Pass | Refusal;

/** One element of `answers` in sessiond's reply. Many callers may share it, so never modify it. */
export interface Decision extends HasBody {
  status: number;
  headers?: Record<string, string>;
  body: Verification | ErrorBody;
  /** Present if the session is valid, even if it does not meet the requirements. */
  session?: { id: string; userId: string; expiresInMs: number; keepMs: number };
}

export interface Decided {
  decision: Decision;
}

export const unavailable = (detail: string): Decision => ({
  status: 503,
  headers: { 'retry-after': '1' },
  body: { code: 'SERVICE_UNAVAILABLE_ERROR', message: 'Service Unavailable', detail },
});

export const forbidden = (detail: string): Decision => ({
  status: 403,
  headers: { 'www-authenticate': 'Bearer realm="sessiond", error="insufficient_scope"' },
  body: { code: 'INSUFFICIENT_PERMISSIONS_ERROR', message: 'Insufficient Permissions', detail },
});

export const UNREACHABLE = unavailable('sessiond or its database cannot be reached.');

/** Whether the check could not be completed. A 503 from a kill switch is a real result. */
export const isTemporaryFailure = ({ status, body }: Decision): boolean =>
  status >= 500 && !('feature' in body);

/** Copies a decision for one caller, so that changing the result cannot corrupt the cache. */
export function toAnswer(decision: Decision): Answer {
  const { status, headers } = decision;
  const answer = { status, body: copyOfBody(decision) };
  if (status !== 200) Object.defineProperty(answer, 'headers', { value: { ...headers } });
  return answer as Answer;
}
