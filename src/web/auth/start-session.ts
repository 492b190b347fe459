import { UserFacingError } from '../api/errors.js';
import { hasCode, isInconclusive, isSwitchedOff, request } from '../api/request.js';
import type { BodyOf, Site, User } from '../api/types.js';
import { loginChangedError, offerToSwitch } from './already-logged-in.js';
import { loadCurrentLogin } from './current-login.js';
import { continueAfterLogin, requireKeptLogin } from './redirects.js';

export type LoginBody = BodyOf<'POST /api/login'>;

/** For a route that would replace the browser's login instead of rejecting the request. */
export class AlreadyLoggedInError extends Error {}

/** On a route that starts a session, this code means that another tab has logged in. */
export const isAlreadyLoggedIn = (error: unknown): boolean =>
  error instanceof AlreadyLoggedInError || hasCode(error, 'INVALID_SESSION_ERROR');

/**
 * Sends a request that starts a session. If the browser is already logged in, offers to log out and
 * sends the request again. That is safe because the API rejects a logged-in browser without reading
 * the body. `outcome` tells the user that it had no effect.
 */
export async function startSession(
  site: Site,
  send: () => Promise<unknown>,
  outcome: string,
): Promise<void> {
  try {
    await send();
  } catch (error) {
    if (!isAlreadyLoggedIn(error)) throw error;
    const login = await loadCurrentLogin();
    if (!login) throw loginChangedError();
    await offerToSwitch(login, outcome);
    return startSession(site, send, outcome);
  }
  await requireKeptLogin(site);
}

const isNameOf = ({ username, email }: User, typed: string): boolean =>
  [username, email].some((name) => name?.toLowerCase() === typed.trim().toLowerCase());

/** The cookies may have arrived without the body, in which case the login has worked. */
async function sendLogin(body: LoginBody, typedName: string): Promise<void> {
  try {
    await request('POST /api/login', { body: { ...body, cookie: true } });
  } catch (error) {
    if (!isInconclusive(error)) throw error;
    const login = await loadCurrentLogin().catch(() => null);
    // Another tab may have logged in as someone else.
    if (login?.kind !== 'user' || !isNameOf(login.user, typedName)) throw error;
  }
}

export async function logIn(site: Site, body: LoginBody, typedName: string): Promise<never> {
  try {
    await startSession(
      site,
      () => sendLogin(body, typedName),
      'What you entered has not been checked.',
    );
    return await continueAfterLogin(site);
  } catch (error) {
    if (hasCode(error, 'INVALID_USER_ERROR'))
      throw new UserFacingError(
        'That username or password is not right. Check both, and try again.',
      );
    if (isSwitchedOff(error)) return logInWhilePaused(site, body, typedName);
    if ('passkey' in body && hasCode(error, 'INVALID_SECOND_FACTOR_RESPONSE_ERROR'))
      throw new UserFacingError(error.body.detail);
    throw error;
  }
}

/**
 * A kill switch hides why a login failed. The cause may be that the browser is already logged in,
 * so check for that.
 */
async function logInWhilePaused(site: Site, body: LoginBody, typedName: string): Promise<never> {
  const login = await loadCurrentLogin().catch(() => null);
  if (!login) {
    throw new UserFacingError(
      'Logging in is paused for everyone except staff. Try again later, or if you are staff, start again and check what you enter.',
    );
  }
  await offerToSwitch(login, 'Logging in is paused, so only staff can switch.');
  return logIn(site, body, typedName);
}
