import type { VNode } from 'preact';
import type { User } from '../api/types.js';
import { Badge } from '../ui/layout.js';

export const UserBadges = ({ user: { staff, bannedAt, roles } }: { user: User }): VNode => (
  <>
    {bannedAt && <Badge tone="error">Banned</Badge>} {staff && <Badge tone="accent">Staff</Badge>}
    {roles
      .filter((role) => role !== 'everyone')
      .map((role) => [' ', <Badge key={role}>{role}</Badge>])}
  </>
);
