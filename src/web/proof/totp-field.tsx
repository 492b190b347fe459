import type { VNode } from 'preact';
import { Field } from '../ui/field.js';

/** The pattern keeps a slip of the finger from spending one of the few attempts. */
export const TotpField = ({ isFirst }: { isFirst?: boolean }): VNode => (
  <Field
    label="Six-digit code"
    name="code"
    class="code"
    autocomplete="one-time-code"
    inputMode="numeric"
    pattern="[\s\-]*(\d[\s\-]*){6}"
    title="Enter the six digits."
    isFirst={isFirst}
  />
);
