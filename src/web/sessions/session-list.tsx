import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import type { AccountRef } from '../api/account-ref.js';
import type { AccountOverview, Session } from '../api/types.js';
import { useAccountStatus } from '../shell/account-status.js';
import { requestWithSession } from '../shell/viewer.js';
import { reportChange } from '../state/changes.js';
import { Button } from '../ui/button.js';
import { openForm } from '../ui/form-dialog.js';
import { Empty, Section } from '../ui/layout.js';
import { PagedList, usePaged } from '../ui/paged-list.js';
import { plural } from '../ui/plural.js';
import { type SessionKind, sessionKindOf } from './session-kind.js';
import { SessionRow } from './session-row.js';

/** Only rows on the current page can be ticked, so a bulk request stays within the limit of 50. */
const PAGE_SIZE = 20;

interface Props {
  account: AccountRef;
  isOwn: boolean;
  counts: AccountOverview['sessionCounts'];
}

const EFFECTS: Record<SessionKind, string> = {
  login: 'A device is logged out at once, and so are its apps, except those with offline access.',
  grant: 'An app loses the access that it got from one login.',
  scoped: 'A token stops working for good.',
};

const describeEffects = (sessions: Session[]): string =>
  [...new Set(sessions.map(sessionKindOf))].map((kind) => EFFECTS[kind]).join(' ');

function confirmEnding(
  title: string,
  text: string,
  revoke: () => Promise<{ count: number }>,
): void {
  openForm({
    title,
    text,
    label: 'End now',
    isDangerous: true,
    async submit() {
      const { count } = await revoke();
      reportChange(count === 0 ? 'That had already ended.' : `Ended ${plural(count, 'session')}.`);
    },
  });
}

export function SessionList({ account: { path, params }, isOwn, counts }: Props): VNode {
  const { scopes } = useAccountStatus();
  const sessions = usePaged(PAGE_SIZE, params.uid, (query) =>
    requestWithSession(`GET ${path}/sessions`, { params, query }),
  );
  const [tickedIds, setTickedIds] = useState<string[]>([]);
  const ticked = sessions.value?.items.filter(({ id }) => tickedIds.includes(id)) ?? [];

  const toggle = ({ id }: Session): void =>
    setTickedIds((ids) => (ids.includes(id) ? ids.filter((each) => each !== id) : [...ids, id]));

  const end = (targets: Session[]): void =>
    confirmEnding(
      `End ${targets.length === 1 ? `“${targets[0]?.name ?? ''}”` : plural(targets.length, 'session')}?`,
      describeEffects(targets),
      () =>
        requestWithSession(`DELETE ${path}/sessions`, {
          params,
          body: { ids: targets.map(({ id }) => id) },
        }),
    );

  const endAll = (): void =>
    confirmEnding(
      isOwn ? 'End all other sessions?' : 'End all of this user’s sessions?',
      `Every ${isOwn ? 'other ' : ''}device is logged out at once, every app loses its access, and every token stops working for good.`,
      () => requestWithSession(`DELETE ${path}/sessions/all`, { params }),
    );

  const button =
    ticked.length > 0 ? (
      <Button kind="caution" onClick={() => end(ticked)}>
        End {ticked.length} selected
      </Button>
    ) : (
      <Button
        isDisabled={counts.login + counts.scoped + counts.grant <= Number(isOwn)}
        onClick={endAll}
      >
        {isOwn ? 'End all others' : 'End all'}
      </Button>
    );

  return (
    <Section title="Devices, apps and tokens" actions={button}>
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
