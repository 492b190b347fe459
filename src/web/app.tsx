import type { VNode } from 'preact';
import { request } from './api/request.js';
import type { Site } from './api/types.js';
import { ForgotPage } from './entry/forgot-page.js';
import { LoginPage } from './entry/login-page.js';
import { RegisterPage } from './entry/register-page.js';
import { ResetPage } from './entry/reset-page.js';
import { Unavailable } from './entry/unavailable.js';
import { VerifyPage } from './entry/verify-page.js';
import { place } from './navigation/router.js';
import { SiteContext } from './state/site.js';
import { useStore } from './state/store.js';
import { useLoad } from './state/use-load.js';
import { Dialogs } from './ui/dialogs.js';
import { lazy } from './ui/lazy.js';
import { PageLoading } from './ui/loading.js';
import { Toasts } from './ui/toasts.js';

const Shell = lazy(async () => (await import('./shell/shell.js')).Shell, Unavailable);

const ENTRY_PAGES: Partial<Record<string, () => VNode>> = {
  login: LoginPage,
  register: RegisterPage,
  forgot: ForgotPage,
  reset: ResetPage,
  verify: VerifyPage,
};

export function App(): VNode {
  const { path, hash } = useStore(place);
  const site = useLoad(() => request<Site>('GET', 'site.json'), []);
  if (!site.value)
    return site.error ? <Unavailable error={site.error} retry={site.reload} /> : <PageLoading />;

  const EntryPage = ENTRY_PAGES[path];
  return (
    <SiteContext value={site.value}>
      {/* A second mailed link, opened in the same tab, differs only in its fragment. */}
      {EntryPage ? <EntryPage key={hash} /> : <Shell />}
      <Dialogs />
      <Toasts />
    </SiteContext>
  );
}
