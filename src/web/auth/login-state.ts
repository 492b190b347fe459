import { request } from '../api/request.js';
import type { Site } from '../api/types.js';
import { pendingRequestIn, resumeEndpoint } from '../oauth/pending-request.js';
import { type CurrentLogin, loadCurrentLogin } from './current-login.js';
import { allowRedirectTo, resetRedirectCount } from './redirect-loop.js';
import { redirectToApp, validReturnUrl, wasRedirectedToLogin } from './redirects.js';

export type LoginState =
  | CurrentLogin
  | { kind: 'logged-out' }
  | { kind: 'unknown'; error: unknown }
  | { kind: 'redirect-loop'; returnUrl: string };

/** Whether the user came back to this page, or reloaded it, as `main.tsx` does after Back. */
function isRevisit(): boolean {
  const [entry] = performance.getEntriesByType('navigation') as PerformanceNavigationTiming[];
  return entry?.type === 'back_forward' || entry?.type === 'reload';
}

/**
 * Finds out whether the browser is logged in. If it is, and an app redirected it to the login page,
 * this redirects straight back to the app and never resolves.
 */
export async function resolveLoginState(site: Site): Promise<LoginState> {
  const returnUrl = validReturnUrl(site);
  const isAuthorization = pendingRequestIn(site, returnUrl) !== null;
  // The Back button must not send an app a second code for a request that it has completed.
  const mayRedirect = (): boolean => wasRedirectedToLogin() && !(isAuthorization && isRevisit());
  try {
    const login = await loadCurrentLogin();
    if (login?.kind !== 'user' || !returnUrl || !mayRedirect()) {
      resetRedirectCount();
      return login ?? { kind: 'logged-out' };
    }
    // The app may have redirected here because the SSO cookie is missing, so set it again.
    await request('PUT /api/cookies');
  } catch (error) {
    resetRedirectCount();
    return { kind: 'unknown', error };
  }
  // The server encrypts an authorization request anew each time, so its URL never repeats.
  return allowRedirectTo(isAuthorization ? resumeEndpoint(site) : returnUrl)
    ? redirectToApp(site, returnUrl)
    : { kind: 'redirect-loop', returnUrl };
}
