import type { VNode } from 'preact';
import type { KillSwitch } from '../api/types.js';
import { useAccountStatus } from '../shell/account-status.js';
import { confirmWithReverification } from '../shell/reverification.js';
import { reportChange } from '../state/changes.js';
import { usePolling } from '../state/use-polling.js';
import { Button } from '../ui/button.js';
import { Badge, Page, Row } from '../ui/layout.js';
import { Notice } from '../ui/notice.js';

/** What each built-in kill switch stops. */
const STOPS: Partial<Record<string, string>> = {
  ACCOUNT_CREATE: 'registration',
  ACCOUNT_MODIFY: 'changes to one’s own account and sessions, logging out and resets',
  ACCOUNT_DELETE: 'deleting one’s own account',
  ACCOUNT_EMAIL_VERIFY: 'verifying email addresses',
  ACCOUNT_LOGIN: 'logging in, to apps too, and creating tokens',
  GLOBAL: 'everything, including every app that checks its sessions here',
};

function SwitchRow({ id, name, state }: KillSwitch): VNode {
  const stops =
    STOPS[name] ?? 'nothing in sessiond itself, only those of your services that check it';
  const next = state ? 'off' : 'on';
  const toggle = (): void =>
    confirmWithReverification(
      {
        title: `Turn ${next} ${name}?`,
        text: state
          ? `This no longer stops ${stops}.`
          : `For everyone except staff, this at once stops ${stops}.`,
        label: `Turn ${next}`,
        isDangerous: !state,
      },
      [`${state ? 'DELETE' : 'PUT'} /api/killswitches/{id}`, { params: { id: String(id) } }],
      () => reportChange(`${name} is ${next}.`),
    );
  return (
    <Row
      title={<code>{name}</code>}
      badges={state && <Badge tone="error">On</Badge>}
      detail={`Stops ${stops}.`}
    >
      <button
        type="button"
        class="switch"
        role="switch"
        aria-checked={state}
        aria-label={name}
        onClick={toggle}
      />
    </Row>
  );
}

function turnAllOff(): void {
  confirmWithReverification(
    {
      title: 'Turn all kill switches off?',
      text: 'All that they stop will work again.',
      label: 'Turn all off',
    },
    ['DELETE /api/killswitches'],
    () => reportChange('All kill switches are off.'),
  );
}

export function SwitchesPage(): VNode {
  // The banner reads the same data, so the two always agree.
  const status = useAccountStatus();
  const isPaused = usePolling(status);
  return (
    <Page
      title="Kill switches"
      lead="In an emergency, stop part of the service for everyone except staff."
      actions={
        <Button isDisabled={status.switchesOn.length === 0} onClick={turnAllOff}>
          Turn all off
        </Button>
      }
    >
      {isPaused && (
        <Notice tone="info">
          This page has stopped updating while you are away. Touch it, or press a key, to go on.
        </Notice>
      )}
      <div class="panel">
        {status.staff?.killSwitches.map((each) => (
          <SwitchRow key={each.id} {...each} />
        ))}
      </div>
    </Page>
  );
}
