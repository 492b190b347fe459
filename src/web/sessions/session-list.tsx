import type { VNode } from 'preact';
import { useEffect, useState } from 'preact/hooks';
import type { AccountRef } from '../api/account-ref.js';
import type { AccountOverview } from '../api/types.js';
import { Button } from '../ui/button.js';
import { Empty, Section } from '../ui/layout.js';
import { confirmEnding, confirmEndingAll } from './ending.js';
import { type Selection, useSelection } from './selection.js';
import { SessionGroup } from './session-group.js';
import type { SessionKind } from './session-kind.js';

const KINDS: SessionKind[] = ['login', 'scoped', 'grant'];
const TYPING_PAUSE_MS = 200;
const MAX_SEARCH_LENGTH = 100;

function SearchBox({ onSearch }: { onSearch: (text: string) => void }): VNode {
  const [typed, setTyped] = useState('');
  useEffect(() => {
    const timer = setTimeout(() => onSearch(typed.trim()), TYPING_PAUSE_MS);
    return () => clearTimeout(timer);
  }, [typed]);
  return (
    <div class="session-search" role="search" aria-label="Sessions">
      <input
        type="search"
        aria-label="Search sessions"
        placeholder="Search by name or IP address"
        autocomplete="off"
        autocapitalize="off"
        maxLength={MAX_SEARCH_LENGTH}
        value={typed}
        onInput={({ currentTarget }) => setTyped(currentTarget.value)}
      />
    </div>
  );
}

function SelectionBar({
  account,
  selection,
}: {
  account: AccountRef;
  selection: Selection;
}): VNode {
  const { sessions, clear } = selection;
  return (
    <div class="selection-bar">
      <Button kind="quiet" onClick={clear}>
        Clear selection
      </Button>
      <Button kind="caution" onClick={() => confirmEnding(account, sessions, selection)}>
        End {sessions.length} selected
      </Button>
    </div>
  );
}

interface Props {
  account: AccountRef;
  isOwn: boolean;
  counts: AccountOverview['sessionCounts'];
  apps: AccountOverview['apps'];
  /** Each open group makes a request, so by default only the first starts open. */
  opensAllGroups?: boolean;
}

export function SessionList({
  account,
  isOwn,
  counts,
  apps,
  opensAllGroups = false,
}: Props): VNode {
  const [search, setSearch] = useState('');
  const selection = useSelection();
  const kinds = KINDS.filter((kind) => counts[kind] > 0);
  const total = kinds.reduce((sum, kind) => sum + counts[kind], 0);
  return (
    <Section
      title="Devices, apps and tokens"
      actions={
        <Button
          isDisabled={total <= Number(isOwn)}
          onClick={() => confirmEndingAll(account, isOwn, selection)}
        >
          {isOwn ? 'End all others' : 'End all'}
        </Button>
      }
      footer={
        <>
          {total > 0 && (
            <p class="hint session-note">
              Each IP address is where the session began, not where it was last used.
            </p>
          )}
          {selection.sessions.length > 0 && (
            <SelectionBar account={account} selection={selection} />
          )}
        </>
      }
    >
      {(total > 1 || search) && <SearchBox onSearch={setSearch} />}
      {total === 0 && <Empty icon="device" title="Not logged in anywhere" />}
      {kinds.map((kind, index) => (
        <SessionGroup
          key={kind}
          account={account}
          kind={kind}
          apps={apps}
          count={counts[kind]}
          search={search}
          selection={selection}
          isOpenByDefault={opensAllGroups || index === 0}
        />
      ))}
    </Section>
  );
}
