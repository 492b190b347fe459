import type { VNode } from 'preact';
import { useLayoutEffect } from 'preact/hooks';
import { AccountPage } from '../account/account-page.js';
import { Cancelled } from '../api/problems.js';
import { Banned } from '../entry/banned.js';
import { Unavailable } from '../entry/unavailable.js';
import { navigate, place } from '../navigation/router.js';
import { SessionsPage } from '../sessions/sessions-page.js';
import { refresh, useFresh } from '../state/changes.js';
import { useStore } from '../state/store.js';
import { Page } from '../ui/layout.js';
import { lazy } from '../ui/lazy.js';
import { PageLoading } from '../ui/loading.js';
import { ProblemNotice } from '../ui/notice.js';
import { Banners } from './banners.js';
import { Sidebar } from './sidebar.js';
import { loadStanding, type Standing } from './standing.js';
import { isBanned, viewer } from './viewer.js';

const Admin = lazy(
  async () => (await import('../admin/admin.js')).Admin,
  (failure) => (
    <Page title="Not available just now">
      <ProblemNotice {...failure} />
    </Page>
  ),
);

function pageAt(path: string, standing: Standing): VNode {
  if (path.startsWith('admin')) return <Admin path={path} standing={standing} />;
  return path === 'account/sessions' ? <SessionsPage /> : <AccountPage user={standing.user} />;
}

/** Much may have happened while the tab was hidden, such as another user's login. */
function refreshOnReturn(): () => void {
  const onChange = (): void => {
    if (!document.hidden) refresh();
  };
  document.addEventListener('visibilitychange', onChange);
  return () => document.removeEventListener('visibilitychange', onChange);
}

/** The frame of every page that needs a login. */
export function Shell(): VNode {
  const { path } = useStore(place);
  const { value, error, reload } = useFresh(loadStanding, [path]);
  // The last account's page must not stay up while the next one's is loading, or has failed.
  const viewerId = useStore(viewer)?.id;
  const standing = value?.user.id === viewerId ? value : undefined;
  useLayoutEffect(refreshOnReturn, []);
  useLayoutEffect(() => {
    if (standing && !path) navigate('account', { replace: true });
  }, [standing, path]);

  if (useStore(isBanned)) return <Banned />;
  if (!standing) {
    const hasFailed = Boolean(error) && !(error instanceof Cancelled);
    return hasFailed ? <Unavailable error={error} retry={reload} /> : <PageLoading />;
  }
  return (
    <div class="shell">
      <Sidebar user={standing.user} path={path} />
      <main key={standing.user.id}>
        <Banners standing={standing} path={path} />
        {pageAt(path, standing)}
      </main>
    </div>
  );
}
