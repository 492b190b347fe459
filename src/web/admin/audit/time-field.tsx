import type { VNode } from 'preact';
import { useId } from 'preact/hooks';
import { toLocalInput } from './time-ranges.js';

interface Props {
  label: string;
  name: string;
  time: string;
  latest?: string;
  hint?: string;
}

/** The props are absolute times. The field's value is in the viewer's time zone. */
export function TimeField({ label, name, time, latest, hint }: Props): VNode {
  const id = useId();
  return (
    <div class="field">
      <label for={id}>{label}</label>
      <input
        id={id}
        name={name}
        type="datetime-local"
        min="1970-01-01T00:00"
        max={latest ? toLocalInput(latest) : '2999-12-31T23:59'}
        defaultValue={toLocalInput(time)}
        aria-describedby={hint && `${id}-hint`}
      />
      {hint && (
        <p id={`${id}-hint`} class="hint">
          {hint}
        </p>
      )}
    </div>
  );
}
