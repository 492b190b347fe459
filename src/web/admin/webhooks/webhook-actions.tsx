import { url } from '../../api/request.js';
import type { Webhook, WebhookWithSecret } from '../../api/types.js';
import { navigate } from '../../navigation/router.js';
import {
  confirmWithReverification,
  requestWithReverification,
} from '../../shell/reverification.js';
import { reportChange, reportQueuedChange } from '../../state/changes.js';
import { Dialog } from '../../ui/dialog.js';
import { openDialog } from '../../ui/dialogs.js';
import { UNIT_SECONDS } from '../../ui/durations.js';
import { openForm } from '../../ui/form-dialog.js';
import { showSecret } from '../../ui/secret-dialog.js';
import { toast } from '../../ui/toasts.js';
import { TimeField } from '../audit/time-field.js';
import { openRotation } from '../settings/rotation.js';
import { changesIn, type Draft, settingsIn } from './draft.js';
import { WebhookForm } from './webhook-form.js';
import { hostOf } from './wording.js';

function showSigningSecret({ secret }: WebhookWithSecret): void {
  showSecret({
    title: 'Save the signing secret',
    text: 'It will not be shown again. The endpoint needs it to verify each request, with any Standard Webhooks library.',
    noun: 'secret',
    lines: [secret],
  });
}

export function openNewWebhook(): void {
  async function add(draft: Draft): Promise<void> {
    const webhook = await requestWithReverification('POST /api/webhooks', {
      body: settingsIn(draft),
    });
    navigate(url`admin/webhooks/${webhook.id}`);
    showSigningSecret(webhook);
  }
  openDialog((close) => (
    <Dialog title="Add a webhook" text="It receives the events from now on." dismiss={close}>
      <WebhookForm label="Add" submit={add} close={close} />
    </Dialog>
  ));
}

export function openWebhookSettings(webhook: Webhook): void {
  async function save(draft: Draft): Promise<void> {
    const body = changesIn(draft, webhook);
    if (Object.keys(body).length === 0) {
      toast('Nothing was changed.');
      return;
    }
    await requestWithReverification('PATCH /api/webhooks/{id}', {
      params: { id: webhook.id },
      body,
    });
    reportChange('The settings are saved.');
  }
  const pause = webhook.state === 'paused' ? ' It stays paused until you resume it.' : '';
  openDialog((close) => (
    <Dialog
      title="Edit the webhook"
      text={`It keeps its secret. Waiting events go to the new URL, except those of types that you take away.${pause}`}
      dismiss={close}
    >
      <WebhookForm label="Save" stored={webhook} submit={save} close={close} />
    </Dialog>
  ));
}

export function rotateSecret({ id, previousSecretExpiresAt }: Webhook): void {
  openRotation({
    title: 'Rotate the signing secret',
    text: 'Requests can be signed with the current secret too, while you give the endpoint the new one.',
    previousSecretExpiresAt,
    rotate: (overlap) =>
      requestWithReverification('POST /api/webhooks/{id}/secret', {
        params: { id },
        body: { overlap },
      }).then(showSigningSecret),
  });
}

export function openReplay({ id, state }: Webhook): void {
  const pause = state === 'paused' ? ' This also resumes the webhook.' : '';
  const { timeZone } = Intl.DateTimeFormat().resolvedOptions();
  openForm({
    title: 'Replay events',
    text: `Events that the audit log still has are sent again, under their original IDs.${pause}`,
    label: 'Replay',
    fields: (
      <TimeField
        label="From"
        name="since"
        time={new Date(Date.now() - UNIT_SECONDS.hour * 1000).toISOString()}
        latest={new Date().toISOString()}
        hint={`In your time zone, ${timeZone}. Leave it empty to start from when the webhook was added.`}
      />
    ),
    async submit(read) {
      const local = read('since');
      await requestWithReverification('POST /api/webhooks/{id}/replay', {
        params: { id },
        body: local ? { since: new Date(local).toISOString() } : {},
      });
      reportQueuedChange('The events are being sent again.');
    },
  });
}

export function removeWebhook(webhook: Webhook): void {
  confirmWithReverification(
    {
      title: `Remove the webhook to ${hostOf(webhook)}?`,
      text: 'It gets no more events, not even those that are waiting. It cannot be undone.',
      label: 'Remove',
      isDangerous: true,
    },
    ['DELETE /api/webhooks/{id}', { params: { id: webhook.id } }],
    () => {
      navigate('admin/webhooks', { replace: true });
      toast('The webhook is removed.');
    },
  );
}
