import type { VNode } from 'preact';
import { useEffect, useState } from 'preact/hooks';
import { url } from '../api/request.js';
import type { List, Role, User } from '../api/types.js';
import { Link } from '../navigation/link.js';
import { hrefOf, place } from '../navigation/router.js';
import { call } from '../shell/viewer.js';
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

const inAddress = (name: string): string => new URLSearchParams(location.search).get(name) ?? '';

const queryOf = (fields: Record<string, string>): string =>
  String(new URLSearchParams(Object.entries(fields).filter(([, value]) => value)));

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
      detail={user.email ?? 'No email address'}
    >
      <span class="hint wide-only">
        Joined <Time at={user.createdAt} />
      </span>
      <Icon name="forward" />
    </Row>
  </Link>
);

export function UsersPage(): VNode {
  const [search, setSearch] = useState(inAddress('search'));
  const [role, setRole] = useState(inAddress('role'));
  const typed = queryOf({ search: search.trim(), role });
  const [filter, setFilter] = useState(typed);
  useEffect(() => {
    if (typed === filter) return;
    const timer = setTimeout(() => {
      setFilter(typed);
      // So that Back from a user returns to the same search.
      if (place.get().path === 'admin') history.replaceState(null, '', hrefOf(`admin?${typed}`));
    }, TYPING_PAUSE_MS);
    return () => clearTimeout(timer);
  }, [typed]);

  const roles = useLoad(() => call<List<Role>>('GET', 'api/roles'), []).value?.items ?? [];
  const users = usePaged<User>(PAGE_SIZE, filter, (paging) =>
    call('GET', `api/users?${paging}&${filter}`),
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
              Type the start of a username or an address.
            </Empty>
          }
        >
          {UserRow}
        </PagedList>
      </div>
    </Page>
  );
}
