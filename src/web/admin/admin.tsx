import type { VNode } from 'preact';
import { url } from '../api/request.js';
import { Link } from '../navigation/link.js';
import type { AccountStatus } from '../shell/account-status.js';
import { Page } from '../ui/layout.js';
import { AppPage } from './apps/app-page.js';
import { AppsPage } from './apps/apps-page.js';
import { AuditPage } from './audit-page.js';
import { FactorRequired } from './factor-required.js';
import { InvitationsPage } from './invitations/invitations-page.js';
import { ProviderPage } from './providers/provider-page.js';
import { ProvidersPage } from './providers/providers-page.js';
import { SwitchesPage } from './switches-page.js';
import { UserPage } from './user-page.js';
import { UsersPage } from './users-page.js';
import { WebhookPage } from './webhooks/webhook-page.js';
import { WebhooksPage } from './webhooks/webhooks-page.js';

function decoded(segment: string): string {
  try {
    return decodeURIComponent(segment);
  } catch {
    return segment;
  }
}

export function Admin({ path, status }: { path: string; status: AccountStatus }): VNode {
  if (!status.user.staff) {
    const lead = (
      <>
        Ask staff if you need access. You can also{' '}
        <Link to={url`login?return=${location.href}&switch=true`}>use another account</Link>, or go
        back to <Link to="account">your account</Link>.
      </>
    );
    return <Page title="This page is for staff" lead={lead} />;
  }
  if (status.needsFactor) return <FactorRequired />;

  const [, page, id = ''] = path.split('/');
  if (page === 'users' && id)
    return <UserPage key={id} id={decoded(id)} viewerId={status.user.id} />;
  if (page === 'apps') return id ? <AppPage key={id} id={decoded(id)} /> : <AppsPage />;
  if (page === 'providers')
    return id ? <ProviderPage key={id} name={decoded(id)} /> : <ProvidersPage />;
  if (page === 'webhooks') return id ? <WebhookPage key={id} id={decoded(id)} /> : <WebhooksPage />;
  if (page === 'invitations') return <InvitationsPage />;
  if (page === 'switches') return <SwitchesPage />;
  return page === 'audit' ? <AuditPage /> : <UsersPage />;
}
