import type { VNode } from 'preact';
import { Problem } from '../api/problems.js';
import { Field, type FieldProps } from './field.js';
import type { Read } from './form.js';

// The browser checks what it can first, since an address may register only a few times in a row.

const USERNAME_RULE = 'Letters, digits, dots, hyphens and underscores.';

export const UsernameField = (props: Partial<FieldProps>): VNode => (
  <Field
    label="Username"
    name="username"
    autocomplete="username"
    pattern="\s*[\w.\-]{1,64}\s*"
    title={USERNAME_RULE}
    hint={USERNAME_RULE}
    {...props}
  />
);

/** Not type="email", which refuses addresses that the server takes. */
export const EmailField = (props: Partial<FieldProps>): VNode => (
  <Field
    label="Email address"
    name="email"
    autocomplete="email"
    inputMode="email"
    pattern=".+@.+"
    title="An address like name@example.com."
    {...props}
  />
);

export function NewPasswordFields({ label = 'New password', isFirst }: Partial<FieldProps>): VNode {
  const shared = { type: 'password', autocomplete: 'new-password' } as const;
  return (
    <>
      <Field
        label={label}
        name="newPassword"
        minLength={8}
        hint="At least 8 characters."
        isFirst={isFirst}
        {...shared}
      />
      <Field label={`Repeat ${label.toLowerCase()}`} name="confirmNewPassword" {...shared} />
    </>
  );
}

export function readNewPassword(read: Read): { newPassword: string; confirmNewPassword: string } {
  const [newPassword, confirmNewPassword] = [read('newPassword'), read('confirmNewPassword')];
  if (newPassword !== confirmNewPassword)
    throw new Problem('The two passwords differ. Type them again.');
  return { newPassword, confirmNewPassword };
}

/** Tells a password manager whose password the form is about. */
export const HiddenUsername = ({ username }: { username: string }): VNode => (
  <input type="text" name="account" autocomplete="username" value={username} readOnly hidden />
);
