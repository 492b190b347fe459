import { url } from '../../api/request.js';
import type { Client, ClientWithSecret } from '../../api/types.js';
import { navigate } from '../../navigation/router.js';
import {
  confirmWithReverification,
  requestWithReverification,
} from '../../shell/reverification.js';
import { reportChange } from '../../state/changes.js';
import { Dialog } from '../../ui/dialog.js';
import { openDialog } from '../../ui/dialogs.js';
import { showSecret } from '../../ui/secret-dialog.js';
import { toast } from '../../ui/toasts.js';
import { isolate } from '../../ui/user-text.js';
import { openRotation } from '../settings/rotation.js';
import { loadChoices } from './choices.js';
import { ClientForm } from './client-form.js';
import { CLIENT_TYPES, type ClientType } from './client-types.js';
import { changesIn, type Draft, newClientIn } from './draft.js';

function showClientSecret({ name, client_secret }: ClientWithSecret): void {
  if (!client_secret) return;
  showSecret({
    title: 'Save the client secret',
    text: `It will not be shown again. Put it in the settings of ${isolate(name)}. The client ID and the other values stay on its page.`,
    noun: 'secret',
    lines: [client_secret],
  });
}

export async function openNewClient(): Promise<void> {
  const choices = await loadChoices();
  async function add(draft: Draft, type: ClientType): Promise<void> {
    const client = await requestWithReverification('POST /api/clients', {
      body: newClientIn(draft, type),
    });
    navigate(url`admin/apps/${client.client_id}`);
    if (type === 'public') toast(`Added ${isolate(client.name)}.`);
    else showClientSecret(client);
  }
  openDialog((close) => (
    <Dialog title="Add an app" dismiss={close}>
      <ClientForm label="Add" choices={choices} submit={add} close={close} />
    </Dialog>
  ));
}

export async function openClientSettings(client: Client): Promise<void> {
  const choices = await loadChoices();
  async function save(draft: Draft, type: ClientType): Promise<void> {
    const body = changesIn(draft, type, client);
    if (Object.keys(body).length === 0) {
      toast('Nothing was changed.');
      return;
    }
    await requestWithReverification('PATCH /api/clients/{id}', {
      params: { id: client.client_id },
      body,
    });
    reportChange('The settings are saved.');
  }
  openDialog((close) => (
    <Dialog
      title={`Edit ${isolate(client.name)}`}
      text="Any access that you take away ends at once, for existing tokens too."
      dismiss={close}
    >
      <ClientForm label="Save" choices={choices} stored={client} submit={save} close={close} />
    </Dialog>
  ));
}

export function rotateSecret({ name, client_id, type, previousSecretExpiresAt }: Client): void {
  const tokens =
    type === 'machine' ? ' The tokens that it got with that secret stop when the secret does.' : '';
  openRotation({
    title: 'Rotate the client secret',
    text: `The current secret can keep working while you give ${isolate(name)} the new one.${tokens}`,
    previousSecretExpiresAt,
    rotate: (overlap) =>
      requestWithReverification('POST /api/clients/{id}/secret', {
        params: { id: client_id },
        body: { overlap },
      }).then(showClientSecret),
  });
}

export function removeClient({ name, client_id, type }: Client): void {
  const shownName = type === 'self-registered' ? `“${isolate(name)}”` : isolate(name);
  confirmWithReverification(
    {
      title: `Remove ${shownName}?`,
      text: `${CLIENT_TYPES[type].removal} It cannot be undone.`,
      label: 'Remove',
      isDangerous: true,
    },
    ['DELETE /api/clients/{id}', { params: { id: client_id } }],
    () => {
      navigate('admin/apps', { replace: true });
      toast(`${shownName} is removed.`);
    },
  );
}
