import type { FunctionComponent, VNode } from 'preact';
import { request } from './api/request.js';
import { ForgotPage } from './auth/forgot-page.js';
import { LoginPage } from './auth/login-page.js';
import { stalledRedirect } from './auth/redirects.js';
import { RegisterPage } from './auth/register-page.js';
import { ResetPage } from './auth/reset-page.js';
import { ReturningToApp } from './auth/returning-to-app.js';
import { Unavailable } from './auth/unavailable.js';
import { VerifyPage } from './auth/verify-page.js';
import { currentLocation } from './navigation/router.js';
import { SiteContext } from './state/site.js';
import { useStore } from './state/store.js';
import { useLoad } from './state/use-load.js';
import { Dialogs } from './ui/dialogs.js';
import { lazy } from './ui/lazy.js';
import { PageLoading } from './ui/loading.js';
import { Toasts } from './ui/toasts.js';

const Shell = lazy(async () => (await import('./shell/shell.js')).Shell, Unavailable);

const AUTH_PAGES: Partial<Record<string, FunctionComponent>> = {
  login: LoginPage,
  register: RegisterPage,
  forgot: ForgotPage,
  reset: ResetPage,
  verify: VerifyPage,
  invite: lazy(async () => (await import('./auth/invite-page.js')).InvitePage, Unavailable),
  authorize: lazy(
    async () => (await import('./oauth/authorize-page.js')).AuthorizePage,
    Unavailable,
  ),
  device: lazy(async () => (await import('./oauth/device/device-page.js')).DevicePage, Unavailable),
  logout: lazy(async () => (await import('./oauth/logout-page.js')).LogoutPage, Unavailable),
};

export function App(): VNode {
  const { path, hash } = useStore(currentLocation);
  const site = useLoad(() => request('GET /site.json'), []);
  const stalledTarget = useStore(stalledRedirect);
  if (stalledTarget) return <ReturningToApp target={stalledTarget} />;
  if (!site.value)
    return site.error ? <Unavailable error={site.error} retry={site.reload} /> : <PageLoading />;

  const AuthPage = AUTH_PAGES[path];
  return (
    <SiteContext value={site.value}>
      {/* The key resets the page when another emailed link changes only the fragment. */}
      {AuthPage ? <AuthPage key={hash} /> : <Shell />}
      <Dialogs />
      <Toasts />
    </SiteContext>
  );
}
