import { Cancelled } from '../api/problems.js';
import { hasCode, isLoggedOut, type Method, request, url } from '../api/request.js';
import type { User } from '../api/types.js';
import { navigate, place } from '../navigation/router.js';
import { refresh } from '../state/changes.js';
import { createStore } from '../state/store.js';
import { toast } from '../ui/toasts.js';

/** Who is logged in, as last loaded. */
export const viewer = createStore<User | null>(null);

/** Set by whichever request finds out. */
export const isBanned = createStore(false);

export function goToLogin(news?: string, to = 'login'): void {
  viewer.set(null);
  navigate(to, { replace: true });
  if (news) toast(news);
}

function turnAway(): void {
  const { path } = place.get();
  // Several requests may find out at once.
  if (path === 'login') return;
  goToLogin(
    viewer.get() ? 'Your session has ended. Log in to go on.' : undefined,
    path ? url`login?return=${location.pathname + location.search}` : 'login',
  );
}

async function send<Result>(method: Method, path: string, body?: object): Promise<Result> {
  try {
    return await request<Result>(method, path, body);
  } catch (error) {
    if (hasCode(error, 'BANNED')) isBanned.set(true);
    if (!isLoggedOut(error)) throw error;
    turnAway();
    throw new Cancelled();
  }
}

export async function loadViewer(): Promise<User> {
  const user = await send<User>('GET', 'api/users/me');
  const isAnother = (viewer.get() ?? user).id !== user.id;
  viewer.set(user);
  if (isAnother) {
    // This closes the dialogs, which speak of the last account.
    navigate(location.href, { replace: true });
    refresh();
    toast(`This browser is now logged in as ${user.username}.`);
  }
  return user;
}

/** Another tab may have logged in as someone else, whom a change was not meant for. */
export async function requireSameViewer(): Promise<void> {
  const meantFor = viewer.get()?.id;
  if ((await loadViewer()).id !== meantFor) throw new Cancelled();
}

/** A request that needs the session, and leads to the login page if there is none. */
export async function call<Result = unknown>(
  method: Method,
  path: string,
  body?: object,
): Promise<Result> {
  if (method !== 'GET') await requireSameViewer();
  return send(method, path, body);
}
