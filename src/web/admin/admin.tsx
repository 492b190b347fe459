import type { VNode } from 'preact';
import { Link } from '../navigation/link.js';
import type { Standing } from '../shell/standing.js';
import { Page } from '../ui/layout.js';
import { AuditPage } from './audit-page.js';
import { FactorGate } from './factor-gate.js';
import { SwitchesPage } from './switches-page.js';
import { UserPage } from './user-page.js';
import { UsersPage } from './users-page.js';

function decoded(segment: string): string {
  try {
    return decodeURIComponent(segment);
  } catch {
    return segment;
  }
}

export function Admin({ path, standing }: { path: string; standing: Standing }): VNode {
  if (!standing.user.staff) {
    const lead = (
      <>
        Ask staff if you need access, or go back to <Link to="account">your account</Link>.
      </>
    );
    return <Page title="This page is for staff" lead={lead} />;
  }
  if (standing.needsFactor) return <FactorGate />;

  const [, page, id = ''] = path.split('/');
  if (page === 'users' && id)
    return <UserPage key={id} id={decoded(id)} viewerId={standing.user.id} />;
  if (page === 'switches') return <SwitchesPage />;
  return page === 'audit' ? <AuditPage /> : <UsersPage />;
}
