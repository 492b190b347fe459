import type { VNode } from 'preact';
import type { User } from '../api/types.js';
import { focusStartOf } from '../navigation/focus.js';
import { Link } from '../navigation/link.js';
import { Brand } from '../ui/brand.js';
import { Icon, type IconName } from '../ui/icon.js';
import { LogOutButton } from './log-out.js';

type Destination = [path: string, name: string, icon: IconName];

const OWN: Destination[] = [
  ['account', 'Account', 'user'],
  ['account/sessions', 'Sessions', 'device'],
];

const STAFF: Destination[] = [
  ['admin', 'Users', 'users'],
  ['admin/invitations', 'Invitations', 'mail'],
  ['admin/apps', 'Apps', 'app'],
  ['admin/providers', 'Providers', 'link'],
  ['admin/webhooks', 'Webhooks', 'send'],
  ['admin/switches', 'Switches', 'power'],
  ['admin/audit', 'Audit', 'list'],
];

export function Sidebar({ user, path }: { user: User; path: string }): VNode {
  const current = path
    .replace(/\/users\/.*/, '')
    .replace(/(\/apps|\/providers|\/webhooks)\/.*/, '$1');
  const linkTo = ([to, name, icon]: Destination): VNode => (
    <Link key={to} to={to} isCurrent={to === current}>
      <Icon name={icon} />
      {name}
    </Link>
  );
  return (
    <header class="sidebar">
      <button
        type="button"
        class="button skip"
        onClick={() => focusStartOf(document.querySelector('main'))}
      >
        Skip to content
      </button>
      <Brand />
      <nav aria-label="Pages">
        {OWN.map(linkTo)}
        {user.staff && <p class="nav-group">Staff</p>}
        {user.staff && STAFF.map(linkTo)}
      </nav>
      <div class="viewer">
        <p>
          <span class="avatar" aria-hidden="true">
            {user.username.charAt(0)}
          </span>
          <bdi class="viewer-name">{user.username}</bdi>
        </p>
        <LogOutButton />
      </div>
    </header>
  );
}
