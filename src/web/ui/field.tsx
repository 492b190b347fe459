import type { ComponentChildren, TargetedEvent, VNode } from 'preact';
import { useId } from 'preact/hooks';

type OnEvent = (event: TargetedEvent<HTMLInputElement>) => void;

export interface FieldProps {
  label: string;
  name: string;
  autocomplete: string;
  hint?: string;
  /** What is wrong with the value. It is shown in place of the hint. */
  error?: ComponentChildren;
  /** Whether the field gets the focus when its page or dialog opens. */
  hasInitialFocus?: boolean;
  required?: boolean;
  readOnly?: boolean;
  type?: 'text' | 'password';
  inputMode?: 'email' | 'numeric';
  autocapitalize?: 'characters';
  autoCorrect?: 'off';
  class?: string;
  defaultValue?: string;
  pattern?: string;
  title?: string;
  minLength?: number;
  maxLength?: number;
  onInput?: OnEvent;
}

export function Field({ label, hint, error, hasInitialFocus, type, ...input }: FieldProps): VNode {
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
        aria-describedby={error || hint ? `${id}-note` : undefined}
        aria-invalid={error ? true : undefined}
        data-first={hasInitialFocus || undefined}
        {...input}
      />
      {error && (
        <p id={`${id}-note`} class="field-error" role="alert">
          {error}
        </p>
      )}
      {hint && !error && (
        <p id={`${id}-note`} class="hint">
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
  disabled?: boolean;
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
