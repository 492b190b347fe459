import type { VNode } from 'preact';
import { AuthorizedApps } from '../account/authorized-apps.js';
import { DisplayNameRow, EmailRow, UsernameRow } from '../account/profile-rows.js';
import { accountRefOf, OWN_ACCOUNT } from '../api/account-ref.js';
import { hasCode } from '../api/request.js';
import type { User, UserOverview } from '../api/types.js';
import { FactorList } from '../factors/factor-list.js';
import { Link } from '../navigation/link.js';
import { SessionList } from '../sessions/session-list.js';
import { requestWithSession } from '../shell/viewer.js';
import { useRefreshable } from '../state/changes.js';
import { Button } from '../ui/button.js';
import { Icon } from '../ui/icon.js';
import { Empty, Page, Row, Section } from '../ui/layout.js';
import { PageLoading } from '../ui/loading.js';
import { ErrorNotice } from '../ui/notice.js';
import { Time } from '../ui/time.js';
import { AuditLog } from './audit-log.js';
import {
  ban,
  deleteUser,
  liftBan,
  resetPassword,
  toggleStaff,
  toggleVerified,
} from './user-actions.js';
import { UserBadges } from './user-badges.js';
import { UserRoles } from './user-roles.js';

const Profile = ({ user, isViewer }: { user: User; isViewer: boolean }): VNode => (
  <Section title="Profile">
    <UsernameRow user={user} account={accountRefOf(user)} />
    <DisplayNameRow user={user} account={accountRefOf(user)} />
    <EmailRow user={user} account={accountRefOf(user)}>
      {user.email && (
        <Button onClick={() => toggleVerified(user)}>
          Mark {user.verifiedAt ? 'unverified' : 'verified'}
        </Button>
      )}
    </EmailRow>
    {!isViewer && (
      <Row title="Password" detail="A reset ends all their sessions.">
        <Button label="Reset password" onClick={() => resetPassword(user)}>
          Reset
        </Button>
      </Row>
    )}
  </Section>
);

const Access = ({ user }: { user: User }): VNode => (
  <Section title="Access">
    <Row title="Staff" detail={user.staff ? 'Can change any account.' : 'Not staff.'}>
      <Button onClick={() => toggleStaff(user)}>
        {user.staff ? 'Remove from staff' : 'Make staff'}
      </Button>
    </Row>
    <Row
      title="Ban"
      detail={
        user.bannedAt ? (
          <>
            Banned <Time at={user.bannedAt} />.
          </>
        ) : (
          'Stops logins and tokens until lifted.'
        )
      }
    >
      {user.bannedAt ? (
        <Button onClick={() => liftBan(user)}>Lift ban</Button>
      ) : (
        <Button kind="caution" onClick={() => ban(user)}>
          Ban
        </Button>
      )}
    </Row>
    <Row title="Delete this user" detail="This cannot be undone.">
      <Button kind="caution" label="Delete user" onClick={() => deleteUser(user)}>
        Delete
      </Button>
    </Row>
  </Section>
);

function Details({ overview, isViewer }: { overview: UserOverview; isViewer: boolean }): VNode {
  const { user, secondFactors, apps, sessionCounts } = overview;
  const account = accountRefOf(user);
  const lead = (
    <>
      Joined <Time at={user.createdAt} /> · ID {user.id} <UserBadges user={user} />
    </>
  );
  return (
    <Page title={user.username} lead={lead}>
      <Profile user={user} isViewer={isViewer} />
      {/* On their own account, staff could use these actions only to lock themselves out. */}
      {!isViewer && <Access user={user} />}
      <UserRoles user={user} />
      <Section title="Passkeys and second factors">
        <FactorList
          account={account}
          isOwn={isViewer}
          factors={secondFactors}
          empty={<Empty icon="key" title="Only a password protects this account" />}
        />
      </Section>
      <AuthorizedApps account={isViewer ? OWN_ACCOUNT : account} apps={apps} />
      <SessionList
        account={isViewer ? OWN_ACCOUNT : account}
        isOwn={isViewer}
        counts={sessionCounts}
      />
      <Section title="History">
        <AuditLog userId={user.id} pageSize={10} />
      </Section>
    </Page>
  );
}

export function UserPage({ id, viewerId }: { id: string; viewerId: string }): VNode {
  const {
    value: overview,
    error,
    reload,
  } = useRefreshable(
    () => requestWithSession('GET /api/users/{uid}/overview', { params: { uid: id } }),
    [id],
  );
  const isGone = hasCode(error, 'INVALID_USER_ERROR');
  if (!overview && !error) return <PageLoading />;
  return (
    <>
      <Link to="admin" class="back target">
        <Icon name="back" />
        All users
      </Link>
      {overview && !isGone ? (
        <Details overview={overview} isViewer={overview.user.id === viewerId} />
      ) : (
        <Page title={isGone ? 'User not found' : 'Not available just now'}>
          <ErrorNotice error={error} retry={isGone ? undefined : reload} />
        </Page>
      )}
    </>
  );
}
