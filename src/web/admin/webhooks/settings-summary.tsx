import type { VNode } from 'preact';
import type { Webhook } from '../../api/types.js';
import { Button } from '../../ui/button.js';
import { Section } from '../../ui/layout.js';
import { SecretRow } from '../settings/rotation.js';
import { listed, type Setting, SettingsList } from '../settings/settings-list.js';
import { draftOf } from './draft.js';
import { openWebhookSettings, rotateSecret } from './webhook-actions.js';

function settingsOf(webhook: Webhook): Setting[] {
  const { url, wantsAll, events, wantsFailedLogins } = draftOf(webhook);
  const all = wantsFailedLogins ? 'All' : 'All except failed logins';
  return [
    ['URL', listed([url])],
    ['Events', wantsAll ? all : listed(events, 'Only failed logins')],
    ['Failed logins', wantsFailedLogins ? 'Sent' : 'Not sent'],
    ['ID', listed([webhook.id])],
  ];
}

export const SettingsSummary = ({ webhook }: { webhook: Webhook }): VNode => (
  <Section
    title="Settings"
    actions={
      <Button label="Edit settings" onClick={() => openWebhookSettings(webhook)}>
        Edit
      </Button>
    }
  >
    <SettingsList settings={settingsOf(webhook)} />
    <SecretRow
      title="Signing secret"
      previousSecretExpiresAt={webhook.previousSecretExpiresAt}
      rotate={() => rotateSecret(webhook)}
    />
  </Section>
);
