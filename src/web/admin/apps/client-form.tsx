import type { VNode } from 'preact';
import { useEffect, useMemo, useRef, useState } from 'preact/hooks';
import { hasCode } from '../../api/request.js';
import type { Client } from '../../api/types.js';
import { useAction } from '../../state/use-action.js';
import { Form } from '../../ui/form.js';
import type { Choices } from './choices.js';
import { AppFields, BackendFields } from './client-fields.js';
import { CLIENT_TYPES, type ClientType } from './client-types.js';
import { type Draft, draftOf } from './draft.js';
import { type FieldError, type FormState, NameField } from './setting-fields.js';

interface Props {
  label: string;
  choices: Choices;
  /** The client to edit. Without it, the form also asks for the type. */
  stored?: Client;
  submit: (draft: Draft, type: ClientType) => Promise<void>;
  close: () => void;
}

function fieldErrorOf(error: unknown, draft: Draft): FieldError | undefined {
  if (hasCode(error, 'CLIENT_EXISTS_ERROR'))
    return { field: 'name', message: 'Another app or backend has that name. Choose another.' };
  if (!hasCode(error, 'MISSING_FIELDS_ERROR')) return undefined;
  const field = error.body.fields.find((name) => name in draft);
  return field ? { field, message: error.body.detail ?? error.body.message } : undefined;
}

function revealInvalidField(form: HTMLElement | null): void {
  const field = form?.querySelector<HTMLElement>('[aria-invalid=true]');
  if (!field) return;
  field.closest('details')?.setAttribute('open', '');
  (field.querySelector('input') ?? field).focus();
  field.scrollIntoView({ block: 'center' });
}

const TypeField = (props: { type: ClientType; choose: (type: ClientType) => void }): VNode => (
  <fieldset class="options">
    <legend>Kind</legend>
    {Object.entries(CLIENT_TYPES).map(([type, { label, hint }]) => (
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
  const [draft, setDraft] = useState(() => draftOf(stored ?? {}));
  const action = useAction();
  const error = useMemo(() => fieldErrorOf(action.error, draft), [action.error]);
  const ref = useRef<HTMLDivElement>(null);
  // Not a layout effect, because the form cannot take the focus until reverification has closed.
  useEffect(() => revealInvalidField(ref.current), [error]);

  const form: FormState = {
    draft,
    change: (changes) => setDraft((current) => ({ ...current, ...changes })),
    error,
  };
  const Fields = type === 'backend' ? BackendFields : AppFields;
  return (
    <div ref={ref} class="client-form">
      <Form
        label={label}
        action={error ? { ...action, error: undefined } : action}
        cancel={close}
        submit={() => submit(draft, type).then(close)}
      >
        <NameField
          form={form}
          name="name"
          label="Name"
          hint={type === 'backend' ? 'Only staff see it.' : 'Users see it when they log in.'}
        />
        {!stored && <TypeField type={type} choose={setType} />}
        <Fields form={form} choices={choices} stored={stored} />
      </Form>
    </div>
  );
}
