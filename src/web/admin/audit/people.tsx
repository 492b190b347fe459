import type { VNode } from 'preact';
import type { AuditEntry, Person } from '../../api/types.js';
import { Link } from '../../navigation/link.js';
import { Icon } from '../../ui/icon.js';
import { nameOf, PersonLink } from '../users/person-link.js';

interface Props {
  entry: AuditEntry;
  /** The user that the whole list is about, who is not named again in each row. */
  subjectId?: string;
  /** Returns the link that filters by this actor, or nothing if the list already does. */
  linkToActionsOf: (actor: Person) => string | undefined;
}

/** Says who an entry is about, and who acted. */
export function People({ entry, subjectId, linkToActionsOf }: Props): VNode {
  const { user, actor, actorId, userId, ip } = entry;
  const to = actor && linkToActionsOf(actor);
  const filterLink = actor && to && (
    <Link to={to} class="filter-link" label={`Show what ${nameOf(actor)} did`}>
      <Icon name="filter" />
    </Link>
  );
  return (
    <>
      {user && userId !== subjectId && (
        <span>
          <PersonLink person={user} />
          {actorId === userId && filterLink}
        </span>
      )}
      {actor && actorId !== userId && (
        <span>
          by <PersonLink person={actor} />
          {filterLink}
        </span>
      )}
      {!actorId && !ip && <span>on the server</span>}
    </>
  );
}
