import type { VNode } from 'preact';
import type { Person, User } from '../api/types.js';
import { Badge } from '../ui/layout.js';

export const MachineBadge = ({ machine }: Pick<Person, 'machine'>): VNode | null =>
  machine ? (
    <>
      {' '}
      <Badge tone="accent">Machine</Badge>
    </>
  ) : null;

export const UserBadges = ({
  user: { staff, machine, bannedAt, roles },
}: {
  user: User;
}): VNode => (
  <>
    {bannedAt && <Badge tone="error">Banned</Badge>} {staff && <Badge tone="accent">Staff</Badge>}
    <MachineBadge machine={machine} />
    {roles
      .filter((role) => role !== 'everyone')
      .map((role) => [' ', <Badge key={role}>{role}</Badge>])}
  </>
);
