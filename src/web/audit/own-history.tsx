import type { VNode } from 'preact';
import type { User } from '../api/types.js';
import { requestWithSession } from '../shell/viewer.js';
import { Empty, Section } from '../ui/layout.js';
import { PagedList, usePaged } from '../ui/paged-list.js';
import { EntryRow } from './entry-row.js';

const PAGE_SIZE = 5;

export function OwnHistory({ user }: { user: User }): VNode {
  const entries = usePaged(PAGE_SIZE, user.id, (query) =>
    requestWithSession('GET /api/users/me/audit', { query }),
  );
  return (
    <Section
      title="History"
      lead="If something here was not you, change your password, and remove any passkey, device, app or token that is not yours."
    >
      <PagedList list={entries} empty={<Empty icon="list" title="Nothing has happened lately" />}>
        {(entry) => <EntryRow entry={entry} />}
      </PagedList>
    </Section>
  );
}
