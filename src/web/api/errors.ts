// Turns errors into messages for the user.

import { plural } from '../ui/plural.js';
import { RequestError, hasCode, isOutcomeUnknown, isSwitchedOff } from './request.js';
import type { ErrorBodyOf, ErrorCode, Route } from './types.js';

/** An error whose message is written for the user, and is shown as it is. */
export class UserFacingError extends Error {}

/** The user cancelled the action, so no error is shown. */
export class Cancelled extends Error {}

const INVALID_LINK = 'This link has expired or has been used. Ask for a new one.';
const RELOAD_HINT = 'Reload the page to see the current state.';

const MESSAGES: Partial<Record<ErrorCode, string>> = {
  INVALID_SESSION_ERROR: `That session has already ended. ${RELOAD_HINT}`,
  INVALID_USER_ERROR: 'There is no such user. They may have been deleted: search the list again.',
  INVALID_SECOND_FACTOR_ERROR: `That factor has already been removed. ${RELOAD_HINT}`,
  INVALID_IDENTITY_ERROR: `That account has already been unlinked. ${RELOAD_HINT}`,
  INVALID_PROVIDER_ERROR: `That provider has been removed. ${RELOAD_HINT}`,
  INVALID_WEBHOOK_ERROR: `That webhook has been removed. ${RELOAD_HINT}`,
  BANNED_ERROR: 'This account is suspended. Contact the people who run this service.',
  INVALID_PASSWORD_ERROR: 'That password is not right. Try again.',
  PASSWORDS_DO_NOT_MATCH_ERROR: 'The two passwords differ. Type them again.',
  INVALID_USERNAME_ERROR: 'Choose a username of up to 64 letters, digits, dots, _ and -.',
  INVALID_EMAIL_ERROR: 'Enter an email address like name@example.com.',
  EMAIL_ALREADY_VERIFIED_ERROR: `That email address is already verified. ${RELOAD_HINT}`,
  EMAIL_NOT_VERIFIED_ERROR: `That email address is already unverified. ${RELOAD_HINT}`,
  INVALID_VERIFICATION_TOKEN_ERROR: INVALID_LINK,
  INVALID_RESET_TOKEN_ERROR: INVALID_LINK,
  INVALID_INVITATION_TOKEN_ERROR:
    'This invitation has expired, or has been used or cancelled. Ask for a new one.',
  INVALID_INVITATION_ERROR: `That invitation has already been accepted or cancelled. ${RELOAD_HINT}`,
  INVALID_SECOND_FACTOR_RESPONSE_ERROR:
    'That code is wrong or has been used. Check it, or try a new one.',
  ENDPOINT_REQUIRES_SECOND_FACTOR_ERROR: 'This needs a second factor. Add one to your account.',
  USER_REQUIRES_SECOND_FACTOR_ERROR: 'Staff need a second factor. Ask this user to add one first.',
  INSUFFICIENT_PERMISSIONS_ERROR: 'Your account may not do that. Ask staff for access.',
};

const UNKNOWN_OUTCOME =
  'The server did not confirm this, so it may or may not have happened. The page is being refreshed: look there before you try again.';

const UNSEEN_ROTATION = 'If the secret was rotated, rotate it again to get one.';
const UNSEEN_CODES = 'If this is now your only second factor, replace your backup codes.';

/** What to do if a lost response held something that is shown only once. */
const LOST_SECRETS: Partial<Record<Route, string>> = {
  'POST /api/users/me/sessions': 'If the token is listed, end it and create another.',
  'POST /api/users/me/2fa/backup': 'Your old codes may no longer work, so replace them again.',
  'POST /api/users/me/2fa/totp/confirm': UNSEEN_CODES,
  'POST /api/users/me/2fa/webauthn/confirm': UNSEEN_CODES,
  'POST /api/invitations': 'If the invitation is listed and you need its link, resend it.',
  'POST /api/clients': 'If the app is listed and needs a secret, rotate its secret to get one.',
  'POST /api/clients/{id}/secret': UNSEEN_ROTATION,
  'POST /api/webhooks': 'If the webhook is listed, rotate its secret to get one.',
  'POST /api/webhooks/{id}/secret': UNSEEN_ROTATION,
};

/**
 * Whether a second-factor challenge can no longer be answered, for example because it has expired
 * or had too many wrong answers. A single wrong answer has the same code, but no `restart`. The
 * previous release never sends `restart`, so during an upgrade this may show as a wrong answer.
 */
export const isUnusableChallenge = (error: unknown): boolean =>
  hasCode(error, 'INVALID_SECOND_FACTOR_RESPONSE_ERROR') && error.body.restart === true;

function formatWait(seconds: number): string {
  if (!seconds) return 'a moment';
  return seconds < 60 ? plural(seconds, 'second') : plural(Math.ceil(seconds / 60), 'minute');
}

/** During an upgrade, the previous release sends no `fields`. */
function describeTakenName({ fields, detail }: Partial<ErrorBodyOf<'USER_EXISTS_ERROR'>>): string {
  if (!fields?.length) return 'That username or email address is taken. Choose another.';
  if (fields.length > 1) return 'That username and that email address are both taken.';
  if (fields[0] === 'email') return 'That email address is taken. Use another.';
  // The detail also explains a username that nobody has, but that is reserved.
  return `${detail ?? 'That username is taken.'} Choose another.`;
}

function describeRequestError(error: RequestError): string {
  const { status, body, retryAfterSeconds } = error;
  if (status === 0) return 'The server cannot be reached. Check your connection, and try again.';
  if (status === 429) return `Too many attempts. Try again in ${formatWait(retryAfterSeconds)}.`;
  if (isSwitchedOff(error)) return 'Staff have paused this for now. Try again later.';
  if (body.code === 'PROVIDER_UNAVAILABLE_ERROR' && body.detail) return body.detail;
  if (status >= 500) return 'The service is temporarily unavailable. Try again in a moment.';
  if (isUnusableChallenge(error)) return 'That took too long or too many tries. Start again.';
  // A 400 is about a new password, and its detail says which rule the password breaks.
  if (hasCode(error, 'INVALID_PASSWORD_ERROR') && status === 400)
    return body.detail ?? 'That password is not allowed. Choose another.';
  if (hasCode(error, 'USER_EXISTS_ERROR')) return describeTakenName(error.body);
  if (hasCode(error, 'MISSING_FIELDS_ERROR')) return `Check what you entered: ${body.detail ?? ''}`;
  return (
    (body.code && MESSAGES[body.code]) ?? body.detail ?? `The request was rejected. ${RELOAD_HINT}`
  );
}

/** Returns a message that tells the user what happened and what to do. */
export function describeError(error: unknown): string {
  if (error instanceof UserFacingError) return error.message;
  if (isOutcomeUnknown(error))
    return `${UNKNOWN_OUTCOME} ${LOST_SECRETS[error.route] ?? ''}`.trim();
  if (error instanceof RequestError) return describeRequestError(error);
  return 'Something went wrong in this page. Reload it, and try again.';
}
