import { Problem } from '../api/problems.js';
import { hasCode, isSwitchedOff, request } from '../api/request.js';
import type { Site } from '../api/types.js';
import { arrive } from './arrival.js';
import { enter } from './returning.js';

/** Logs in or registers, and leaves the page. */
export async function startSession(site: Site, path: string, body: object): Promise<never> {
  try {
    await request('POST', path, { ...body, cookie: true });
  } catch (error) {
    // Here that code means a live session, which another tab has made meanwhile.
    if (!hasCode(error, 'INVALID_SESSION')) throw error;
    await arrive(site);
    throw new Problem('This browser is already logged in. Reload the page to go on.');
  }
  return enter(site);
}

export async function logIn(site: Site, body: object): Promise<never> {
  try {
    return await startSession(site, 'api/login', body);
  } catch (error) {
    if (hasCode(error, 'INVALID_USER'))
      throw new Problem('That username or password is not right. Check both, and try again.');
    if (isSwitchedOff(error))
      throw new Problem(
        'Logging in is paused for all but staff. Try again later, or if you are staff, start again and check what you enter.',
      );
    if ('passkey' in body && hasCode(error, 'INVALID_SECOND_FACTOR_RESPONSE'))
      throw new Problem(error.body.detail);
    throw error;
  }
}
