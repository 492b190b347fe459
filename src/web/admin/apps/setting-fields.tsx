// The kinds of field in a client's form. Each shows the server's error if it names that field.

import type { VNode } from 'preact';
import { useId } from 'preact/hooks';
import { type Unit, UNITS } from '../../ui/durations.js';
import { Checkbox } from '../../ui/field.js';
import type { Draft, Lifetime, Switch, TickedList, TypedList } from './draft.js';

export interface FieldError {
  field: string;
  message: string;
}

export interface FormState {
  draft: Draft;
  change: (changes: Partial<Draft>) => void;
  error?: FieldError;
}

interface Props<Name extends keyof Draft> {
  form: FormState;
  name: Name;
  label: string;
  hint: string;
}

interface FieldParts {
  id: string;
  /** The attributes that tie an input to `notes`. */
  described: { 'aria-describedby': string; 'aria-invalid': boolean };
  /** The error, if there is one, and the hint. */
  notes: VNode;
}

function useFieldParts({ form: { error }, name, hint }: Props<keyof Draft>): FieldParts {
  const id = useId();
  const isInvalid = error?.field === name;
  return {
    id,
    described: { 'aria-describedby': `${id}-notes`, 'aria-invalid': isInvalid },
    notes: (
      <div id={`${id}-notes`}>
        {isInvalid && (
          <p class="field-error" role="alert">
            {error.message}
          </p>
        )}
        <p class="hint">{hint}</p>
      </div>
    ),
  };
}

export function NameField(props: Props<'name'>): VNode {
  const { form, label } = props;
  const { id, described, notes } = useFieldParts(props);
  return (
    <div class="field">
      <label for={id}>{label}</label>
      <input
        id={id}
        type="text"
        required
        autocomplete="off"
        data-first
        value={form.draft.name}
        onInput={({ currentTarget }) => form.change({ name: currentTarget.value })}
        {...described}
      />
      {notes}
    </div>
  );
}

export function TypedListField(
  props: Props<TypedList> & { placeholder?: string; required?: boolean },
): VNode {
  const { form, name, label, placeholder, required } = props;
  const { id, described, notes } = useFieldParts(props);
  const text = form.draft[name];
  return (
    <div class="field">
      <label for={id}>{label}</label>
      <textarea
        id={id}
        rows={Math.min(text.split('\n').length + 1, 8)}
        wrap="off"
        required={required}
        placeholder={placeholder}
        autocomplete="off"
        autocapitalize="off"
        spellcheck={false}
        value={text}
        onInput={({ currentTarget }) => form.change({ [name]: currentTarget.value })}
        {...described}
      />
      {notes}
    </div>
  );
}

interface TickedListProps extends Props<TickedList> {
  defined: string[];
  stored?: string[];
}

/** Also lists the stored names that are no longer defined, so that only unticking removes one. */
export function TickedListField(props: TickedListProps): VNode {
  const { form, name, label, defined, stored = [] } = props;
  const { described, notes } = useFieldParts(props);
  const ticked = form.draft[name];
  const items = [...new Set([...stored.filter((item) => !defined.includes(item)), ...defined])];
  const toggle = (item: string): void =>
    form.change({
      [name]: ticked.includes(item) ? ticked.filter((each) => each !== item) : [...ticked, item],
    });
  return (
    <fieldset {...described}>
      <legend>{label}</legend>
      <div class="field">
        {items.length > 0 && (
          <div class="scopes">
            {items.map((item) => (
              <Checkbox
                key={item}
                label={item}
                hint={
                  defined.includes(item)
                    ? undefined
                    : 'No longer defined. To change this list, untick it too.'
                }
                checked={ticked.includes(item)}
                onChange={() => toggle(item)}
              />
            ))}
          </div>
        )}
        {notes}
      </div>
    </fieldset>
  );
}

export const SwitchField = ({ form, name, label, hint }: Props<Switch>): VNode => (
  <Checkbox
    label={label}
    hint={hint}
    checked={form.draft[name]}
    onChange={({ currentTarget }) => form.change({ [name]: currentTarget.checked })}
  />
);

export function LifetimeField(props: Props<Lifetime>): VNode {
  const { form, name, label } = props;
  const { id, described, notes } = useFieldParts(props);
  const { count, unit } = form.draft[name];
  return (
    <div class="field">
      <label for={id}>{label}</label>
      <div class="duration">
        <input
          id={id}
          type="text"
          inputMode="numeric"
          required
          pattern="\s*\d{1,9}\s*"
          title="A whole number."
          autocomplete="off"
          value={count}
          onInput={({ currentTarget }) =>
            form.change({ [name]: { count: currentTarget.value, unit } })
          }
          {...described}
        />
        <select
          aria-label={`${label}: unit`}
          value={unit}
          onChange={({ currentTarget }) =>
            form.change({ [name]: { count, unit: currentTarget.value as Unit } })
          }
        >
          {UNITS.map((each) => (
            <option key={each} value={each}>
              {Number(count) === 1 ? each : `${each}s`}
            </option>
          ))}
        </select>
      </div>
      {notes}
    </div>
  );
}
