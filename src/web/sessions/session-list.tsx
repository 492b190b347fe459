import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import { plural } from '../api/problems.js';
import type { Scope, Session } from '../api/types.js';
import { call } from '../shell/viewer.js';
import { reportChange } from '../state/changes.js';
import { Button } from '../ui/button.js';
import { openForm } from '../ui/form-dialog.js';
import { Empty, Section } from '../ui/layout.js';
import { PagedList, usePaged } from '../ui/paged-list.js';
import { SessionRow } from './session-row.js';

/** Only rows in sight can be ticked, which keeps a bulk request under the API's 50. */
const PAGE_SIZE = 20;

interface Props {
  accountPath: string;
  isOwn: boolean;
  scopes: Scope[];
}

function confirmEnding(title: string, text: string, path: string, body?: object): void {
  openForm({
    title,
    text,
    label: 'End now',
    isDangerous: true,
    async submit() {
      const { count } = await call<{ count: number }>('DELETE', path, body);
      reportChange(count === 0 ? 'That had already ended.' : `Ended ${plural(count, 'session')}.`);
    },
  });
}

export function SessionList({ accountPath, isOwn, scopes }: Props): VNode {
  const path = `${accountPath}/sessions`;
  const sessions = usePaged<Session>(PAGE_SIZE, path, (paging) => call('GET', `${path}?${paging}`));
  const [tickedIds, setTickedIds] = useState<string[]>([]);
  const ticked = sessions.value?.items.filter(({ id }) => tickedIds.includes(id)) ?? [];

  const toggle = ({ id }: Session): void =>
    setTickedIds((ids) => (ids.includes(id) ? ids.filter((each) => each !== id) : [...ids, id]));

  const end = (doomed: Session[]): void =>
    confirmEnding(
      `End ${doomed.length === 1 ? `“${doomed[0]?.name ?? ''}”` : plural(doomed.length, 'session')}?`,
      'A device is logged out at once, and a token stops working for good.',
      path,
      { ids: doomed.map(({ id }) => id) },
    );

  const endAll = (): void =>
    confirmEnding(
      isOwn ? 'End all other sessions?' : 'End all of this user’s sessions?',
      `Every ${isOwn ? 'other ' : ''}device is logged out at once, and every token stops working for good.`,
      `${path}/all`,
    );

  const button =
    ticked.length > 0 ? (
      <Button kind="caution" onClick={() => end(ticked)}>
        End {ticked.length} selected
      </Button>
    ) : (
      <Button isDisabled={(sessions.value?.count ?? 0) <= Number(isOwn)} onClick={endAll}>
        {isOwn ? 'End all others' : 'End all'}
      </Button>
    );

  return (
    <Section title="Devices and tokens" actions={button}>
      <PagedList list={sessions} empty={<Empty icon="device" title="Not logged in anywhere" />}>
        {(session) => (
          <SessionRow
            session={session}
            scopes={scopes}
            isTicked={ticked.includes(session)}
            toggle={() => toggle(session)}
            end={() => end([session])}
          />
        )}
      </PagedList>
    </Section>
  );
}
