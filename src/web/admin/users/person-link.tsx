import type { VNode } from 'preact';
import { url } from '../../api/request.js';
import type { Person } from '../../api/types.js';
import { Link } from '../../navigation/link.js';
import { isolate } from '../../ui/user-text.js';
import { MachineBadge } from '../user-badges.js';

export const nameOf = ({ id, username }: Person): string =>
  username === null ? `deleted user ${id}` : isolate(username);

export const PersonLink = ({ person }: { person: Person }): VNode => (
  <>
    <Link to={url`admin/users/${person.id}`}>{nameOf(person)}</Link>
    {person.deleted && person.username !== null && ' (deleted)'}
    <MachineBadge machine={person.machine} />
  </>
);
