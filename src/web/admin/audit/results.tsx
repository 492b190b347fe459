import type { VNode } from 'preact';
import { queryString } from '../../api/request.js';
import type { Person } from '../../api/types.js';
import { EntryRow } from '../../audit/entry-row.js';
import { Link } from '../../navigation/link.js';
import { changeQuery, linkWith } from '../../navigation/query.js';
import { Button } from '../../ui/button.js';
import { Empty } from '../../ui/layout.js';
import { RowsLoading } from '../../ui/loading.js';
import { formatCount } from '../../ui/paged-list.js';
import { isolate } from '../../ui/user-text.js';
import type { Entries, Outcome } from './loading.js';
import { People } from './people.js';
import { type AuditView, FIRST_PAGE, newerPage, olderPage } from './view.js';

interface Props {
  view: AuditView;
  /** Set while the URL already describes another view, which has not loaded yet. */
  isOutdated: boolean;
}

function Pager({ view, isOutdated, next }: Props & Pick<Entries, 'next'>): VNode | null {
  if (!view.cursor && !next) return null;
  return (
    <div class="panel-bar">
      <Button isDisabled={!view.cursor} onClick={() => changeQuery(FIRST_PAGE)}>
        Newest
      </Button>
      <div class="cluster">
        <Button
          isDisabled={view.newer.length === 0}
          onClick={() => isOutdated || changeQuery(newerPage(view))}
        >
          Newer
        </Button>
        <Button
          isDisabled={!next}
          onClick={() => isOutdated || changeQuery(olderPage(view, next ?? ''))}
        >
          Older
        </Button>
      </div>
    </div>
  );
}

function EntryList({ view, isOutdated, entries }: Props & { entries: Entries }): VNode {
  const { filter, cursor } = view;
  const hasFilters = queryString(filter) !== '';
  const clear = <Link to="admin/audit">Clear filters</Link>;
  if (entries.items.length === 0) {
    return cursor && entries.count > 0 ? (
      <Empty icon="list" title="There are no older entries">
        <Link to={linkWith(FIRST_PAGE)}>Go to the newest</Link>
      </Empty>
    ) : (
      <Empty icon="list" title={hasFilters ? 'No entry matches' : 'Nothing has happened lately'}>
        {hasFilters && clear}
      </Empty>
    );
  }
  const linkToActionsOf = ({ id }: Person): string | undefined =>
    filter.actor ? undefined : linkWith({ actor: id, ...FIRST_PAGE });
  return (
    <>
      <div class="panel-bar list-summary">
        <p class="muted" aria-live="polite">
          {formatCount(entries)} {entries.count === 1 ? 'entry' : 'entries'}
        </p>
        {hasFilters && clear}
      </div>
      <ul aria-busy={isOutdated}>
        {entries.items.map((entry) => (
          <li key={entry.id}>
            <EntryRow
              entry={entry}
              people={<People entry={entry} linkToActionsOf={linkToActionsOf} />}
            />
          </li>
        ))}
      </ul>
      <Pager view={view} isOutdated={isOutdated} next={entries.next} />
    </>
  );
}

export function Results({ outcome, ...props }: Props & { outcome: Outcome }): VNode {
  const hasRows = outcome.kind === 'entries' && outcome.entries.items.length > 0;
  if (outcome.kind === 'id' || (props.isOutdated && !hasRows)) return <RowsLoading />;
  if (outcome.kind === 'entries') return <EntryList {...props} entries={outcome.entries} />;
  if (outcome.kind === 'invalid-link') {
    return (
      <Empty icon="alert" title="This link is not valid">
        It may have been cut short. <Link to="admin/audit">Show the whole log</Link>
      </Empty>
    );
  }
  const names = outcome.names.map((name) => `“${isolate(name)}”`).join(' or ');
  return (
    <Empty icon="users" title={`Nobody was found for ${names}`}>
      Type a whole username, email address or ID. For a deleted user, type the username or ID.
    </Empty>
  );
}
