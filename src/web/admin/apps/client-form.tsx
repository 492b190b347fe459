import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import { hasCode } from '../../api/request.js';
import type { Client } from '../../api/types.js';
import { TextField } from '../settings/fields.js';
import { type FieldError, rejectionOf, SettingsForm } from '../settings/settings-form.js';
import type { Choices } from './choices.js';
import { AppFields, BackendFields, MachineFields } from './client-fields.js';
import { CLIENT_TYPES, type ClientType } from './client-types.js';
import { type Draft, draftOf } from './draft.js';

interface Props {
  label: string;
  choices: Choices;
  /** The client to edit. Without it, the form also asks for the type. */
  stored?: Client;
  submit: (draft: Draft, type: ClientType) => Promise<void>;
  close: () => void;
}

const FORMS = {
  app: { Fields: AppFields, nameHint: 'Users see it when they log in.' },
  machine: { Fields: MachineFields, nameHint: 'Staff and the APIs that it calls see it.' },
  backend: { Fields: BackendFields, nameHint: 'Only staff see it.' },
};

function fieldErrorOf(error: unknown, draft: Draft, isNewMachine: boolean): FieldError | undefined {
  if (hasCode(error, 'CLIENT_EXISTS_ERROR') || hasCode(error, 'USER_EXISTS_ERROR')) {
    // A new machine's name also becomes the username of its service account.
    const owners = isNewMachine ? 'app, machine, backend or user' : 'app, machine or backend';
    return { field: 'name', message: `Another ${owners} has that name. Choose another.` };
  }
  return rejectionOf(error, Object.keys(draft));
}

const TypeField = (props: { type: ClientType; choose: (type: ClientType) => void }): VNode => (
  <fieldset class="options">
    <legend>Kind</legend>
    {Object.entries(CLIENT_TYPES)
      .filter(([, { hint }]) => hint)
      .map(([type, { label, hint }]) => (
        <label key={type} class="checkbox">
          <input
            type="radio"
            name="type"
            checked={type === props.type}
            onChange={() => props.choose(type as ClientType)}
          />
          <span>
            {label}
            <span class="hint">{hint}</span>
          </span>
        </label>
      ))}
  </fieldset>
);

export function ClientForm({ label, choices, stored, submit, close }: Props): VNode {
  const [type, setType] = useState(stored?.type ?? 'confidential');
  const { Fields, nameHint } = FORMS[CLIENT_TYPES[type].noun];
  return (
    <SettingsForm
      label={label}
      initial={draftOf(stored ?? {})}
      fieldErrorOf={(error, draft) => fieldErrorOf(error, draft, !stored && type === 'machine')}
      submit={(draft) => submit(draft, type)}
      close={close}
    >
      {(form) => (
        <>
          <TextField
            form={form}
            name="name"
            label="Name"
            hint={nameHint}
            required
            isProse
            hasInitialFocus
          />
          {!stored && <TypeField type={type} choose={setType} />}
          <Fields form={form} choices={choices} stored={stored} />
        </>
      )}
    </SettingsForm>
  );
}
