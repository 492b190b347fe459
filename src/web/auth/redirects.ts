// Sends the user back to the page or app that asked them to log in.

import { UserFacingError } from '../api/errors.js';
import { isLoggedOut, request, url } from '../api/request.js';
import type { Site } from '../api/types.js';
import { checkReturnUrl } from '../navigation/return-url.js';
import { currentLocation, hrefOf, ROOT } from '../navigation/router.js';
import { createStore } from '../state/store.js';

const STALLED_AFTER_MS = 2000;

/**
 * The `return` parameter, not yet validated. A browser carries the fragment of the app's URL over
 * the redirect to the login page, so it is added back here.
 */
function requestedReturnUrl(): string | null {
  const { query, hash } = currentLocation.get();
  const requested = query.get('return');
  return requested && (requested.includes('#') ? requested : requested + hash);
}

/** Whether the user followed "Use another account" on the server's access-denied page. */
export const asksToSwitch = (): boolean => currentLocation.get().query.get('switch') === 'true';

const initialLocation = currentLocation.get();

/**
 * Whether the browser loaded the login page directly with a return URL, as it does after an app's
 * redirect. False after any navigation within the pages, and if the user came to switch accounts.
 */
export const wasRedirectedToLogin = (): boolean =>
  currentLocation.get() === initialLocation &&
  initialLocation.path === 'login' &&
  !asksToSwitch() &&
  requestedReturnUrl() !== null;

/** Adds a return URL, by default the current one, to a link to a page such as the login page. */
export function withReturnUrl(path: string, requested = requestedReturnUrl()): string {
  return requested ? path + url`?return=${requested}` : path;
}

export function validReturnUrl(site: Site): string | null {
  const requested = requestedReturnUrl();
  return requested ? checkReturnUrl(requested, ROOT.href, site) : null;
}

export const isReturnUrlRejected = (site: Site): boolean =>
  Boolean(requestedReturnUrl()) && !validReturnUrl(site);

/**
 * Goes to `target`, or by default to the account page. The promise never settles, so that the
 * caller stays in its busy state until the next page loads.
 */
export function redirectTo(target: string | null): Promise<never> {
  location.replace(target ?? hrefOf('account'));
  return new Promise(() => undefined);
}

/** The target of a redirect to an app, once this page has stayed on screen for too long. */
export const stalledRedirect = createStore<string | null>(null);
currentLocation.subscribe(() => stalledRedirect.set(null));

/**
 * Like `redirectTo`, for a target that may be an OAuth endpoint. That may redirect to an app's own
 * URI scheme, which opens the app without unloading this page.
 */
export function redirectToApp({ publicUrl }: Site, target: string | null): Promise<never> {
  if (target?.startsWith(`${publicUrl}/oauth/`))
    setTimeout(() => stalledRedirect.set(target), STALLED_AFTER_MS);
  return redirectTo(target);
}

/** Throws unless the browser kept the cookie from a login or registration. */
export async function requireKeptLogin(site: Site): Promise<void> {
  await request('GET /api/users/me').catch((error: unknown) => {
    if (!isLoggedOut(error)) return;
    throw new UserFacingError(
      `That worked, but your browser did not keep the login. Allow cookies for this site, or open it at ${site.publicUrl}, and log in again.`,
    );
  });
}

/** Leaves for the return URL, or for the account page if there is no valid one. */
export const continueAfterLogin = (site: Site): Promise<never> =>
  redirectToApp(site, validReturnUrl(site));
