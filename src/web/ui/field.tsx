import type { TargetedEvent, VNode } from 'preact';
import { useId } from 'preact/hooks';

type OnEvent = (event: TargetedEvent<HTMLInputElement>) => void;

export interface FieldProps {
  label: string;
  name: string;
  autocomplete: string;
  hint?: string;
  /** Whether the field gets the focus when its page or dialog opens. */
  hasInitialFocus?: boolean;
  required?: boolean;
  readOnly?: boolean;
  type?: 'text' | 'password';
  inputMode?: 'email' | 'numeric';
  class?: string;
  defaultValue?: string;
  pattern?: string;
  title?: string;
  minLength?: number;
  maxLength?: number;
  onInput?: OnEvent;
}

export function Field({ label, hint, hasInitialFocus, type, ...input }: FieldProps): VNode {
  const id = useId();
  return (
    <div class="field">
      <label for={id}>{label}</label>
      <input
        id={id}
        {...(type === 'password' ? { type } : { type: 'text' })}
        required
        autocapitalize="off"
        spellcheck={false}
        aria-describedby={hint && `${id}-hint`}
        data-first={hasInitialFocus || undefined}
        {...input}
      />
      {hint && (
        <p id={`${id}-hint`} class="hint">
          {hint}
        </p>
      )}
    </div>
  );
}

interface CheckboxProps {
  label: string;
  hint?: string;
  name?: string;
  required?: boolean;
  defaultChecked?: boolean;
  checked?: boolean;
  onChange?: OnEvent;
}

export const Checkbox = ({ label, hint, ...input }: CheckboxProps): VNode => (
  <label class="checkbox">
    <input type="checkbox" {...input} />
    <span>
      {label}
      {hint && <span class="hint">{hint}</span>}
    </span>
  </label>
);
