import type { VNode } from 'preact';
import { queryString, url } from '../api/request.js';
import type { User } from '../api/types.js';
import { Link } from '../navigation/link.js';
import { readerOf, readPageNumber } from '../navigation/query.js';
import { currentLocation } from '../navigation/router.js';
import { requestWithSession } from '../shell/viewer.js';
import { useStore } from '../state/store.js';
import { Button } from '../ui/button.js';
import { Icon } from '../ui/icon.js';
import { IgnoredParameters } from '../ui/ignored-parameters.js';
import { Empty, Page, Row } from '../ui/layout.js';
import { PagedList, usePagedByUrl } from '../ui/paged-list.js';
import { Time } from '../ui/time.js';
import { openInvite } from './invitations/actions.js';
import { useDelivery } from './invitations/delivery.js';
import { openNewUser } from './new-user.js';
import { UserBadges } from './user-badges.js';
import { useGrantableRoles } from './users/grantable-roles.js';
import { readUserFilter, UserFilters } from './users/user-filters.js';

const PAGE_SIZE = 20;

const UserRow = (user: User): VNode => (
  <Link to={url`admin/users/${user.id}`} class="row-link">
    <Row
      before={
        <span class="avatar" aria-hidden="true">
          {user.username.charAt(0)}
        </span>
      }
      title={user.username}
      badges={<UserBadges user={user} />}
      detail={
        <span class="facts">
          {user.displayName && (
            <span>
              <bdi>{user.displayName}</bdi>
            </span>
          )}
          <span>
            {user.email ? (
              <bdi>{user.email}</bdi>
            ) : user.machine ? (
              'Service account'
            ) : (
              'No email address'
            )}
          </span>
        </span>
      }
    >
      <span class="hint wide-only">
        {user.machine ? 'Added' : 'Joined'} <Time at={user.createdAt} />
      </span>
      <Icon name="forward" />
    </Row>
  </Link>
);

export function UsersPage(): VNode {
  const roles = useGrantableRoles();
  const delivery = useDelivery();
  const reader = readerOf(useStore(currentLocation).query);
  const filter = readUserFilter(reader, roles);
  const users = usePagedByUrl(PAGE_SIZE, queryString(filter), readPageNumber(reader), (paging) =>
    requestWithSession('GET /api/users', { query: { ...paging, ...filter } }),
  );
  const hasFilters = queryString({ ...filter, q: '' }) !== '';

  return (
    <Page
      title="Users"
      lead="Find an account to see its roles, sessions and history."
      actions={
        <p class="cluster">
          <Button icon="mail" onClick={() => openInvite(roles, delivery)}>
            Invite
          </Button>
          <Button kind="primary" icon="plus" onClick={openNewUser}>
            Add user
          </Button>
        </p>
      }
    >
      <IgnoredParameters names={reader.ignored} />
      <div class="panel">
        <UserFilters filter={filter} roles={roles} />
        <PagedList
          list={users}
          empty={
            <Empty icon="users" title="No user matches">
              {hasFilters ? (
                <Link to={filter.q ? url`admin?q=${filter.q}` : 'admin'}>Clear filters</Link>
              ) : (
                <>
                  Type an ID, or any part of a name or an email address. Deleted users are in the{' '}
                  <Link to="admin/audit">audit log</Link>.
                </>
              )}
            </Empty>
          }
        >
          {UserRow}
        </PagedList>
      </div>
    </Page>
  );
}
