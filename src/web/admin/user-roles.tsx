import type { VNode } from 'preact';
import { url } from '../api/request.js';
import type { List, Role, User } from '../api/types.js';
import { confirmWithProof } from '../proof/reverification.js';
import { call } from '../shell/viewer.js';
import { reportChange } from '../state/changes.js';
import { useLoad } from '../state/use-load.js';
import { Button } from '../ui/button.js';
import { Badge, Empty, Row, Section } from '../ui/layout.js';
import { RowsLoading } from '../ui/loading.js';
import { ProblemNotice } from '../ui/notice.js';
import { pathOf } from './user-actions.js';

function RoleRow({ user, role: { name, scopes } }: { user: User; role: Role }): VNode {
  const isHeld = user.roles.includes(name);
  const verb = isHeld ? 'Revoke' : 'Grant';
  const toggle = (): void =>
    confirmWithProof(
      {
        title: `${verb} ${name} ${isHeld ? 'from' : 'to'} ${user.username}?`,
        text: 'This holds at once, for their present sessions and tokens too.',
        label: `${verb} role`,
        isDangerous: isHeld,
      },
      [isHeld ? 'DELETE' : 'PUT', pathOf(user) + url`/roles/${name}`],
      () => reportChange(`${user.username} ${isHeld ? 'no longer' : 'now'} holds ${name}.`),
    );
  return (
    <Row
      title={name}
      badges={isHeld && <Badge tone="good">Held</Badge>}
      detail={scopes.length > 0 ? <code>{scopes.join(', ')}</code> : 'No scopes'}
    >
      {name !== 'everyone' && (
        <Button label={`${verb} ${name}`} onClick={toggle}>
          {verb}
        </Button>
      )}
    </Row>
  );
}

export function UserRoles({ user }: { user: User }): VNode {
  const { value: roles, error, reload } = useLoad(() => call<List<Role>>('GET', 'api/roles'), []);
  return (
    <Section title="Roles">
      <ProblemNotice error={error} retry={reload} />
      {!roles && !error && <RowsLoading />}
      {roles?.items.map((role) => (
        <RoleRow key={role.name} user={user} role={role} />
      ))}
      {roles?.count === 0 && (
        <Empty icon="users" title="No roles are defined">
          Name some in the server’s <code>APP_ROLES</code> setting.
        </Empty>
      )}
    </Section>
  );
}
