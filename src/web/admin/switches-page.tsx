import type { VNode } from 'preact';
import { url } from '../api/request.js';
import type { KillSwitch, List } from '../api/types.js';
import { confirmWithProof } from '../proof/reverification.js';
import { call } from '../shell/viewer.js';
import { reportChange, useFresh } from '../state/changes.js';
import { Button } from '../ui/button.js';
import { Badge, Page, Row } from '../ui/layout.js';
import { RowsLoading } from '../ui/loading.js';
import { ProblemNotice } from '../ui/notice.js';

const STOPS: Partial<Record<string, string>> = {
  ACCOUNT_CREATE: 'registration',
  ACCOUNT_MODIFY: 'changes to one’s own account and sessions, logging out and resets',
  ACCOUNT_DELETE: 'deleting one’s own account',
  ACCOUNT_EMAIL_VERIFY: 'verifying email addresses',
  ACCOUNT_LOGIN: 'logging in and making tokens',
  GLOBAL: 'everything, including every app that checks its sessions here',
};

function SwitchRow({ id, name, state }: KillSwitch): VNode {
  const stops = STOPS[name] ?? 'whatever your own services tie to it';
  const next = state ? 'off' : 'on';
  const toggle = (): void =>
    confirmWithProof(
      {
        title: `Turn ${next} ${name}?`,
        text: state
          ? `This no longer stops ${stops}.`
          : `For all but staff, this at once stops ${stops}.`,
        label: `Turn ${next}`,
        isDangerous: !state,
      },
      [state ? 'DELETE' : 'PUT', url`api/killswitches/${id}`],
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
  confirmWithProof(
    {
      title: 'Turn all kill switches off?',
      text: 'All that they stop will work again.',
      label: 'Turn all off',
    },
    ['DELETE', 'api/killswitches'],
    () => reportChange('All kill switches are off.'),
  );
}

export function SwitchesPage(): VNode {
  const { value, error, reload } = useFresh(
    () => call<List<KillSwitch>>('GET', 'api/killswitches'),
    [],
  );
  return (
    <Page
      title="Kill switches"
      lead="In an emergency, stop part of the service for all but staff."
      actions={
        <Button isDisabled={!value?.items.some(({ state }) => state)} onClick={turnAllOff}>
          Turn all off
        </Button>
      }
    >
      <div class="panel">
        <ProblemNotice error={error} retry={reload} />
        {!value && !error && <RowsLoading rows={9} />}
        {value?.items.map((each) => (
          <SwitchRow key={each.id} {...each} />
        ))}
      </div>
    </Page>
  );
}
