import type { VNode } from 'preact';
import type { Role, User } from '../api/types.js';
import { useAccountStatus } from '../shell/account-status.js';
import { confirmWithReverification } from '../shell/reverification.js';
import { reportChange } from '../state/changes.js';
import { Button } from '../ui/button.js';
import { Badge, Empty, Row, Section } from '../ui/layout.js';
import { isolate } from '../ui/user-text.js';

function RoleRow({ user, role: { name, scopes } }: { user: User; role: Role }): VNode {
  const isHeld = user.roles.includes(name);
  const verb = isHeld ? 'Revoke' : 'Grant';
  const toggle = (): void =>
    confirmWithReverification(
      {
        title: `${verb} ${name} ${isHeld ? 'from' : 'to'} ${isolate(user.username)}?`,
        text: 'This takes effect at once, for their existing sessions and tokens too.',
        label: `${verb} role`,
        isDangerous: isHeld,
      },
      [
        `${isHeld ? 'DELETE' : 'PUT'} /api/users/{uid}/roles/{name}`,
        { params: { uid: user.id, name } },
      ],
      () =>
        reportChange(`${isolate(user.username)} ${isHeld ? 'no longer' : 'now'} holds ${name}.`),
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
  const roles = useAccountStatus().staff?.roles ?? [];
  return (
    <Section title="Roles">
      {roles.map((role) => (
        <RoleRow key={role.name} user={user} role={role} />
      ))}
      {roles.length === 0 && (
        <Empty icon="users" title="No roles are defined">
          Name some in the server’s <code>APP_ROLES</code> setting.
        </Empty>
      )}
    </Section>
  );
}
