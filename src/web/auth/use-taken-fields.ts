import type { ComponentChildren } from 'preact';
import { useState } from 'preact/hooks';
import { Cancelled } from '../api/errors.js';
import { hasCode } from '../api/request.js';
import type { ErrorBodyOf } from '../api/types.js';
import type { FieldProps } from '../ui/field.js';

type NameField = ErrorBodyOf<'USER_EXISTS_ERROR'>['fields'][number];

export const USERNAME_TAKEN = 'That username is taken. Choose another.';

/** The fields that a failed request names as taken. The previous release names none. */
export const takenFieldsOf = (error: unknown): NameField[] =>
  hasCode(error, 'USER_EXISTS_ERROR') && 'fields' in error.body ? error.body.fields : [];

interface TakenFields {
  /** Marks the fields that `error` names, and focuses the first. Rethrows any other error. */
  mark: (error: unknown) => never;
  /** The props that show `message` on a marked field, until the user edits it. */
  propsOf: (name: NameField, message: ComponentChildren) => Partial<FieldProps>;
}

export function useTakenFields(): TakenFields {
  const [taken, setTaken] = useState<NameField[]>([]);
  return {
    mark(error) {
      const fields = takenFieldsOf(error);
      setTaken(fields);
      const [first] = fields;
      if (!first) throw error;
      document.querySelector<HTMLElement>(`main input[name=${first}]`)?.focus();
      // The fields show the error, so the form must not repeat it.
      throw new Cancelled();
    },
    propsOf: (name, message) =>
      taken.includes(name)
        ? { error: message, onInput: () => setTaken(taken.filter((each) => each !== name)) }
        : {},
  };
}
