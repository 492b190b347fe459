import type { VNode } from 'preact';
import { AuthorizedApps } from '../account/authorized-apps.js';
import { DisplayNameRow, EmailRow, UsernameRow } from '../account/profile-rows.js';
import { accountRefOf, OWN_ACCOUNT } from '../api/account-ref.js';
import { hasCode } from '../api/request.js';
import type { UserOverview } from '../api/types.js';
import { FactorList } from '../factors/factor-list.js';
import { Link } from '../navigation/link.js';
import { SessionList } from '../sessions/session-list.js';
import { requestWithSession } from '../shell/viewer.js';
import { useRefreshable } from '../state/changes.js';
import { Button } from '../ui/button.js';
import { Icon } from '../ui/icon.js';
import { Badge, Empty, Page, Row, Section } from '../ui/layout.js';
import { PageLoading } from '../ui/loading.js';
import { ErrorNotice, Notice } from '../ui/notice.js';
import { Time } from '../ui/time.js';
import { isolate } from '../ui/user-text.js';
import { ValueRow } from '../ui/value-row.js';
import { DeletedUser, loadPastUser, type PastUser } from './deleted-user.js';
import { Lockout, UserAccess } from './user-access.js';
import { resetPassword, toggleVerified } from './user-actions.js';
import { UserBadges } from './user-badges.js';
import { UserHistory } from './user-history.js';
import { isUsable, UserIdentities } from './user-identities.js';
import { UserMetadata } from './user-metadata.js';
import { UserRoles } from './user-roles.js';

interface Props {
  overview: UserOverview;
  isViewer: boolean;
}

function PasswordRow({ overview }: Pick<Props, 'overview'>): VNode {
  const { hasPassword, onlyProvider, identities } = overview;
  if (onlyProvider !== null) {
    return (
      <Row
        title="Password"
        badges={<Badge>Not allowed</Badge>}
        detail={`They can log in only with ${isolate(onlyProvider)}. A password cannot be used or set until that link is removed.`}
      />
    );
  }
  const verb = hasPassword ? 'Reset' : 'Set';
  const hasLink = identities.some(isUsable);
  const reset = `A reset ends all their sessions${hasLink ? ', and suspends their linked accounts' : ''}.`;
  const notSet = hasLink
    ? 'They log in with a linked account.'
    : 'They have no password, so they cannot log in with one.';
  return (
    <Row
      title="Password"
      badges={!hasPassword && <Badge tone={hasLink ? 'neutral' : 'warning'}>Not set</Badge>}
      detail={hasPassword ? reset : notSet}
    >
      <Button label={`${verb} password`} onClick={() => resetPassword(overview)}>
        {verb}
      </Button>
    </Row>
  );
}

function Profile({ overview, isViewer }: Props): VNode {
  const { user } = overview;
  const account = accountRefOf(user);
  return (
    <Section title="Profile">
      <UsernameRow user={user} account={account} />
      <DisplayNameRow user={user} account={account} />
      {!user.machine && (
        <EmailRow user={user} account={account}>
          {user.email && (
            <Button onClick={() => toggleVerified(user)}>
              Mark {user.verifiedAt ? 'unverified' : 'verified'}
            </Button>
          )}
        </EmailRow>
      )}
      {!isViewer && !user.machine && <PasswordRow overview={overview} />}
      <ValueRow title="User ID" value={user.id} />
    </Section>
  );
}

function describeNoFactors({ hasPassword, onlyProvider, identities }: UserOverview): string {
  if (identities.some(isUsable)) {
    return hasPassword && onlyProvider === null
      ? 'A password or a linked account is enough to log in'
      : 'A linked account is enough to log in';
  }
  return hasPassword
    ? 'Only a password protects this account'
    : 'This account has no password, passkey or second factor';
}

function Details({ overview, isViewer }: Props): VNode {
  const { user, secondFactors, apps, sessionCounts } = overview;
  const account = accountRefOf(user);
  const lead = (
    <>
      {user.machine ? 'Added' : 'Joined'} <Time at={user.createdAt} /> <UserBadges user={user} />
    </>
  );
  return (
    <Page title={isolate(user.username)} lead={lead}>
      {user.machine ? (
        <Notice tone="info">
          This is a machine’s service account, so nobody can log in to it. The machine’s secret and
          settings are under <Link to="admin/apps">Apps</Link>.
        </Notice>
      ) : (
        <Lockout overview={overview} />
      )}
      <Profile overview={overview} isViewer={isViewer} />
      {/* On their own account, staff could use these actions only to lock themselves out. */}
      {!isViewer && <UserAccess overview={overview} />}
      <UserRoles user={user} />
      <UserMetadata user={user} />
      {!user.machine && (
        <>
          <UserIdentities overview={overview} isViewer={isViewer} />
          <Section title="Passkeys and second factors">
            <FactorList
              account={account}
              isOwn={isViewer}
              factors={secondFactors}
              empty={<Empty icon="key" title={describeNoFactors(overview)} />}
            />
          </Section>
          <AuthorizedApps account={isViewer ? OWN_ACCOUNT : account} apps={apps} />
        </>
      )}
      {(!user.machine || sessionCounts.grant > 0) && (
        <SessionList
          account={isViewer ? OWN_ACCOUNT : account}
          isOwn={isViewer}
          counts={sessionCounts}
          apps={apps}
        />
      )}
      <UserHistory id={user.id} />
    </Page>
  );
}

/** Returns null if there is no such user, and no trace of one. */
const loadUser = (uid: string): Promise<UserOverview | PastUser | null> =>
  requestWithSession('GET /api/users/{uid}/overview', { params: { uid } }).catch(
    (error: unknown) => {
      if (!hasCode(error, 'INVALID_USER_ERROR')) throw error;
      return loadPastUser(uid);
    },
  );

export function UserPage({ id, viewerId }: { id: string; viewerId: string }): VNode {
  const { value, error, reload } = useRefreshable(() => loadUser(id), [id]);
  if (value === undefined && !error) return <PageLoading />;
  return (
    <>
      <Link to="admin" class="back target">
        <Icon name="back" />
        All users
      </Link>
      {value === undefined ? (
        <Page title="Not available just now">
          <ErrorNotice error={error} retry={reload} />
        </Page>
      ) : value === null ? (
        <Page title="User not found" lead="No user has this ID, and the audit log knows of none." />
      ) : 'user' in value ? (
        <Details overview={value} isViewer={value.user.id === viewerId} />
      ) : (
        <DeletedUser user={value} />
      )}
    </>
  );
}
