import { ApiError, hasCode, isSwitchedOff } from './request.js';

/** A failure that the page itself has put into words. */
export class Problem extends Error {}

/** The user backed out, so there is nothing to say. */
export class Cancelled extends Error {}

const DEAD_LINK = 'This link has expired or has been used. Ask for a new one.';
const STALE = 'Reload the page to see how things stand.';

const SENTENCES: Partial<Record<string, string>> = {
  INVALID_SESSION_ERROR: `That session has already ended. ${STALE}`,
  INVALID_USER_ERROR: 'There is no such user. They may have been deleted: search the list again.',
  INVALID_SECOND_FACTOR_ERROR: `That factor has already been removed. ${STALE}`,
  BANNED_ERROR: 'This account is suspended. Contact the people who run this service.',
  INVALID_PASSWORD_ERROR: 'That password is not right. Try again.',
  PASSWORDS_DO_NOT_MATCH_ERROR: 'The two passwords differ. Type them again.',
  INVALID_USERNAME_ERROR: 'Choose a username of up to 64 letters, digits, dots, _ and -.',
  INVALID_EMAIL_ERROR: 'Enter an email address like name@example.com.',
  USER_EXISTS_ERROR: 'That username or email address is taken. Choose another.',
  EMAIL_ALREADY_VERIFIED_ERROR: `That address is already verified. ${STALE}`,
  EMAIL_NOT_VERIFIED_ERROR: `That address is already unverified. ${STALE}`,
  INVALID_VERIFICATION_TOKEN_ERROR: DEAD_LINK,
  INVALID_RESET_TOKEN_ERROR: DEAD_LINK,
  INVALID_SECOND_FACTOR_RESPONSE_ERROR:
    'That code is wrong or has been used. Check it, or try a new one.',
  ENDPOINT_REQUIRES_SECOND_FACTOR_ERROR: 'This needs a second factor. Add one to your account.',
  USER_REQUIRES_SECOND_FACTOR_ERROR: 'Staff need a second factor. Ask this user to add one first.',
  INSUFFICIENT_PERMISSIONS_ERROR: 'Your account may not do that. Ask staff for access.',
};

/** It has expired or had too many wrong answers. Only its detail tells it from one wrong answer. */
export const isDeadChallenge = (error: unknown): boolean =>
  hasCode(error, 'INVALID_SECOND_FACTOR_RESPONSE') && /Begin again/.test(error.body.detail ?? '');

export const plural = (count: number, noun: string): string =>
  `${count.toLocaleString('en')} ${noun}${count === 1 ? '' : 's'}`;

function waitOf(seconds: number): string {
  if (!seconds) return 'a moment';
  return seconds < 60 ? plural(seconds, 'second') : plural(Math.ceil(seconds / 60), 'minute');
}

function describeAnswer(error: ApiError): string {
  const { status, body, retryAfterSeconds } = error;
  if (status === 0) return 'The server cannot be reached. Check your connection, and try again.';
  if (status === 429) return `Too many attempts. Try again in ${waitOf(retryAfterSeconds)}.`;
  if (isSwitchedOff(error)) return 'Staff have paused this for now. Try again later.';
  if (status >= 500) return 'The service is having trouble. Try again in a moment.';
  if (isDeadChallenge(error)) return 'That took too long or too many tries. Start again.';
  // For a new password, the detail names the rule that it breaks.
  if (hasCode(error, 'INVALID_PASSWORD') && status === 400)
    return `${body.detail?.replace(' Choose another.', '') ?? ''} Choose another.`;
  if (hasCode(error, 'MISSING_FIELDS')) return `Check what you entered: ${body.detail ?? ''}`;
  return SENTENCES[body.code ?? ''] ?? body.detail ?? `The request was refused. ${STALE}`;
}

/** A sentence that says what happened and what to do. */
export function describeProblem(error: unknown): string {
  if (error instanceof Problem) return error.message;
  if (error instanceof ApiError) return describeAnswer(error);
  return 'Something went wrong in this page. Reload it, and try again.';
}
