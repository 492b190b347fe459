import type { VNode } from 'preact';
import type { Webhook } from '../../api/types.js';
import { SwitchField, TextField } from '../settings/fields.js';
import { type FieldError, rejectionOf, SettingsForm } from '../settings/settings-form.js';
import { type Draft, draftOf, settingsIn } from './draft.js';
import { EventsField } from './events-field.js';

interface Props {
  label: string;
  /** Absent for a new webhook. */
  stored?: Webhook;
  submit: (draft: Draft) => Promise<void>;
  close: () => void;
}

/** The server rejects this too, but only after the viewer has typed their password. */
class NoEvents extends Error {}

const fieldErrorOf = (error: unknown): FieldError | undefined =>
  error instanceof NoEvents
    ? { field: 'events', message: 'Choose at least one event.' }
    : rejectionOf(error, ['url', 'events']);

export function WebhookForm({ stored, submit, ...props }: Props): VNode {
  async function checkAndSubmit(draft: Draft): Promise<void> {
    if (settingsIn(draft).events.length === 0) throw new NoEvents();
    await submit(draft);
  }
  return (
    <SettingsForm
      {...props}
      initial={draftOf(stored)}
      fieldErrorOf={fieldErrorOf}
      submit={checkAndSubmit}
    >
      {(form) => (
        <>
          <TextField
            form={form}
            name="url"
            label="URL"
            placeholder="https://api.example.com/webhooks"
            hint="It must be public and use https, unless the server’s OUTBOUND_ALLOW setting lists its host."
            required
            hasInitialFocus
          />
          <EventsField form={form} />
          <SwitchField
            form={form}
            name="wantsFailedLogins"
            label="Send failed logins"
            hint="Any stranger can cause many of these, so login.failed is sent only if you tick this."
          />
        </>
      )}
    </SettingsForm>
  );
}
