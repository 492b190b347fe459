import { hasCode, isLoggedOut, request } from '../api/request.js';
import type { User } from '../api/types.js';

/** Who this browser is logged in as. The API does not identify a banned user. */
export type CurrentLogin = { kind: 'user'; user: User } | { kind: 'banned' };

/** Returns null if the browser is not logged in. */
export async function loadCurrentLogin(): Promise<CurrentLogin | null> {
  try {
    return { kind: 'user', user: await request('GET /api/users/me') };
  } catch (error) {
    if (isLoggedOut(error)) return null;
    if (hasCode(error, 'BANNED_ERROR')) return { kind: 'banned' };
    throw error;
  }
}

export const isSameLogin = (a: CurrentLogin, b: CurrentLogin): boolean =>
  a.kind === 'user' && b.kind === 'user' ? a.user.id === b.user.id : a.kind === b.kind;

export async function endCurrentSession(): Promise<void> {
  await request('DELETE /api/users/me/sessions/{sid}', { params: { sid: 'me' } }).catch(
    (error: unknown) => {
      if (!isLoggedOut(error)) throw error;
    },
  );
}

/** Makes this browser forget its session, which does not end. No ban or kill switch blocks this. */
export async function clearCookies(): Promise<void> {
  await request('DELETE /api/cookies');
}

/** The API does not let a banned user log out, so for them this only clears the cookies. */
export const logOutBrowser = (): Promise<void> =>
  endCurrentSession().catch((error: unknown) => {
    if (hasCode(error, 'BANNED_ERROR')) return clearCookies();
    throw error;
  });
