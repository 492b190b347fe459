import type { VNode } from 'preact';
import { url } from '../../api/request.js';
import type { Person } from '../../api/types.js';
import { Link } from '../../navigation/link.js';
import { isolate } from '../../ui/user-text.js';

export const nameOf = ({ id, username }: Person): string =>
  username === null ? `deleted user ${id}` : isolate(username);

/** A deleted user has no page, so their name leads to their history. */
export const PersonLink = ({ person }: { person: Person }): VNode => (
  <>
    <Link to={person.deleted ? url`admin/audit?user=${person.id}` : url`admin/users/${person.id}`}>
      {nameOf(person)}
    </Link>
    {person.deleted && person.username !== null && ' (deleted)'}
  </>
);
