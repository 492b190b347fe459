import type { VNode } from 'preact';
import { useEffect, useState } from 'preact/hooks';
import { queryString, url } from '../api/request.js';
import type { User } from '../api/types.js';
import { Link } from '../navigation/link.js';
import { currentLocation, hrefOf } from '../navigation/router.js';
import { requestWithSession } from '../shell/viewer.js';
import { useLoad } from '../state/use-load.js';
import { Button } from '../ui/button.js';
import { Icon } from '../ui/icon.js';
import { Empty, Page, Row } from '../ui/layout.js';
import { PagedList, usePaged } from '../ui/paged-list.js';
import { Time } from '../ui/time.js';
import { openNewUser } from './new-user.js';
import { UserBadges } from './user-badges.js';

const PAGE_SIZE = 20;
const TYPING_PAUSE_MS = 200;

const queryParam = (name: string): string => new URLSearchParams(location.search).get(name) ?? '';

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
          <span>{user.email ?? 'No email address'}</span>
        </span>
      }
    >
      <span class="hint wide-only">
        Joined <Time at={user.createdAt} />
      </span>
      <Icon name="forward" />
    </Row>
  </Link>
);

export function UsersPage(): VNode {
  const [search, setSearch] = useState(queryParam('search'));
  const [role, setRole] = useState(queryParam('role'));
  // `filter` is what the list shows. It catches up with `typed` when the user stops typing.
  const typed = { search: search.trim(), role };
  const [filter, setFilter] = useState(typed);
  const [typedQuery, filterQuery] = [queryString(typed), queryString(filter)];
  useEffect(() => {
    if (typedQuery === filterQuery) return;
    const timer = setTimeout(() => {
      setFilter(typed);
      // Put the search in the URL, so that Back from a user's page restores it.
      if (currentLocation.get().path === 'admin')
        history.replaceState(null, '', hrefOf(`admin?${typedQuery}`));
    }, TYPING_PAUSE_MS);
    return () => clearTimeout(timer);
  }, [typedQuery]);

  const roles = useLoad(() => requestWithSession('GET /api/roles'), []).value?.items ?? [];
  const users = usePaged(PAGE_SIZE, filterQuery, (paging) =>
    requestWithSession('GET /api/users', { query: { ...paging, ...filter } }),
  );

  return (
    <Page
      title="Users"
      lead="Find an account to see its roles, sessions and history."
      actions={
        <Button kind="primary" icon="plus" onClick={openNewUser}>
          Add user
        </Button>
      }
    >
      <div class="panel">
        <div class="filters" role="search">
          <input
            type="search"
            aria-label="Search users"
            placeholder="Search by username or email"
            autocomplete="off"
            autocapitalize="off"
            value={search}
            onInput={({ currentTarget }) => setSearch(currentTarget.value)}
          />
          {roles.length > 0 && (
            <select
              aria-label="Role"
              value={role}
              onChange={({ currentTarget }) => setRole(currentTarget.value)}
            >
              <option value="">Any role</option>
              {roles.map(({ name }) => (
                <option key={name}>{name}</option>
              ))}
            </select>
          )}
        </div>
        <PagedList
          list={users}
          empty={
            <Empty icon="users" title="No user matches">
              Type the start of a username or an email address.
            </Empty>
          }
        >
          {UserRow}
        </PagedList>
      </div>
    </Page>
  );
}
