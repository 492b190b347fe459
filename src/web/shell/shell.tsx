import type { VNode } from 'preact';
import { useLayoutEffect } from 'preact/hooks';
import { AccountPage } from '../account/account-page.js';
import { Cancelled } from '../api/errors.js';
import { Banned } from '../auth/banned.js';
import { Unavailable } from '../auth/unavailable.js';
import { currentLocation, navigate } from '../navigation/router.js';
import { SessionsPage } from '../sessions/sessions-page.js';
import { refresh, useRefreshable } from '../state/changes.js';
import { useStore } from '../state/store.js';
import { Page } from '../ui/layout.js';
import { lazy } from '../ui/lazy.js';
import { PageLoading } from '../ui/loading.js';
import { ErrorNotice } from '../ui/notice.js';
import { type AccountStatus, AccountStatusContext, loadAccountStatus } from './account-status.js';
import { Banners } from './banners.js';
import { noteWindow } from './reverification-window.js';
import { Sidebar } from './sidebar.js';
import { isBanned, viewer } from './viewer.js';
import { WindowStatus } from './window-status.js';

const Admin = lazy(
  async () => (await import('../admin/admin.js')).Admin,
  (failure) => (
    <Page title="Not available just now">
      <ErrorNotice {...failure} />
    </Page>
  ),
);

function pageAt(path: string, status: AccountStatus): VNode {
  if (path.startsWith('admin')) return <Admin path={path} status={status} />;
  return path === 'account/sessions' ? <SessionsPage /> : <AccountPage user={status.user} />;
}

/** Reloads the data when the tab becomes visible, since another user may even have logged in. */
function refreshWhenVisible(): () => void {
  const onChange = (): void => {
    if (!document.hidden) refresh();
  };
  document.addEventListener('visibilitychange', onChange);
  return () => document.removeEventListener('visibilitychange', onChange);
}

/** The layout of every page that needs a login. */
export function Shell(): VNode {
  const { path } = useStore(currentLocation);
  const { value, error, reload } = useRefreshable(loadAccountStatus, [path]);
  // If the user has changed, hide the previous user's page until the new data has loaded.
  const viewerId = useStore(viewer)?.id;
  const status = value?.user.id === viewerId ? value : undefined;
  useLayoutEffect(refreshWhenVisible, []);
  useLayoutEffect(() => noteWindow(status?.staff), [status]);
  useLayoutEffect(() => {
    if (status && !path) navigate('account', { replace: true });
  }, [status, path]);

  if (useStore(isBanned)) return <Banned />;
  if (!status) {
    const hasFailed = Boolean(error) && !(error instanceof Cancelled);
    return hasFailed ? <Unavailable error={error} retry={reload} /> : <PageLoading />;
  }
  return (
    <div class="shell">
      <Sidebar user={status.user} path={path} />
      <main key={status.user.id}>
        {path.startsWith('admin') && <WindowStatus />}
        <Banners status={status} path={path} />
        <AccountStatusContext value={status}>{pageAt(path, status)}</AccountStatusContext>
      </main>
    </div>
  );
}
