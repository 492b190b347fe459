import type { VNode } from 'preact';
import { hasCode, url } from '../api/request.js';
import type { AuditEntry, List, User } from '../api/types.js';
import { EntryRow } from '../audit/entry-row.js';
import { Link } from '../navigation/link.js';
import { call } from '../shell/viewer.js';
import { Empty } from '../ui/layout.js';
import { PagedList, usePaged } from '../ui/paged-list.js';

/** Usernames by id, with none for a user who has been deleted. */
type Names = Map<string, string | undefined>;

type NamedEntry = AuditEntry & { names: Names };

async function nameOf(id: string): Promise<string | undefined> {
  try {
    return (await call<User>('GET', url`api/users/${id}`)).username;
  } catch (error) {
    if (hasCode(error, 'INVALID_USER')) return undefined;
    throw error;
  }
}

/** The trail holds only ids. */
async function loadNamed(query: string): Promise<List<NamedEntry>> {
  const { count, items } = await call<List<AuditEntry>>('GET', `api/audit?${query}`);
  const ids = new Set(
    items.flatMap(({ userId, actorId }) => [userId, actorId]).filter((id) => id !== null),
  );
  const names: Names = new Map(
    await Promise.all([...ids].map(async (id) => [id, await nameOf(id)] as const)),
  );
  return { count, items: items.map((entry) => ({ ...entry, names })) };
}

function Person({ id, names }: { id: string; names: Names }): VNode {
  const name = names.get(id);
  return name ? <Link to={url`admin/users/${id}`}>{name}</Link> : <>deleted user {id}</>;
}

function peopleIn({ userId, actorId, ip, names }: NamedEntry, subjectId?: string): VNode {
  return (
    <>
      {userId && userId !== subjectId && (
        <span>
          <Person id={userId} names={names} />
        </span>
      )}
      {actorId && actorId !== userId && (
        <span>
          by <Person id={actorId} names={names} />
        </span>
      )}
      {!actorId && !ip && <span>on the server</span>}
    </>
  );
}

/** Everyone's entries, or those about one user. */
export function Trail({ userId, pageSize }: { userId?: string; pageSize: number }): VNode {
  const filter = userId ? url`&user=${userId}` : '';
  const entries = usePaged(pageSize, filter, (paging) => loadNamed(paging + filter));
  return (
    <PagedList list={entries} empty={<Empty icon="list" title="Nothing has happened lately" />}>
      {(entry) => <EntryRow entry={entry} people={peopleIn(entry, userId)} />}
    </PagedList>
  );
}
