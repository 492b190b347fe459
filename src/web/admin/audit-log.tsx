import type { VNode } from 'preact';
import { url } from '../api/request.js';
import type { Person } from '../api/types.js';
import { EntryRow } from '../audit/entry-row.js';
import { requestWithSession } from '../shell/viewer.js';
import { Empty } from '../ui/layout.js';
import { PagedList, usePaged } from '../ui/paged-list.js';
import { People } from './audit/people.js';

const linkToActionsOf = ({ id }: Person): string => url`admin/audit?actor=${id}`;

/** Lists the entries about one user, who may have been deleted. */
export function AuditLog({ userId, pageSize }: { userId: string; pageSize: number }): VNode {
  const entries = usePaged(pageSize, userId, (paging) =>
    requestWithSession('GET /api/audit', { query: { ...paging, user: userId } }),
  );
  return (
    <PagedList list={entries} empty={<Empty icon="list" title="Nothing has happened lately" />}>
      {(entry) => (
        <EntryRow
          entry={entry}
          people={<People entry={entry} subjectId={userId} linkToActionsOf={linkToActionsOf} />}
        />
      )}
    </PagedList>
  );
}
