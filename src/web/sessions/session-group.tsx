import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import type { AccountRef } from '../api/account-ref.js';
import type { AuthorizedApp } from '../api/types.js';
import { useAccountStatus } from '../shell/account-status.js';
import { requestWithSession } from '../shell/viewer.js';
import { Icon } from '../ui/icon.js';
import { PagedList, usePaged } from '../ui/paged-list.js';
import { confirmEnding } from './ending.js';
import type { Selection } from './selection.js';
import type { SessionKind } from './session-kind.js';
import { SessionRow } from './session-row.js';

const PAGE_SIZE = 20;

const TITLES: Record<SessionKind, string> = { login: 'Devices', scoped: 'Tokens', grant: 'Apps' };

interface RowsProps {
  account: AccountRef;
  kind: SessionKind;
  apps: AuthorizedApp[];
  search: string;
  selection: Selection;
}

function Rows({ account, kind, apps, search, selection }: RowsProps): VNode {
  const { path, params } = account;
  const { scopes } = useAccountStatus();
  const sessions = usePaged(PAGE_SIZE, `${params.uid} ${search}`, (paging) =>
    requestWithSession(`GET ${path}/sessions`, {
      params,
      query: { ...paging, kind, q: search, currentFirst: true },
    }),
  );
  const empty = (
    <p class="panel-bar muted" role="status">
      No {TITLES[kind].toLowerCase()}
      {search && ' match'}.
    </p>
  );
  return (
    <PagedList list={sessions} empty={empty}>
      {(session) => (
        <SessionRow
          session={session}
          app={apps.find(({ clientId }) => clientId === session.clientId)}
          scopes={scopes}
          isTicked={selection.has(session)}
          toggle={() => selection.toggle(session)}
          end={() => confirmEnding(account, [session], selection)}
        />
      )}
    </PagedList>
  );
}

interface Props extends RowsProps {
  count: number;
  isOpenByDefault: boolean;
}

/** The sessions of one kind. They are loaded only while the group is open. */
export function SessionGroup({ count, isOpenByDefault, ...rows }: Props): VNode {
  const { kind, search } = rows;
  // A new search opens every group, so that no match is hidden.
  const [choice, setChoice] = useState<{ search: string; isOpen: boolean }>();
  const isOpen = choice?.search === search ? choice.isOpen : isOpenByDefault || search !== '';
  return (
    <div class="session-group" role="group" aria-label={TITLES[kind]}>
      <h3>
        <button
          type="button"
          aria-expanded={isOpen}
          onClick={() => setChoice({ search, isOpen: !isOpen })}
        >
          <Icon name="forward" />
          {TITLES[kind]} {!search && <span class="muted">{count.toLocaleString('en')}</span>}
        </button>
      </h3>
      {isOpen && <Rows {...rows} />}
    </div>
  );
}
