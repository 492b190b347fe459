import type { VNode } from 'preact';
import type { Client } from '../../api/types.js';
import { useAction } from '../../state/use-action.js';
import { Button } from '../../ui/button.js';
import { describeSeconds } from '../../ui/durations.js';
import { Section } from '../../ui/layout.js';
import { ErrorNotice } from '../../ui/notice.js';
import { listed, type Setting, SettingsList } from '../settings/settings-list.js';
import { openClientSettings } from './client-actions.js';

function settingsOf(client: Client): Setting[] {
  if (client.type === 'backend')
    return [['Audiences', listed(client.audiences, 'None, so it cannot introspect apps’ tokens')]];
  if (client.type === 'machine') {
    return [
      ['Scopes', listed(client.scopes)],
      ['Resources', listed(client.resources)],
      ['Access token lifetime', describeSeconds(client.accessTokenLifetime ?? 0)],
    ];
  }
  const { backchannelLogoutUri: logoutUri } = client;
  return [
    ['Redirect URIs', listed(client.redirectUris)],
    [
      'Device flow',
      client.device ? 'Allowed, always with consent and offline access' : 'Not allowed',
    ],
    ['Post-logout URIs', listed(client.postLogoutUris)],
    ['Back-channel logout URI', listed(logoutUri ? [logoutUri] : [])],
    ['Required roles', listed(client.roles, 'None, so every user may log in')],
    ['Extra scopes', listed(client.scopes)],
    ['Resources', listed(client.resources)],
    ['Consent', client.consent ? 'Each user is asked' : 'Not required'],
    ['Offline access', client.offline ? 'Allowed' : 'Only with the user’s consent'],
    ['Unverified email addresses', client.unverifiedEmail ? 'Sent to the app' : 'Left out'],
    ['Access token lifetime', describeSeconds(client.accessTokenLifetime ?? 0)],
    ['Offline access lifetime', describeSeconds(client.offlineLifetime ?? 0)],
  ];
}

export function SettingsSummary({ client }: { client: Client }): VNode {
  const { run, isBusy, error } = useAction();
  const edit = (): void => run(() => openClientSettings(client));
  return (
    <Section
      title="Settings"
      actions={
        <Button label="Edit settings" isBusy={isBusy} onClick={edit}>
          Edit
        </Button>
      }
    >
      <ErrorNotice error={error} />
      <SettingsList settings={settingsOf(client)} />
    </Section>
  );
}
