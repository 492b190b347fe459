// Creates an account by registration or by invitation, and logs in to it.

import { UserFacingError } from '../api/errors.js';
import { hasCode, isInconclusive, isTemporaryFailure, request } from '../api/request.js';
import type { BodyOf, Site } from '../api/types.js';
import { loadCurrentLogin } from './current-login.js';
import { AlreadyLoggedInError, isAlreadyLoggedIn, startSession } from './start-session.js';

interface NewLogin {
  username: string;
  password: string;
  rememberMe?: boolean;
}

/** Whether an earlier attempt may have created the account without the page hearing of it. */
let hasLostResponse = false;

/** Whether this is how the API would answer if the account had already been created. */
const mayBeRepeat = (error: unknown): boolean =>
  isAlreadyLoggedIn(error) ||
  hasCode(error, 'USER_EXISTS_ERROR') ||
  hasCode(error, 'INVALID_INVITATION_TOKEN_ERROR');

/** Returns false if there is no such account. The cookies may have arrived without the body. */
async function logInIfCreated({ username, password, rememberMe }: NewLogin): Promise<boolean> {
  try {
    const login = await loadCurrentLogin();
    if (login) return login.kind === 'user' && login.user.username === username.trim();
    await request('POST /api/login', { body: { username, password, rememberMe, cookie: true } });
    return true;
  } catch (error) {
    if (!isTemporaryFailure(error)) return false;
    throw new UserFacingError(
      'The server did not answer, so your account may or may not have been created. Try again in a moment: you will not get a second one.',
    );
  }
}

function createAccount(site: Site, login: NewLogin, send: () => Promise<unknown>): Promise<void> {
  async function sendOrRecover(): Promise<void> {
    try {
      await send();
    } catch (error) {
      hasLostResponse ||= isInconclusive(error);
      const isInDoubt = isInconclusive(error) || (hasLostResponse && mayBeRepeat(error));
      if (!isInDoubt || !(await logInIfCreated(login))) throw error;
    }
  }
  return startSession(site, sendOrRecover, 'The new account has not been created.');
}

export const register = (site: Site, body: BodyOf<'POST /api/register'>): Promise<void> =>
  createAccount(site, body, () =>
    request('POST /api/register', { body: { ...body, cookie: true } }),
  );

export const acceptInvitation = (
  site: Site,
  body: BodyOf<'POST /api/invitations/accept'>,
): Promise<void> =>
  createAccount(site, body, async () => {
    if (await loadCurrentLogin()) throw new AlreadyLoggedInError();
    await request('POST /api/invitations/accept', { body: { ...body, cookie: true } });
  });
